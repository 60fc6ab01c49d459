"""Each screen is a top line, which every alarm can reach, above a body."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from PIL import Image, ImageDraw

from dsp.reading import Status
from ui.alarm_view import Priority
from ui.oled import people
from ui.oled.canvas import HEIGHT, PANEL_SIZE, SHIFT_PX, TEXT_PX, WIDTH, Box, Canvas, shorten, wrap
from ui.oled.scene import Scene
from ui.words import NO_BREATHING, STATUS_TEXTS, minutes, shown

# Flashes a second. The display is drawn five times a second, so these stay even.
FLASH_HZ = {Priority.HIGH: 5 / 3, Priority.MEDIUM: 5 / 8, Priority.LOW: 0.0}
FLASH_DUTY = 0.33
# Several alarms take turns in the banner.
TURN_S = 2
# A long text shows so many lines at a time, for so long.
TEXT_LINES, READING_S = 5, 6
SHIFT_EVERY_S = 60
TREND_SPANS_S = (120, 600, 3600)

_BANNER_PX, _TITLE_PX = 11, 64
_MARKS = {"sensor": "", "mock": "SIM", "replay": "REP"}
_OFF_PLACES = {"spo2": (36, 13), "pulse": (59, 13), "resp": (WIDTH - 10, 39)}
_LIMIT_ROWS = {"spo2": "SpO2", "pulse": "Pulse", "resp": "Resp*"}


def render(scene: Scene) -> Image.Image:
    """The whole panel."""
    step = int(scene.time_s // SHIFT_EVERY_S)
    frame = Image.new("1", PANEL_SIZE)
    places = SHIFT_PX + 1
    frame.paste(draw(scene).image, (step % places, step // places % places))
    return frame


def draw(scene: Scene) -> Canvas:
    canvas = Canvas()
    if scene.page.screen == "wifi" and scene.wifi and not scene.alarms.active:
        _wifi(canvas, *scene.wifi)
        return canvas
    _top_line(canvas, scene)
    check = scene.alarms.check
    broken = check and check.phase == "waiting" and scene.reading.status is Status.SENSOR_FAULT
    bodies = {
        "vitals": people.draw_check if check and not broken else _vitals,
        "person": people.draw_person,
        "trend": _trend,
        "status": _status,
        "problems": _problems,
        "limits": _limits,
        "power": _power,
        "off": _power,
    }
    bodies.get(scene.page.screen, _vitals)(canvas, scene)
    return canvas


def _top_line(canvas: Canvas, scene: Scene) -> None:
    alarms, text, ink = scene.alarms.active, _title(scene), 1
    if alarms:
        # The most urgent alarm sets the flashing, and has every other turn.
        lit = scene.time_s * FLASH_HZ[alarms[0].priority] % 1 < FLASH_DUTY
        canvas.draw.rectangle((0, 0, WIDTH - 1, _BANNER_PX - 1), fill=int(lit), outline=1)
        turn, others = int(scene.time_s // TURN_S), alarms[1:]
        alarm = others[turn // 2 % len(others)] if others and turn % 2 else alarms[0]
        text, ink = alarm.text, int(not lit)
    canvas.text(2, 2, text, ink=ink)
    right = WIDTH - 2
    if mark := _MARKS[scene.source]:
        canvas.text(right, 2, mark, "right", ink)
        right = canvas.texts[-1][1][0] - 4
    if scene.alarms.quiet:
        canvas.text(right, 2, "QUIET", "right", ink)
    elif paused_s := scene.alarms.audio_paused_s:
        canvas.text(right, 2, minutes(paused_s), "right", ink)
        _muted_speaker(canvas, canvas.texts[-1][1][0] - 10, 2, ink)


def _title(scene: Scene) -> str:
    alarms, turn = scene.alarms, int(scene.time_s // TURN_S)
    if alarms.person:  # the name has every third turn
        if turn % 3 == 2:
            return shorten(people.latin(alarms.person), _TITLE_PX)
        turn -= turn // 3
    if alarms.check:
        turns = ["Check" if _MARKS[scene.source] or alarms.quiet else "Check: no alarm"]
    elif not alarms.watching:
        turns = ["Alarms off"]
    else:
        turns = [STATUS_TEXTS[scene.reading.status], "Alarm off" * bool(alarms.off)]
    faults = ("Battery low" if part == "battery" else f"Fault: {part}" for part in scene.problems)
    turns += [shorten(fault, _TITLE_PX) for fault in faults]
    if turns := list(filter(None, turns)):
        return turns[turn % len(turns)]
    if scene.page.screen != "vitals":
        return scene.page.screen.capitalize()
    if scene.device:
        return shorten(scene.device, _TITLE_PX)
    return "" if scene.reading.pi is None else f"PI {scene.reading.pi:.1f} %"


def _muted_speaker(canvas: Canvas, x: int, y: int, ink: int = 1) -> None:
    cone = [(0, 2), (1, 2), (3, 0), (3, 6), (1, 4), (0, 4)]
    canvas.draw.polygon([(x + across, y + down) for across, down in cone], fill=ink)
    canvas.draw.line((x + 5, y + 2, x + 7, y + 4), fill=ink)
    canvas.draw.line((x + 5, y + 4, x + 7, y + 2), fill=ink)


def _vitals(canvas: Canvas, scene: Scene) -> None:
    reading = scene.reading
    hint = scene.hint if scene.alarms.watching else STATUS_TEXTS[reading.status]
    if not hint and reading.breathless:
        hint = NO_BREATHING.capitalize()
    if not hint and "probe" in scene.problems:  # an alarm's banner hides the top line's word of it
        hint = "Red/IR swapped?"
    if reading.status is Status.SENSOR_FAULT and "sensor" in scene.problems:
        _paragraphs(canvas, scene, [scene.problems["sensor"], scene.hint])
        return
    for vital, place in _OFF_PLACES.items():
        if any(name.startswith(vital) for name in scene.alarms.off):
            _muted_speaker(canvas, *place)
    canvas.text(0, 13, "SpO2 %")
    canvas.number(0, 22, shown(reading.spo2), 24, "left")
    canvas.text(83, 13, "Pulse", "centre")
    canvas.number(100, 22, shown(reading.pulse_bpm), 24)
    canvas.text(WIDTH, 13, "Resp", "right")
    canvas.number(WIDTH, 22, shown(reading.resp_bpm), 13)
    _signal_bar(canvas, reading.quality)
    if hint:
        canvas.text(0, HEIGHT - TEXT_PX, hint)
    else:
        draw_wave(canvas.draw, (0, 49, WIDTH - 23, HEIGHT), scene)


def _signal_bar(canvas: Canvas, quality: float) -> None:
    for bar in range(5):
        x, height = WIDTH - 19 + 4 * bar, 4 + 2 * bar if quality * 5 > bar + 0.5 else 1
        canvas.draw.rectangle((x, HEIGHT - height, x + 2, HEIGHT - 1), fill=1)


def draw_wave(pen: ImageDraw.ImageDraw, box: Box, scene: Scene) -> None:
    (left, top, right, bottom), wave = box, scene.wave
    # Noise scaled to full height would pass for a pulse.
    if scene.reading.pulse_bpm is None or not wave.size or not np.ptp(wave) > 0:
        pen.point([(x, (top + bottom) // 2) for x in range(left, right, 3)], fill=1)
        return
    xs = np.linspace(left, right - 1, wave.size).round()
    ys = (bottom - 1 - (wave - wave.min()) / np.ptp(wave) * (bottom - 1 - top)).round()
    pen.line(list(zip(xs.tolist(), ys.tolist(), strict=True)), fill=1)


def _trend(canvas: Canvas, scene: Scene) -> None:
    span_s = next((s for s in TREND_SPANS_S if len(scene.spo2_trend) <= s), TREND_SPANS_S[-1])
    reading = scene.reading
    _chart(canvas, 12, "SpO2", reading.spo2, scene.spo2_trend, span_s, (90, 100))
    _chart(canvas, 34, "Pulse", reading.pulse_bpm, scene.pulse_trend, span_s, None)
    canvas.text(48, HEIGHT - TEXT_PX, f"-{span_s // 60} min")
    canvas.text(WIDTH, HEIGHT - TEXT_PX, "now", "right")


def _chart(
    canvas: Canvas,
    top: int,
    label: str,
    now: float | None,
    history: Sequence[float],
    span_s: int,
    least_range: tuple[int, int] | None,
) -> None:
    left, bottom = 48, top + 18
    canvas.text(0, top, label)
    canvas.number(0, top + 9, shown(now), 10, "left")
    canvas.draw.line((left, top, left, bottom), fill=1)
    values = np.array(history, dtype=float)[-span_s:]
    known = np.flatnonzero(np.isfinite(values))
    if not known.size:
        return
    levels = [*values[known], *(least_range or ())]
    low = int(min(levels) // 10 * 10)
    high = max(int(-(-max(levels) // 10) * 10), low + 10)
    canvas.text(left - 1, top, str(high), "right")
    canvas.text(left - 1, bottom - 6, str(low), "right")
    # Every second is drawn, so that no dip is averaged away and a gap stays a gap.
    xs = WIDTH - 1 - (values.size - 1 - known) * (WIDTH - left - 2) // span_s
    ys = (bottom - (values[known] - low) / (high - low) * (bottom - top)).round()
    for run in np.split(np.column_stack([xs, ys]), np.flatnonzero(np.diff(known) > 1) + 1):
        points = run.ravel().tolist()
        canvas.draw.line(points + points[-2:], fill=1)


def _status(canvas: Canvas, scene: Scene) -> None:
    for row, (label, value) in enumerate(scene.facts.items()):
        canvas.text(0, 13 + 10 * row, label)
        canvas.text(WIDTH, 13 + 10 * row, shorten(value, WIDTH - 30), "right")


def _wifi(canvas: Canvas, name: str, password: str, address: str) -> None:
    """The code needs the whole height, so this screen gives way to any alarm."""
    canvas.image.paste(_wifi_code(name, password))
    host, _, port = address.partition(":")
    lines = (name, "Password:", password[:6], password[6:], host, f"port {port}")
    for row, line in enumerate(lines):
        canvas.text(HEIGHT + 4, 10 * row + 2, shorten(line, WIDTH - HEIGHT - 4))


@lru_cache(maxsize=1)
def _wifi_code(name: str, password: str) -> Image.Image:
    from segno.helpers import make_wifi

    modules = np.array(make_wifi(name, password, "WPA").matrix, bool)
    scale = (HEIGHT - 4) // len(modules)
    dark = modules.repeat(scale, 0).repeat(scale, 1)
    margin = (HEIGHT - len(dark)) // 2
    return Image.fromarray(~np.pad(dark, (margin, HEIGHT - len(dark) - margin)))


def _power(canvas: Canvas, scene: Scene) -> None:
    texts = ["Power off?", "Hold again: yes", "Tap: no"]
    if scene.page.screen == "off":
        texts = ["Shutting down.", "Unplug it once the Pi's green light stays off."]
    _paragraphs(canvas, scene, texts)


def _problems(canvas: Canvas, scene: Scene) -> None:
    _paragraphs(canvas, scene, [f"{part}: {text}" for part, text in scene.problems.items()])


def _paragraphs(canvas: Canvas, scene: Scene, texts: Sequence[str]) -> None:
    lines = [line for text in texts for line in wrap(text)]
    starts = range(0, len(lines) or 1, TEXT_LINES)
    start = starts[int(scene.time_s // READING_S) % len(starts)]
    for row, line in enumerate(lines[start : start + TEXT_LINES]):
        canvas.text(0, 13 + 10 * row, line)


def _limits(canvas: Canvas, scene: Scene) -> None:
    page = scene.page
    for row, (vital, label) in enumerate(_LIMIT_ROWS.items()):
        y = 14 + 10 * row
        canvas.text(0, y, label)
        canvas.text(78, y, "to", "centre")
        for x, name in ((52, f"{vital}_low"), (104, f"{vital}_high")):
            selected = page.selected == name
            value = page.draft if selected and page.editing else scene.alarms.limits.get(name)
            text = "off" if value is None else f"{round(value, 1):g}"
            _cell(canvas, x, y, text, selected, page.editing)
    # Beside "Resp" alone, the limits would seem to cover breathing that stops.
    canvas.text(0, 44, "*if measured")
    _cell(canvas, 104, 44, "back", page.selected is None, False)
    hold = "save" if page.editing else "edit" if page.selected else "leave"
    canvas.text(0, HEIGHT - TEXT_PX, "Tap: change" if page.editing else "Tap: next")
    canvas.text(WIDTH, HEIGHT - TEXT_PX, f"Hold: {hold}", "right")


def _cell(canvas: Canvas, x: int, y: int, text: str, selected: bool, editing: bool) -> None:
    if selected:
        canvas.draw.rectangle((x - 16, y - 2, x + 16, y + 8), fill=int(editing), outline=1)
    canvas.text(x, y, text, "centre", ink=int(not (selected and editing)))
