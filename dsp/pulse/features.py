"""What the last seconds say for and against each rate. Training and the device share this code.

Each method is a function that returns named arrays, with a first axis of seconds. A per-rate
feature has a last axis over BPM, and an overall one has none. The two tables list what the network
sees. No feature decides anything, and none depends on the signal's scale.
"""

from typing import Any, NamedTuple

import numpy as np

from dsp.network import Feature, Features, FeatureTable, Floats, RunningMean
from dsp.pulse import window
from dsp.pulse.between import PARTS, between
from dsp.pulse.canceller import CALM_SLOPE
from dsp.pulse.detectors import DETECTORS, Counts
from dsp.pulse.grid import BPM, OCTAVE, RATES, SPECTRUM_BPM, at_multiple
from dsp.pulse.window import HALF_RATE_HZ, SPAN, Spectra, Windows, energy, mean
from dsp.reading import Signal

LIMIT = 3.95  # no input is larger
# The rows of the spectra. A long one adds successive spectra in phase, and is like one of 16 s.
WAVES = (*window.WAVES, "ir_long", "residual_long")
_FIRST, _SECOND, _THIRD = map(at_multiple, (1, 2, 3))


def _harmonics(name: str, scale: float, offset: float = 0, **at: tuple[float, ...]) -> Feature:
    """An array over WAVES and SPECTRUM_BPM, read in these waves at these multiples of each rate."""
    places = np.arange(len(WAVES) * len(SPECTRUM_BPM)).reshape(len(WAVES), -1)
    parts = {f"{w} x{k}": places[WAVES.index(w), at_multiple(k)] for w in at for k in at[w]}
    return Feature(name, scale, offset, list(parts), np.squeeze(list(parts.values())))


_DETECTORS, _TURN, _RECENT_S = list(DETECTORS), ("cos", "sin"), (1, 2, 4, 8)
PER_RATE = FeatureTable(
    RATES,
    LIMIT,
    sine=[
        _harmonics("amplitude", 3, -0.7, ir=(0.5, 1, 1.5, 2, 3), ir_short=(0.5, 1, 2)),
        _harmonics("amplitude", 3, -0.7, ir_long=(1, 2), rises=(0.5, 1, 2)),
        _harmonics("prominence", 2, ir=(1, 2, 3), ir_long=(1,)),
    ],
    shape=[Feature("ir_phase_2", 4, 0, _TURN), Feature("ir_phase_3", 5, 0, _TURN)],
    likeness=[_harmonics("autocorrelation", 2.5, ir=(0.5, 1, 2), ir_short=(1,), rises=(1,))],
    colours=[
        _harmonics("amplitude", 3, -0.7, residual=(0.5, 1, 2, 3)),
        _harmonics("amplitude", 3, -0.7, residual_short=(1, 2), residual_long=(1, 2)),
        _harmonics("prominence", 2, residual=(1, 2, 3)),
        _harmonics("autocorrelation", 2.5, residual=(1,), residual_short=(1,)),
        Feature("residual_phase_2", 4, 0, _TURN),
        Feature("residual_phase_3", 5, 0, _TURN),
        _harmonics("ratio_departure", 3, ir=(1, 2)),
    ],
    memory=[Feature("peak_growth_in_8_s", 1.5), Feature("peak_growth_in_45_s", 1.5)],
    counts=[
        Feature("count_nearness", 27, 0, _DETECTORS),
        Feature("count_side", 2500, 0, _DETECTORS[:3]),
    ],
    window=[Feature("place_on_grid", 3, -1.5)],
    axes=[
        _harmonics("axes_amplitude", 3, ir=(0.5, 1, 2)),
        _harmonics("axes_prominence", 1.5, ir=(0.5, 1, 2)),
        _harmonics("cancelled_share", 2.5, ir=(1, 2, 3)),
    ],
)
OVERALL = FeatureTable(
    limit=LIMIT,
    window=[Feature("unfilled_share", 2), Feature("missing_share", 8)],
    shape=[Feature("skewness"), Feature("kurtosis", 2, -3), Feature("roughness", 1, 1.5)],
    colours=[
        Feature("two_colours"),
        Feature("ratio", 2, -1.5),
        Feature("ratio_near_1", 2),
        Feature("residual_share", 1 / 1.5, 1.5),
        Feature("residual_skewness"),
        Feature("ratio_growth", 4),
        Feature("residual_growth"),
    ],
    memory=[
        Feature("recent_power", 0.7, 0, [f"{span_s} s" for span_s in _RECENT_S]),
        Feature("size_growth", 1.5),
        Feature("size_over_quietest"),
    ],
    counts=[
        Feature("count_likeness", 0.8, -1.5, _DETECTORS),
        Feature("count_unevenness", 4, -1.5, _DETECTORS),
        Feature("count_size_spread", 4, -1, _DETECTORS),
        Feature("count_overdue", 1, -1, _DETECTORS),
        Feature("count_cardiac", 5, -3, _DETECTORS),
    ],
    between=[
        Feature("between", 3, -0.7, PARTS),
        Feature("between_growth", 5, 0, PARTS),
        Feature("count_growth", 4, 0, _DETECTORS[:4]),
    ],
    axes=[Feature("axes_size", 0.7), Feature("cancelled_size", 1.5)],
)


