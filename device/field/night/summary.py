"""The figures of overnight oximetry. A withheld second counts as neither good nor bad."""

from collections import Counter
from itertools import compress

import numpy as np

from dsp.reading import Signal, Status
from dsp.sleep import dips as rule
from dsp.sleep.dips import DEPTHS, count_pulse_rises, find_dips
from ui.readings import IMPORT, Readings
from ui.report.night import Figures, Spread, Summary
from ui.report.words import BURDEN

LEVELS = (95, 90, 88, 85, 80, 70)
# An index from less would be a few events multiplied many times.
MIN_INDEX_S = 600

METHODS = {
    "SpO₂": "The blood's oxygen saturation. The mean and the lowest are of the usable time.",
    "Time under": "How long SpO₂ was under that level, in all.",
    "Median, centile": "Half of the readings lie below the median, and 5 % below the 5th centile.",
    "Shown": "The share of the recording in which that number could be measured.",
    "Pulse, respiration": "Heartbeats and breaths a minute, both read from the pulse wave.",
    "Perfusion index": "The strength of the pulse in the finger. A weak one is harder to read.",
    "Usable time": "Seconds in which SpO₂ was shown, or the pulse if there is no SpO₂. Withheld "
    "seconds count as neither normal nor low, so low values may hide in them.",
    "Desaturation": "A fall of 3 or 4 points from a peak to the next trough. It must fall 3 within "
    f"{rule.FALL_WITHIN_S} s, and last {rule.SHORTEST_S} s until it has recovered. After a rise of "
    f"{rule.REBOUND:g} points, the next can begin. Values held through movement are left out.",
    "Dips (ODI)": "Desaturations per hour of usable time. Time awake lowers it. "
    f"Under {MIN_INDEX_S // 60} min of usable time, only the count is given.",
    BURDEN: "How deep and how long the desaturations were: their area below their peaks, per hour "
    "of usable time. A sleep laboratory counts only around breathing events, and will differ.",
    "Pulse rises": f"Rises of {rule.RISE_BPM} /min or more within {rule.RISE_WITHIN_S} s, from "
    "trough to peak, per hour with a pulse. They come with arousals, and with an uneven rhythm.",
    "Alarms": "These are about the person. Signal alarms are about the device, or a loose probe.",
    "Events": "Hints read from the pulse wave's baseline, size and breathing; not diagnoses.",
}


def summarise(night: Readings) -> Summary:
    spot_checks = night.about.timing.spot_checks
    night = night if spot_checks else night.by_second()
    spreads = {
        name: _spread(shown)
        for name, values in night.vitals.items()
        if (shown := values[np.isfinite(values)]).size
    }
    spo2, usable = night.vitals["spo2"], night.usable
    usable_s = int(usable.sum())
    reasons = Counter(compress(night.status, ~usable))
    # A value held through movement is no news, and the step at its end is no dip.
    counted = np.where(night.status == Status.MOTION.value, np.nan, spo2)
    short = np.isfinite(night.column("short_spo2") + counted)
    counted = np.where(short, night.column("short_spo2"), counted)
    found = [] if spot_checks else find_dips(counted, night.start_s)
    dips = {depth: [dip for dip in found if dip.depth >= depth] for depth in DEPTHS}
    spo2_s, pulse_s = (spreads[v].shown_s if v in spreads else 0 for v in ("spo2", "pulse_bpm"))
    rises = count_pulse_rises(night.vitals["pulse_bpm"])
    if spot_checks:
        spo2_s = pulse_s = 0  # they give no index
    return Summary(
        usable_s=usable_s,
        unusable_s=dict(reasons.most_common()),
        spreads=spreads,
        under_s={level: int(np.sum(spo2 < level)) for level in LEVELS},
        desaturations=dips,
        per_hour={depth: _per_hour(len(dips[depth]), spo2_s) for depth in DEPTHS},
        burden=_per_hour(sum(dip.area for dip in found), spo2_s),
        pulse_rises=rises if pulse_s and not spot_checks else None,
        rises_per_hour=_per_hour(rises, pulse_s),
        short_share=float(short.sum() / max(np.isfinite(counted).sum(), 1)),
    )


def figures_of(night: Readings, summary: Summary) -> Figures:
    spo2, pulse, resp = map(summary.spreads.get, ("spo2", "pulse_bpm", "resp_bpm"))
    has_dips = spo2 and not night.about.timing.spot_checks
    pauses = sum(m.kind == "event" and m.name == "breathing_pause" for m in night.marks)
    return Figures(
        duration_s=night.duration_s,
        usable_s=summary.usable_s,
        mean_spo2=_rounded(spo2.mean if spo2 else None),
        lowest_spo2=_rounded(spo2.lowest if spo2 else None),
        under_90_s=summary.under_s[90] if spo2 else None,
        under_88_s=summary.under_s[88] if spo2 else None,
        dips_3=len(summary.desaturations[3]) if has_dips else None,
        dips_4=len(summary.desaturations[4]) if has_dips else None,
        odi_3=_rounded(summary.per_hour[3]),
        odi_4=_rounded(summary.per_hour[4]),
        hypoxic_burden=_rounded(summary.burden),
        short_average_share=round(summary.short_share, 2),
        mean_pulse_bpm=_rounded(pulse.mean if pulse else None),
        lowest_pulse_bpm=_rounded(pulse.lowest if pulse else None),
        highest_pulse_bpm=_rounded(pulse.highest if pulse else None),
        pulse_rises=summary.pulse_rises,
        pulse_rises_per_hour=_rounded(summary.rises_per_hour),
        mean_resp_bpm=_rounded(resp.mean if resp else None),
        breathing_pauses=pauses if resp and night.about.source != IMPORT else None,
    )


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 1)


def _per_hour(total: float, time_s: int) -> float | None:
    return 3600 * total / time_s if time_s >= MIN_INDEX_S else None


def _spread(shown: Signal) -> Spread:
    levels = np.percentile(shown, [0, 5, 50, 95, 100]).tolist()
    return Spread(shown.size, float(shown.mean()), *levels)
