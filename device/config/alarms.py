"""The `[alarms]` table, and the check that every change of limits passes."""

from collections.abc import Mapping
from typing import Annotated, Literal

from msgspec import Meta

from device.config.section import Section

Limits = dict[str, float | None]

# The lowest and the highest value of each limit.
SETTABLE = {
    "spo2_low": (50, 100),
    "spo2_high": (70, 100),
    "pulse_low": (25, 200),
    "pulse_high": (40, 250),
    "resp_low": (3, 60),
    "resp_high": (6, 90),
}


def _limits(*values: float | None) -> Limits:
    return dict(zip(SETTABLE, values, strict=True))


PRESETS = {
    "adult": _limits(90, None, 50, 120, 6, 30),
    "sleep": _limits(90, None, 40, 120, 6, 30),
    "copd": _limits(88, None, 50, 120, 6, 30),
    "child": _limits(90, None, 65, 150, 10, 45),
    "infant": _limits(90, None, 90, 190, 15, 65),
}

# None leaves the limit to the preset.
Limit = float | Literal["off"] | None


def _limit(what: str, example: int) -> Meta:
    return Meta(description=f'{what}, or "off". Unset, the preset decides.', examples=[example])


class AlarmSettings(Section, frozen=True):
    """Alarm limits. A limit that is set here takes the place of the preset's."""

    preset: Annotated[
        Literal["adult", "sleep", "copd", "child", "infant"],
        Meta(description="The limits to start from."),
    ] = "adult"
    spo2_low: Annotated[Limit, _limit("Alarm under this SpO2", 90)] = None
    spo2_high: Annotated[Limit, _limit("Alarm over this SpO2", 100)] = None
    pulse_low: Annotated[Limit, _limit("Alarm under this many beats a minute", 50)] = None
    pulse_high: Annotated[Limit, _limit("Alarm over this many beats a minute", 120)] = None
    resp_low: Annotated[Limit, _limit("Alarm under this many breaths a minute", 6)] = None
    resp_high: Annotated[Limit, _limit("Alarm over this many breaths a minute", 30)] = None
    spo2_allowance: Annotated[
        float,
        Meta(
            ge=0,
            le=100,
            description="How long a shallow dip may last, from 0 to 100. With 25, the alarm comes "
            "after 13 s at 2 points under the limit, or 7 s at 4 under. With 0 it comes at once.",
        ),
    ] = 25
    no_breathing: Annotated[
        bool,
        Meta(description="Alarm on a long pause in breathing. It misses some."),
    ] = False
    quiet: Annotated[
        bool, Meta(description="Only record: alarms are shown, stored and published, but silent.")
    ] = False

    def __post_init__(self) -> None:
        check_limits(self.limits)

    @property
    def limits(self) -> Limits:
        """Each limit by its alarm's name; None where that alarm is off."""
        limits = dict(PRESETS[self.preset])
        for name in limits:
            if (value := getattr(self, name)) is not None:
                limits[name] = None if value == "off" else value
        return limits


def check_limits(limits: Mapping[str, float | None]) -> None:
    """Raise a ValueError that names the first limit which makes no sense."""
    for name, value in limits.items():
        if name not in SETTABLE:
            raise ValueError(f"there is no limit {name[:40]!r}; choose from {', '.join(SETTABLE)}")
        lowest, highest = SETTABLE[name]
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if value is not None and not (is_number and lowest <= value <= highest):
            raise ValueError(f"{name} must be a number from {lowest} to {highest}, or off")
    for vital, name in {"spo2": "SpO2", "pulse": "pulse", "resp": "breathing"}.items():
        low, high = limits.get(f"{vital}_low"), limits.get(f"{vital}_high")
        if low is not None and high is not None and low >= high:
            raise ValueError(f"the low {name} limit, {low:g}, must be under the high one, {high:g}")
