"""The bodies of the screens for a spot check and for choosing the person."""

import unicodedata

from ui.oled.canvas import HEIGHT, TEXT_PX, WIDTH, Canvas, shorten, wrap
from ui.oled.scene import Scene
from ui.words import shown

_TURN_S = 2


def draw_check(canvas: Canvas, scene: Scene) -> None:
    check = scene.alarms.check
    assert check
    if check.phase == "advice":
        for row, line in enumerate(wrap(check.words)):
            canvas.text(0, 13 + 10 * row, line)
    elif check.phase == "done":
        ago_min = (scene.reading.t - check.seq) // 60
        canvas.text(0, 13, "SpO2 %")
        canvas.number(0, 23, shown(check.spo2), 24, "left")
        canvas.text(WIDTH, 13, "Pulse", "right")
        canvas.number(WIDTH, 23, shown(check.pulse_bpm), 24)
        # An old result must not pass for a reading of now.
        age = f"{ago_min} min ago" if ago_min < 120 else f"{ago_min // 60} hours ago"
        turns = [*check.words.rstrip(".").split(". "), *[age] * bool(ago_min)]
        canvas.draw.rectangle((0, HEIGHT - 11, WIDTH, HEIGHT), fill=int(check.beyond))
        said = turns[int(scene.time_s // _TURN_S) % len(turns)]
        canvas.text(WIDTH // 2, HEIGHT - 9, said, "centre", int(not check.beyond))
    else:
        canvas.text(WIDTH // 2, 22, check.words, "centre")
        canvas.draw.rectangle((8, 38, WIDTH - 9, 48), outline=1)
        canvas.draw.rectangle((8, 38, 8 + round(check.progress * (WIDTH - 17)), 48), fill=1)


def draw_person(canvas: Canvas, scene: Scene) -> None:
    choice, alarms = scene.page.choice, scene.alarms
    mode = "spot checks" if alarms.check else "watch"
    lines = [f"Person: {alarms.person or 'nobody named'}", f"Mode: {mode}"]
    if choice is not None:
        # The number tells apart names in a script that the display lacks.
        choice %= len(scene.choices)
        lines = [f"{choice + 1} of {len(scene.choices)}:", scene.choices[choice]]
    for row, line in enumerate(lines):
        canvas.text(0, 18 + 13 * row, shorten(latin(line), WIDTH))
    canvas.text(0, HEIGHT - TEXT_PX, "Tap: next")
    canvas.text(WIDTH, HEIGHT - TEXT_PX, "Hold: edit" if choice is None else "Hold: pick", "right")


def latin(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
