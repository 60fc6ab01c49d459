"""Every node on a broker: which one a message is from, and which are lost."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import msgspec

from device.outputs.mqtt.connection import Message
from device.outputs.mqtt.heard import Alarms, Node, Reading, State
from ui.alarm_view import Alarm
from ui.watch import NodeView

# An armed node is lost after this much silence, which gives it time to connect again.
LOST_S = 15.0
MAX_NODES = 5000
MAX_NAME_CHARACTERS = 100
# Of one name: the nodes, and the recordings that seem to have ended.
MAX_NAMESAKES = 20

_KINDS: dict[str, type[Reading | Alarms | State]] = {
    "reading": Reading,
    "alarm": Alarms,
    "state": State,
}


class _Known(msgspec.Struct, frozen=True):
    name: str
    number: int = 1
    recording: str = ""
    alarms: Alarms = Alarms(())
    armed_in: str | None = None
    lost: bool = False
    offline: bool = False
    removed: bool = False


class Roll(msgspec.Struct, frozen=True):
    """What a guard keeps over a restart: the nodes that it must hear from, and those removed."""

    nodes: list[_Known] = []
    format: int = 1


# In place of a roll that cannot be read. It calls until a person removes it.
UNKNOWN_ROLL = Roll([_Known("(nodes that this guard has forgotten)", lost=True)])


class Fleet:
    def __init__(self, roll: Roll | None = None, now_s: float = 0.0) -> None:
        self.overflowed = False
        # While the broker is reported lost, no node is blamed for its silence.
        self.excused_until_s = -math.inf
        self._nodes: dict[str, list[Node]] = {}
        # What was known of a name's node before each new recording took its place.
        self._former: dict[str, deque[Node]] = {}
        self._troubles: dict[str, tuple[set[Alarm], float]] = {}  # by id, and since when
        self._to_remove: deque[str] = deque()
        for known in roll.nodes if roll else ():
            node = Node(heard_s=now_s, state=State(armed=True), **msgspec.structs.asdict(known))
            self._nodes.setdefault(known.name, []).append(node)

    def roll(self) -> Roll:
        kept = (node for node in self._all() if node.is_guarded or node.removed)
        return Roll([msgspec.convert(node, _Known, from_attributes=True) for node in kept])

    def remove(self, node_id: str) -> None:
        """From any thread: a person says that nobody wears it. A reading brings it back."""
        self._to_remove.append(node_id)

    def hear(self, message: Message, now_s: float) -> None:
        """Take a message from oxipi/<node>/reading, status, alarm or state."""
        _, name, kind = message.topic.split("/")
        if not message.payload:  # somebody has cleared a retained topic
            if kind == "status":
                self._nodes.pop(name, None)
                self._former.pop(name, None)
            return
        if len(name) > MAX_NAME_CHARACTERS:
            return
        if name not in self._nodes and len(self._nodes) >= MAX_NODES:
            self.overflowed = True
            return
        nodes = self._nodes.setdefault(name, [Node(name, now_s)])
        if kind == "status":
            if len(nodes) == 1:  # it does not say which of several it is from
                nodes[0].offline = message.payload == b"offline"
        elif kind != "reading" or not message.retained:  # a retained reading may be of any age
            try:
                self._take(nodes, msgspec.json.decode(message.payload, type=_KINDS[kind]), now_s)
            except (msgspec.DecodeError, UnicodeError, RecursionError):
                nodes[0].garbled = True

    def views(self, now_s: float) -> list[NodeView]:
        while self._to_remove:
            self._remove(self._to_remove.popleft(), now_s)
        views = []
        for nodes in self._nodes.values():
            for node in nodes:
                silent = now_s - max(node.heard_s, self.excused_until_s) >= LOST_S
                node.lost = node.is_guarded and (node.lost or silent)
            heard = [node for node in nodes if now_s - node.heard_s < LOST_S and node.reading]
            if len(nodes) > 1:  # a namesake that has gone, with nobody wearing it, is no loss
                nodes[:] = [n for n in nodes if n.is_guarded or n in heard] or nodes[:1]
            for node in nodes:
                if not node.removed:
                    shares_name = len(heard) > 1 and node in heard
                    views.append(replace(node.view(now_s), shares_name=shares_name))
        return self._dated(views, now_s)

    def _all(self) -> Iterator[Node]:
        return (node for nodes in self._nodes.values() for node in nodes)

    def _take(self, nodes: list[Node], said: Reading | Alarms | State, now_s: float) -> None:
        node = self._sender(nodes, said, now_s)
        if isinstance(said, Reading):
            node.take_reading(said, now_s)
        elif isinstance(said, State):
            node.take_state(said)
        else:
            node.alarms = Alarms(said.alarms, said.active, said.source or node.alarms.source)

    def _sender(self, nodes: list[Node], said: Reading | Alarms | State, now_s: float) -> Node:
        """A new recording is a restart, until it is seen to have run beside the one before it."""
        first, recording = nodes[0], said.recording
        former = self._former.setdefault(first.name, deque(maxlen=MAX_NAMESAKES))
        node = next((n for n in (*nodes, *former) if recording in (n.recording, "")), None)
        if node is None and len(nodes) > 1:
            # Nothing says which of them has restarted, so it must stand in for neither.
            node = Node(first.name, now_s, recording=recording)
            self._add(nodes, node)
        elif node is None:
            if first.recording:
                former.append(replace(first))
                first.removed, first.reading = False, None
            node, first.recording = first, recording
        if isinstance(said, Reading):
            if not any(node is other for other in nodes):
                self._part(nodes, node)
            elif not node.reading and former and _overlap(said, former[-1], now_s):
                self._part(nodes, former[-1])
        return node

    def _part(self, nodes: list[Node], earlier: Node) -> None:
        """A node that seemed to have restarted is another than its successor."""
        self._former[earlier.name].remove(earlier)
        self._add(nodes, earlier)
        later = nodes[0]
        if later.armed_in != later.recording:  # that was the earlier one's
            later.armed_in = None
        if len(nodes) == 2:  # the messages about its alarms go by its number
            earlier.number, later.number = later.number, earlier.number

    def _add(self, nodes: list[Node], node: Node) -> None:
        if len(nodes) < MAX_NAMESAKES:
            node.number = max(other.number for other in nodes) + 1
            nodes.append(node)
        else:
            self.overflowed = True

    def _remove(self, node_id: str, now_s: float) -> None:
        if "/" not in node_id:  # the broker may yet tell of it
            self._nodes.setdefault(node_id, [Node(node_id, now_s)])
        for node in self._all():
            if node.id == node_id and node.view(now_s).is_removable:
                node.removed, node.armed_in, node.lost = True, None, False

    def _dated(self, views: list[NodeView], now_s: float) -> list[NodeView]:
        """With the time of each one's newest trouble, which tells a second loss from the first."""
        before, self._troubles, dated = self._troubles, {}, []
        for view in views:
            if troubles := set(view.troubles):
                known, since_s = before.get(view.id, (set(), now_s))
                self._troubles[view.id] = troubles, since_s if troubles <= known else now_s
                view = replace(view, troubled_s=self._troubles[view.id][1])
            dated.append(view)
        return dated


def _overlap(reading: Reading, earlier: Node, now_s: float) -> bool:
    """Whether its recording began while the earlier one ran. Only a sensor's `seq` keeps time."""
    since_s = now_s - earlier.heard_s
    in_real_time = reading.source == "sensor" and earlier.reading is not None
    return in_real_time and reading.seq > 1.05 * since_s + LOST_S
