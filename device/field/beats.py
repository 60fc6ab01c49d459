"""A row for each beat."""

from collections.abc import Iterable, Iterator

from dsp.contour import BeatShape, variabilities

# Each column and its format. docs/reference/research.md says what they mean.
COLUMNS = {
    **dict.fromkeys(("foot_s", "steepest_s", "peak_s", "notch_s"), ".3f"),
    "notch": "",
    "diastolic_s": ".3f",
    "interval_ms": ".1f",
    "height": ".5g",
    "pi": ".3f",
    "rise_time_ms": ".0f",
    "reflection_index": ".1f",
    "stiffness_index_per_m": ".2f",
    **{f"{wave}_s": ".3f" for wave in "abcde"},
    **dict.fromkeys("abcde", ".1f"),
    **dict.fromkeys(("b_a", "d_a", "ageing_index"), ".3f"),
    **dict.fromkeys(("prv_sdnn_ms", "prv_rmssd_ms", "pvi"), ".1f"),
}


def csv_cells(row: dict[str, object]) -> str:
    return ",".join("" if row.get(n) is None else format(row[n], f) for n, f in COLUMNS.items())


def clean_rows(beats: Iterable[BeatShape], light: bool) -> Iterator[dict[str, object]]:
    for beat, variability in variabilities(beats):
        yield row_of(beat, light) | {
            "prv_sdnn_ms": _times(1000, variability.sdnn_s),
            "prv_rmssd_ms": _times(1000, variability.rmssd_s),
            "pvi": variability.pvi,
        }


def row_of(beat: BeatShape | float, light: bool) -> dict[str, object]:
    if not isinstance(beat, BeatShape):
        return {"steepest_s": beat}
    return {
        "foot_s": beat.foot_s,
        "steepest_s": beat.steepest_s,
        "peak_s": beat.peak_s,
        "notch_s": beat.notch_s,
        "notch": {True: "notch", False: "kink", None: None}[beat.notch_dips],
        "diastolic_s": beat.diastolic_s,
        "interval_ms": _times(1000, beat.interval_s),
        "height": beat.height,
        "pi": 100 * beat.height if light else None,
        "rise_time_ms": 1000 * beat.rise_time_s,
        "reflection_index": _times(100, beat.reflection),
        "stiffness_index_per_m": beat.stiffness_per_s,
        **{f"{wave}_s": t for wave, t in zip("abcde", beat.waves_s or (), strict=False)},
        **dict(zip("abcde", beat.waves or (), strict=False)),
        "b_a": beat.over_a("b"),
        "d_a": beat.over_a("d"),
        "ageing_index": beat.ageing_index,
    }


def _times(factor: float, value: float | None) -> float | None:
    return None if value is None else factor * value
