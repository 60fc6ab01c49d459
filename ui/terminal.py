"""The live view in a terminal: numbers, waveform and alarms, and the OLED if one is handed in."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw
from rich.text import Text

from ui.alarm_view import Priority
from ui.oled.canvas import PANEL_SIZE
from ui.oled.scene import Scene
from ui.oled.screens import draw_wave
from ui.words import NO_BREATHING, SOURCE_MARKS, STATUS_TEXTS, alarm_words, cautions, shown

_ALARM_STYLES = {
    Priority.HIGH: "bold white on red",
    Priority.MEDIUM: "bold black on yellow",
    Priority.LOW: "bold black on cyan",
}
# A braille character is two dots wide and four high; these are the dots' bits.
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_COLUMNS, _OLED_ROWS = PANEL_SIZE[0] // 2, PANEL_SIZE[1] // 4
_MAX_WAVE_ROWS = 5


def view(
    scene: Scene, size: tuple[int, int], notes: Sequence[str], oled: Image.Image | None
) -> Text:
    """All that fits a terminal of `size` columns and rows."""
    columns, rows = size
    head = [_heading(scene), _numbers(scene), _state(scene)]
    head += [Text(caution, "bold yellow") for caution in cautions(scene.alarms)]
    foot = [Text(note) for note in notes]
    room = rows - len(head) - len(foot)
    if oled and columns >= _COLUMNS and room > _OLED_ROWS:
        foot = [Text(line, "bright_white on black") for line in _braille(oled)] + foot
        room -= _OLED_ROWS
    wave = _wave(scene, min(columns, _COLUMNS), min(max(room, 1), _MAX_WAVE_ROWS))
    return Text("\n", no_wrap=True).join([*head, *(Text(line, "green") for line in wave), *foot])


def _heading(scene: Scene) -> Text:
    mark = SOURCE_MARKS[scene.source]
    return Text.assemble(
        ("oxipi  ", "bold"),
        (mark and f" {mark} DATA ", "bold white on magenta"),
        scene.device and f" {scene.device}",
        (f"  {scene.reading.t} s  Not a medical device", "dim"),
    )


def _numbers(scene: Scene) -> Text:
    reading = scene.reading
    resp = NO_BREATHING if reading.breathless else f"{shown(reading.resp_bpm):>2} /min"
    return Text.assemble(
        *("SpO2 ", (f"{shown(reading.spo2):>3} %", "bold cyan")),
        *("   Pulse ", (f"{shown(reading.pulse_bpm):>3} /min", "bold green")),
        *("   Resp ", (resp, "bold yellow")),
        *("   PI ", (f"{shown(reading.pi, 1):>3} %", "bold")),
    )


def _state(scene: Scene) -> Text:
    active = scene.alarms.active
    return Text.assemble(
        STATUS_TEXTS[scene.reading.status] or "Measuring",
        "  ",
        (alarm_words(scene.alarms), _ALARM_STYLES[active[0].priority] if active else ""),
    )


def _wave(scene: Scene, columns: int, rows: int) -> list[str]:
    image = Image.new("1", (2 * columns, 4 * rows))
    draw_wave(ImageDraw.Draw(image), (0, 0, *image.size), scene)
    return _braille(image)


def _braille(image: Image.Image) -> list[str]:
    cells = np.asarray(image).reshape(image.height // 4, 4, image.width // 2, 2)
    codes = 0x2800 + np.einsum("rycx,yx->rc", cells.astype(int), _DOTS)
    return ["".join(map(chr, row)) for row in codes]