class Inputs(NamedTuple):
    """What the network is given, by second."""

    per_rate: Floats
    overall: Floats
    # Each rate's spectral peak: the logarithm of its size, its ratio of colours, and its clarity.
    peaks: Floats


def inputs_of(features: Features) -> Inputs:
    rows = features["peak_size"], 3 * features["peak_ratio"], features["peak_clarity"]
    peaks = np.array(rows, np.float32).swapaxes(0, 1)
    seconds = len(peaks)
    return Inputs(PER_RATE.inputs(features, seconds), OVERALL.inputs(features, seconds), peaks)


_ONE_SECOND = np.exp(2j * np.pi * SPECTRUM_BPM / 60).astype(np.complex64)  # of each phase


class FeatureExtractor:
    """Calls the methods, and holds what they remember of earlier seconds."""

    def __init__(self) -> None:
        self._long_spectra: Any = np.complex64(0)
        self._peaks_8_s, self._peaks_45_s, self._usual = map(RunningMean, (8, 45, 60))
        self._quietest = 0.0

    def features(self, windows: Windows) -> Features:
        spectra = self._with_long(windows.spectra)
        amplitudes = np.abs(spectra)
        features = window_features(windows)
        features |= sine_features(amplitudes)
        features |= likeness_features(amplitudes)
        features |= colour_features(windows, amplitudes[:, 0])
        features |= shape_features(windows)
        features |= phase_features(spectra[:, :2], amplitudes[:, :2], features["ratio_departure"])
        features |= count_features(windows.counts)
        features |= clarity_features(amplitudes[:, 0], features["prominence"][:, 0])
        features |= axes_features(windows, amplitudes[:, :1])
        features["between"] = np.array([*map(between, windows.upstrokes, windows.slopes[:, 0])])
        return features | self._memory_features(windows, features)

    def _with_long(self, spectra: Spectra) -> Spectra:
        long = 0.15 * spectra[:, :2]
        for second in long:
            second += 0.85 * self._long_spectra * _ONE_SECOND
            self._long_spectra = second
        return np.concatenate([spectra, long], axis=1)

    def _memory_features(self, windows: Windows, features: Features) -> Features:
        """How each spectral peak, and the signal as a whole, compares with the last minutes."""
        size, peak_size = 0.5 * np.log(windows.usual_power), features["peak_size"]
        now = np.array([size, features["ratio"], features["residual_share"]]).T
        now = np.hstack([now, features["between"], np.log(windows.counts.bpm[:, :4] + 20)])
        growth = now - self._usual.after_each(now)
        # The quietest that the signal has lately been is most likely the pulse alone.
        louder, kept = [], (1 - 1 / 240) * (windows.slope.shape[-1] == SPAN)
        for value in size.tolist():
            louder.append(kept * max(value - self._quietest, 0.0))
            self._quietest = value - louder[-1]
        return {
            "size_growth": growth[:, 0],
            "ratio_growth": growth[:, 1],
            "residual_growth": growth[:, 2],
            "between_growth": growth[:, 3:7],
            "count_growth": growth[:, 7:],
            "size_over_quietest": np.array(louder),
            "peak_growth_in_8_s": peak_size - self._peaks_8_s.after_each(peak_size),
            "peak_growth_in_45_s": peak_size - self._peaks_45_s.after_each(peak_size),
        }


