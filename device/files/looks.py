"""What a column holds, going by its first values."""

import numpy as np

from dsp.reading import Signal

# Outside these stand the codes for "no reading": 0, -1, 127 (SpO2), 255, 511, 65535.
PLAUSIBLE = {"spo2": (20, 100), "pulse_bpm": (15, 254), "resp_bpm": (1, 120), "pi": (0.005, 300)}
_CODES = (0, -1, 127, 255, 511, 65535, -999)
# Where the median of a recording lies, and how far one reading is from the last.
_USUAL = {"spo2": (80, 100, 1.5), "pulse_bpm": (35, 200, 5)}


def known(values: Signal) -> Signal:
    return values[np.isfinite(values)]


def _uncoded(values: Signal) -> Signal:
    """Without the codes for no reading."""
    return known(values[~np.isin(values, _CODES)])


def likeness(a: Signal, b: Signal) -> float:
    """Pearson's r, or 0 where there is none."""
    both = np.isfinite(a + b)
    if both.sum() < 8:
        return 0.0
    a, b = a[both] - a[both].mean(), b[both] - b[both].mean()
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))


def is_flag(values: Signal) -> bool:
    return bool(np.isin(known(values), (0, 1)).all())


def is_wave(values: Signal) -> bool:
    """Whether it keeps moving, smoothly, up and down."""
    values = known(values)
    steps = np.diff(values)
    if len(np.unique(values)) < 10 or min(np.mean(steps > 0), np.mean(steps < 0)) < 0.08:
        return False
    return likeness(values[1:], values[:-1]) > 0.4


def taking_turns(values: Signal) -> int:
    """How many channels seem to share a column, or 0. As one they give a fraction of the pulse."""
    values = known(values)[len(values) // 3 :]
    if len(values) < 30:
        return 0
    apart = [np.median(np.abs(values[lag:] - values[:-lag])) for lag in (1, 2, 3)]
    return next((count for count in (2, 3) if apart[0] > 10 * apart[count - 1] > 0), 0)


def plausible(vital: str, values: Signal) -> Signal:
    """With NaN for what is no reading."""
    if vital == "spo2" and np.any((values > 0) & (values < 1)) and np.all(_uncoded(values) <= 1):
        values = 100 * values  # written as a fraction
    low, high = PLAUSIBLE[vital]
    return np.where((values >= low) & (values <= high), values, np.nan)


def could_be(vital: str, values: Signal) -> bool:
    """Whether a column of that name holds such readings, and not a waveform."""
    if not len(values := _uncoded(values)):
        return True
    readings = known(plausible(vital, values))
    if len(readings) < 0.7 * len(values):
        return False
    low, middle, high = np.percentile(readings, [10, 50, 90])
    swings = np.count_nonzero(np.diff(readings[(readings <= low) | (readings >= high)] > middle))
    return bool(high - low < 0.5 * middle or swings < 4)


def seems(vital: str, values: Signal) -> bool:
    """Whether a column with no known name looks like SpO2 or a pulse rate."""
    readings = _uncoded(values)
    if vital == "spo2" and np.all(readings <= 1):
        readings = 100 * readings
    low, high, step = _USUAL[vital]
    if len(readings) < 2 or not could_be(vital, values) or not low <= np.median(readings) <= high:
        return False
    if np.mean(readings > PLAUSIBLE[vital][1]) > 0.02:
        return False
    return bool(np.median(np.abs(np.diff(readings))) <= step)
