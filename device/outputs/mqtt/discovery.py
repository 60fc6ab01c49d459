"""The message by which Home Assistant finds a node."""

from importlib.metadata import version
from typing import Any

from device.config.alarms import SETTABLE
from device.config.mqtt import MqttSettings
from device.monitor.alarms.table import LIMIT_RULES
from device.monitor.update import Run
from device.outputs.mqtt.payloads import topic
from dsp.events.kinds import EVENT_KINDS
from ui.alarm_view import Priority

# A node that hangs with its connection open sends no last will, so its numbers expire.
EXPIRE_AFTER_S = 10

# Field, name, unit, icon and decimals. No device class of Home Assistant fits these.
_VITALS = (
    ("spo2", "SpO2", "%", "mdi:water-percent", 0),
    ("pulse_bpm", "Pulse", "bpm", "mdi:heart-pulse", 0),
    ("resp_bpm", "Respiration", "breaths/min", "mdi:lungs", 0),
    ("pi", "Perfusion index", "%", "mdi:waveform", 1),
)
_MARKS = {"sensor": "", "mock": " (simulated)", "replay": " (replayed)"}

Entity = dict[str, Any]


def discovery_topic(settings: MqttSettings, node: str) -> str:
    return f"{settings.discovery_prefix}/device/oxipi_{node}/config"


def discovery(settings: MqttSettings, run: Run) -> dict[str, Any]:
    node, software = run.node, version("oxipi")
    entities = _readings(node) | _alarms(node) | _controls(node)
    components = {key: e | {"unique_id": f"oxipi.{node}.{key}"} for key, e in entities.items()}
    if not settings.commands:
        # Left out, a control would stay there, dead. Its platform alone removes it.
        components |= {key: {"platform": e["platform"]} for key, e in _controls(node).items()}
    return {
        "device": {
            "identifiers": [f"oxipi_{node}"],
            "name": f"oxipi {node}{_MARKS[run.source]}",
            "model": "Pulse oximeter (not a medical device)",
            "sw_version": software,
        },
        "origin": {"name": "oxipi", "sw_version": software},
        "availability_topic": topic(node, "status"),
        "components": components,
    }


def _entity(platform: str, name: str, state_topic: str, expression: str, **more: Any) -> Entity:
    # A null renders as `None`, which means unknown. An empty text would keep the old number.
    return {
        "platform": platform,
        "name": name,
        "state_topic": state_topic,
        "value_template": f"{{{{ {expression} }}}}",
    } | more


def _readings(node: str) -> dict[str, Entity]:
    def sensor(field: str, name: str, **more: Any) -> Entity:
        state_topic, value = topic(node, "reading"), f"value_json.{field}"
        return _entity("sensor", name, state_topic, value, expire_after=EXPIRE_AFTER_S, **more)

    vitals = {
        field: sensor(
            field,
            name,
            unit_of_measurement=unit,
            icon=icon,
            state_class="measurement",
            suggested_display_precision=decimals,
        )
        for field, name, unit, icon, decimals in _VITALS
    }
    return vitals | {
        "status": sensor("status", "Signal status", icon="mdi:signal"),
        "source": sensor(
            "source",
            "Data source",
            entity_category="diagnostic",
            json_attributes_topic=topic(node, "reading"),
            json_attributes_template="{{ {'device': value_json.get('device', 'oxipi')} | tojson }}",
        ),
        "event": {
            "platform": "event",
            "name": "Event",
            "state_topic": topic(node, "event"),
            "event_types": list(EVENT_KINDS),
        },
    }


def _alarms(node: str) -> dict[str, Entity]:
    alarm, state = topic(node, "alarm"), topic(node, "state")
    return {
        "alarm": _entity(
            "binary_sensor",
            "Alarm",
            alarm,
            "'ON' if value_json.alarms else 'OFF'",
            device_class="problem",
        ),
        "patient_alarm": _entity(
            "binary_sensor",
            "Patient alarm",
            alarm,
            "'ON' if value_json.active | rejectattr('technical') | list else 'OFF'",
            device_class="safety",
        ),
        "technical_alarm": _entity(
            "binary_sensor",
            "Technical alarm",
            alarm,
            "'ON' if value_json.active | selectattr('technical') | list else 'OFF'",
            device_class="problem",
        ),
        "priority": _entity(
            "sensor",
            "Alarm priority",
            alarm,
            # The most urgent is first. Not "none", which looks too much like "None" for unknown.
            "value_json.active[0].priority if value_json.active else 'off'",
            device_class="enum",
            options=["off", *(priority.name.lower() for priority in Priority)],
            icon="mdi:alarm-light",
        ),
        "armed": _entity(
            "binary_sensor", "Armed", state, "'ON' if value_json.armed else 'OFF'", icon="mdi:bell"
        ),
        "alarms": _entity(
            "sensor",
            "Active alarms",
            alarm,
            "value_json.alarms | join(', ') or 'no alarm'",
            icon="mdi:alarm-light",
        ),
        "problem": _entity(
            "binary_sensor",
            "Device problem",
            state,
            "'ON' if value_json.problems else 'OFF'",
            device_class="problem",
            entity_category="diagnostic",
            json_attributes_topic=state,
            json_attributes_template="{{ value_json.problems | tojson }}",
        ),
    }


def _controls(node: str) -> dict[str, Entity]:
    limits = {
        rule.name: _entity(
            "number",
            f"Limit: {rule.name.replace('spo2', 'SpO2').replace('_', ' ')}",
            topic(node, "state"),
            f"value_json.limits.{rule.name}",
            command_topic=topic(node, "cmd/set_limits"),
            command_template=f'{{"{rule.name}": {{{{ value }}}} }}',
            min=SETTABLE[rule.name][0],
            max=SETTABLE[rule.name][1],
            step=1,
            mode="box",
            entity_category="config",
        )
        for rule in LIMIT_RULES
    }
    buttons = {
        key: {"platform": "button", "name": name, "command_topic": topic(node, f"cmd/{key}")}
        for key, name in (("pause_audio", "Pause alarm audio"), ("standby", "Standby"))
    }
    return limits | buttons