_PLACES = np.arange(RATES, dtype=np.float32)
_RECENT = 1.0 * (np.arange(SPAN)[::-1, None] / HALF_RATE_HZ < _RECENT_S)


def window_features(windows: Windows) -> Features:
    """How whole the window is, and how its last seconds compare with all of it."""
    filled = windows.slope.shape[-1]
    recent = _RECENT[-filled:]
    power = (windows.slope[:, None] ** 2 @ recent)[:, 0] / recent.sum(axis=0)
    return {
        "recent_power": np.log(power / windows.usual_power[:, None] + 1e-12),
        "unfilled_share": 1 - filled / SPAN,
        "missing_share": mean(np.sign(windows.holes)),
        "place_on_grid": _PLACES / RATES,
    }


# A peak stands out against the spectrum this far to either side.
_reach_bpm = np.maximum(30, 0.22 * SPECTRUM_BPM)
_LOW, _HIGH = SPECTRUM_BPM.searchsorted([SPECTRUM_BPM - _reach_bpm, SPECTRUM_BPM + _reach_bpm])
_WIDTH = (_HIGH - _LOW).astype(np.float32)


def sine_features(amplitudes: Floats) -> Features:
    """How large each sinusoid is, and how far it stands over those around it."""
    roots = np.sqrt(amplitudes)
    sums = np.zeros((*roots.shape[:2], len(SPECTRUM_BPM) + 1), np.float32)
    roots.cumsum(axis=-1, out=sums[..., 1:])
    around = (sums.take(_HIGH, axis=-1) - sums.take(_LOW, axis=-1)) / _WIDTH
    return {"amplitude": roots, "prominence": (roots - around) / (around + 1e-3)}


_BLUR = np.maximum(1 - ((_PLACES - _PLACES[:, None]) / 3) ** 2, 0)


def clarity_features(amplitude: Floats, prominence: Floats) -> Features:
    """From 0 to 1, whether infrared's spectrum has a clear peak at about each rate."""
    top = amplitude[:, 1:-1] > np.maximum(amplitude[:, :-2], amplitude[:, 2:])
    clear = top[:, _FIRST.start - 1 : _FIRST.stop - 1] * (3 * prominence[:, _FIRST]).clip(0, 1)
    return {"peak_clarity": (clear[:, None] @ _BLUR)[:, 0]}


def axes_features(windows: Windows, amplitude: Floats) -> Features:
    """The axes' own spectral peaks, and how much of the light they have cancelled at each rate.

    Calm axes give what absent ones give, which is zero, since a grip shows no acceleration.
    """
    if windows.movement is None:
        names = "axes_amplitude", "axes_prominence", "cancelled_share"
        return dict.fromkeys(names, 0 * amplitude) | {"axes_size": 0, "cancelled_size": 0}
    energies = energy(windows.movement)[..., None]
    powers = abs(window.spectra_of(windows.movement)) ** 2 * energies
    whole = energies[:, :3].sum(axis=1, keepdims=True)
    size = np.maximum(0.5 * np.log(whole / (3 * windows.slope.shape[-1] * CALM_SLOPE**2)), 0)
    axes = sine_features(np.sqrt(powers[:, :3].sum(axis=1, keepdims=True) / whole))
    left = energy(windows.slope)[:, None, None]
    cancelled = np.sqrt(powers[:, 3:] / left)
    return {f"axes_{name}": value * np.minimum(size, 1) for name, value in axes.items()} | {
        "cancelled_share": cancelled / (cancelled + amplitude + 0.03),
        "axes_size": size.ravel(),
        "cancelled_size": 0.5 * np.log1p(energies[:, 3:] / left).ravel(),
    }


# The autocorrelation at a rate's period is the cosine transform of the power, here over eight
# harmonics. The grid's bins widen with their frequency.
_cycles = SPECTRUM_BPM[:, None] / SPECTRUM_BPM
_band = np.clip(4.5 - _cycles / 2, 0, 1) * SPECTRUM_BPM[:, None] / 60
_BAND, _COMB = _band.astype(np.float32), (_band * np.cos(2 * np.pi * _cycles)).astype(np.float32)


