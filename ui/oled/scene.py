"""All that a screen is handed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dsp.reading import Reading, Signal
from ui.alarm_view import AlarmView

Screen = Literal[
    "vitals", "trend", "status", "person", "problems", "limits", "wifi", "power", "off"
]


@dataclass(frozen=True)
class Page:
    """Where the button has led."""

    screen: Screen = "vitals"
    selected: str | None = None  # on the limits screen: a limit's name, or None for "back"
    editing: bool = False
    draft: float | None = None  # the selected limit's value, not yet saved
    choice: int | None = None  # on the person screen: which of `Scene.choices` is offered


@dataclass(frozen=True)
class Scene:
    reading: Reading
    alarms: AlarmView = field(default_factory=AlarmView)
    page: Page = field(default_factory=Page)
    source: str = "sensor"
    device: str = ""  # the other oximeter that measures, if any
    hint: str = ""  # takes the waveform's place
    time_s: float = 0.0  # drives flashing and the pixel shift
    wave: Signal = field(default_factory=lambda: np.zeros(0))  # the last few seconds of pleth
    # One value a second, the newest last, NaN where withheld.
    spo2_trend: Sequence[float] = ()
    pulse_trend: Sequence[float] = ()
    facts: Mapping[str, str] = field(default_factory=dict)  # the status screen's lines
    choices: Sequence[str] = ()
    wifi: tuple[str, str, str] | None = None  # the hotspot's name, password and page
    problems: Mapping[str, str] = field(default_factory=dict)  # cause and cure, by part
