"""Names, times and figures as people read them, in the report and on the live page."""

import math
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from dsp.sleep.dips import AVERAGING_S
from ui.readings import About, Mark, Readings
from ui.report.night import Summary
from ui.words import whole

DASH = "–"
FOOTER = "Made by oxipi, which is not a medical device. This report is not a diagnosis."
BURDEN = "Hypoxic burden"
SOURCE_BADGES = {"mock": "Simulated data", "replay": "Replayed data"}
VITALS = {
    "spo2": "SpO₂, %",
    "pulse_bpm": "Pulse, /min",
    "resp_bpm": "Respiration, /min",
    "pi": "Perfusion index, %",
}

_SPELLED_OUT = {
    "spo2_low": "SpO₂ low",
    "spo2_high": "SpO₂ high",
    "resp_low": "Respiration low",
    "resp_high": "Respiration high",
    "desaturation_3": "Desaturation of 3 %",
    "desaturation_4": "Desaturation of 4 %",
    "ok": "Measuring",
    "gap": "No samples",
    "clipped": "Sensor overloaded",
    "low_perfusion": "Weak pulse",
}


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    unit: str = ""
    detail: str = ""


def spell(name: str) -> str:
    """An alarm, event or status."""
    return _SPELLED_OUT.get(name, name.replace("_", " ").capitalize())


def label(mark: Mark) -> str:
    return mark.name if mark.kind == "note" else spell(mark.name)


def in_sentence(name: str) -> str:
    return spell(name).lower().replace("spo₂", "SpO₂")


def printable(text: str) -> str:
    """One line, without control characters or the stray bytes of a file name."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)


def plain(text: str) -> str:
    """Without our own characters that some terminals cannot encode."""
    return text.replace("%·min", "%min").translate(str.maketrans("₂–·", "2--"))


def wall_time(about: About, t_s: float) -> datetime | None:
    """In this machine's time zone."""
    return about.origin and (about.origin + timedelta(seconds=int(t_s))).astimezone()


def evening_of(start: datetime) -> date:
    """A night's date. As in OSCAR, the day changes at noon."""
    return (start.astimezone().replace(tzinfo=None) - timedelta(hours=12)).date()


def clock(night: Readings, t_s: float, seconds: bool = True) -> str:
    """The time of day, or without a clock the time since the recording began."""
    if wall := wall_time(night.about, t_s):
        day = "%d %b " if night.duration_s > 86400 else ""
        return wall.strftime(f"{day}%H:%M:%S" if seconds else f"{day}%H:%M")
    minutes, rest_s = divmod(max(int(t_s), 0), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest_s:02}"


def period(night: Readings) -> str:
    start_s, end_s = night.start_s, night.start_s + night.duration_s
    start, end = wall_time(night.about, start_s), wall_time(night.about, end_s)
    if not (start and end):
        span = f"{clock(night, start_s)} to {clock(night, end_s)}"
        return f"{span} from the start of the recording, whose date is not known"
    end_day = "" if end.date() == start.date() else f"{end:%a %d %b %Y}, "
    return f"{start:%a %d %b %Y, %H:%M} to {end_day}{end:%H:%M %Z}"


def reading(night: Readings, index: int) -> str:
    spo2, pulse = night.vitals["spo2"][index], night.vitals["pulse_bpm"][index]
    parts = (
        math.isfinite(spo2) and f"SpO₂ {spo2:.1f} %",
        math.isfinite(pulse) and f"pulse {whole(pulse)} /min",
        night.status[index] != "ok" and in_sentence(night.status[index]),
    )
    return " · ".join(part for part in parts if part)


def duration(seconds: float) -> str:
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest_s:02} s" if minutes else f"{rest_s} s"


def share(part: float, total: float) -> str:
    """A percentage that is never rounded to all or nothing."""
    percent = 100 * part / total
    if 0 < percent < 0.1:
        return "< 0.1 %"
    return "> 99.9 %" if 99.9 < percent < 100 else f"{percent:.1f} %"


def headlines(night: Readings, summary: Summary) -> list[Headline]:
    """The figures that are looked for first."""
    usable = f"{share(summary.usable_s, night.duration_s)} of {duration(night.duration_s)}"
    found = [Headline("Usable time", duration(summary.usable_s), detail=usable)]
    if spo2 := summary.spreads.get("spo2"):
        found += [
            Headline("Mean SpO₂", f"{spo2.mean:.1f}", "%", f"median {spo2.median:.1f} %"),
            Headline("Lowest SpO₂", f"{spo2.lowest:.1f}", "%", f"5th centile {spo2.p5:.1f} %"),
        ]
        found += [_index(summary, depth) for depth in summary.desaturations]
        for level in (90, 88):
            under_s = summary.under_s[level]
            detail = f"{share(under_s, summary.usable_s)} of usable time"
            found.append(Headline(f"Time under {level} %", duration(under_s), detail=detail))
        found.append(_rate(BURDEN, summary.burden, "%·min/h", "area of the dips"))
    else:
        found.append(Headline("SpO₂", DASH, detail="not measured"))
    rates = {"pulse_bpm": "Mean pulse"} | ({} if spo2 else {"resp_bpm": "Mean respiration"})
    for vital, name in rates.items():
        if rate := summary.spreads.get(vital):
            shown = share(rate.shown_s, night.duration_s)
            detail = f"{whole(rate.lowest)} to {whole(rate.highest)}; shown {shown}"
            found.append(Headline(name, str(whole(rate.mean)), "/min", detail))
        else:
            found.append(Headline(name, DASH, detail="not measured"))
    if summary.pulse_rises is not None:
        counted = plural(summary.pulse_rises, "rise")
        found.append(_rate("Pulse rises", summary.rises_per_hour, "/h", counted))
    return found


def odi(depth: int) -> str:
    return f"Dips (ODI {depth} %)"


def number(value: float | None, decimals: int = 1) -> str:
    if value is None:
        return DASH
    return f"{value:.{decimals}f}" if decimals else str(whole(value))


def cut(text: str, length: int) -> str:
    return printable(text if len(text) <= length else f"{text[: length - 1]}…")


def _index(summary: Summary, depth: int) -> Headline:
    count, per_hour = len(summary.desaturations[depth]), summary.per_hour[depth]
    return _rate(odi(depth), per_hour, "/h", plural(count, "desaturation"))


def _rate(name: str, per_hour: float | None, unit: str, detail: str) -> Headline:
    if per_hour is None:
        return Headline(name, DASH, detail=f"{detail}; too short to rate")
    return Headline(name, f"{per_hour:.1f}", unit, detail)


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def dips_basis(about: About, summary: Summary) -> str:
    """On which SpO2 the dips were counted."""
    short = f"a {AVERAGING_S:g} s average of the raw samples"
    if about.averaging_s is None:
        return "Dips are counted on the oximeter's own readings, however they were averaged."
    shown = f"the {about.averaging_s:g} s average that was shown"
    if about.averaging_s <= AVERAGING_S:
        return f"Dips are counted on {shown}."
    if summary.short_share == 0:
        return f"For want of raw samples, dips are counted on {shown}, which hides short ones."
    if summary.short_share > 0.99:
        return f"Dips are counted on {short}."
    return (
        f"Dips are counted on {short} for {summary.short_share:.0%} of the time, else on {shown}."
    )