def likeness_features(amplitudes: Floats) -> Features:
    """How alike each wave is one period apart. The long ones are left out."""
    power = amplitudes[:, : len(window.WAVES)] ** 2
    return {"autocorrelation": (power @ _COMB) / (power @ _BAND + 1e-6)}


def colour_features(windows: Windows, amplitude: Floats) -> Features:
    """The ratio of red to infrared: overall, and how far each spectral peak's departs from that."""
    ratio, (ir_energy, residual_energy) = windows.ratio, windows.energies.T
    share = np.sqrt(residual_energy / ir_energy)
    in_phase = (windows.spectra[:, 1] * windows.spectra[:, 0].conj()).real
    departure = share[:, None] * in_phase / (amplitude * amplitude + 1e-4)
    overall = {
        "two_colours": 1,
        "ratio": ratio,
        "ratio_near_1": np.exp(-10 * abs(ratio - 1)),  # as when the probe slides
        "residual_share": np.log(share + 0.003),
    }
    if not windows.two_colours:
        overall = dict.fromkeys(overall, ratio * np.nan)
    unit = np.sqrt(windows.usual_power * ir_energy * (2 / windows.slope.shape[-1]))
    peak_ratio = ratio[:, None] + departure[:, _FIRST]
    return overall | {
        "ratio_departure": departure / (abs(departure) + 0.25),
        "peak_size": np.log(unit[:, None] * (amplitude[:, _FIRST] + amplitude[:, _SECOND] + 0.003)),
        "peak_ratio": np.minimum(np.maximum(peak_ratio, 0), 2.5 if windows.two_colours else 0),
    }


def shape_features(windows: Windows) -> Features:
    """A heartbeat rises steeply and falls slowly."""
    standard = windows.waves / np.sqrt(windows.energies / windows.slope.shape[-1])[..., None]
    squares = standard * standard
    skewness, kurtosis = mean(np.array([squares * standard, squares * squares]))
    return {
        "skewness": skewness[:, 0],
        "residual_skewness": abs(skewness[:, 1]),
        "kurtosis": np.log(kurtosis[:, 0] + 1),
        "roughness": np.log(energy(windows.curvature) / energy(windows.slope) + 0.01),
    }


# A third harmonic lies a little off the grid, so its phase is turned from the middle to the end.
_off_hz = (SPECTRUM_BPM[_THIRD] - 3 * BPM) / 60
_TO_THE_END = np.exp(1j * np.pi * _off_hz * (SPAN + 1) / HALF_RATE_HZ).astype(np.complex64)


def phase_features(spectra: Spectra, amplitudes: Floats, ratio_departure: Signal) -> Features:
    """The second and third harmonics' phases against the first's, which are the pulse's shape."""
    size = amplitudes[..., _FIRST] + 1e-9
    back = spectra[..., _FIRST].conj() / size
    twice, floor = back * back, size + 0.02
    second = spectra[..., _SECOND] * twice / (floor + amplitudes[..., _SECOND])
    third = spectra[..., _THIRD] * twice * back * _TO_THE_END / (floor + amplitudes[..., _THIRD])
    # A pulse whose ratio is under the overall one is upside down in the residual.
    second[:, 1] *= np.copysign(1, ratio_departure[:, _FIRST])
    parts = np.array([second.real, second.imag, third.real, third.imag]).swapaxes(0, 2)
    return {
        "ir_phase_2": parts[0, :, :2],
        "ir_phase_3": parts[0, :, 2:],
        "residual_phase_2": parts[1, :, :2],
        "residual_phase_3": parts[1, :, 2:],
    }


def count_features(counts: Counts) -> Features:
    """Where each beat detector's rate lies, and how much its beats resemble a pulse."""
    place = OCTAVE * np.log2((counts.bpm + 1e-3) / BPM[0])
    distance = _PLACES - place[..., None].astype(np.float32)
    squared = distance * distance
    return {
        "count_nearness": 1 / (3 + squared) ** 2,
        # A count that is a few beats out still says which side to look on.
        "count_side": distance[:, :3] / (50 + squared[:, :3]) ** 2,
        "count_likeness": -np.log(1.01 - counts.likeness),
        "count_unevenness": np.sqrt(counts.unevenness),
        "count_size_spread": counts.size_spread,
        "count_overdue": counts.overdue,
        "count_cardiac": counts.cardiac,
    }
