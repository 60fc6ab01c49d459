"""The evidence behind a reading, worked out on request: each candidate, each estimate of R."""

from dataclasses import dataclass, field

import numpy as np

from dsp.pulse.beats import GOOD_LIKENESS, Upstrokes, find_beats, summary
from dsp.pulse.estimator import Estimate
from dsp.pulse.grid import MAX_BPM, MIN_BPM
from dsp.pulse.network import Belief
from dsp.pulse.shape import Candidate, choose_heart, find_candidates
from dsp.pulse.sine import harmonics, ratio_of, refine_rate, regression, template_ratio
from dsp.pulse.spectrum import spectrum_of
from dsp.reading import RATE_HZ, Signal
from dsp.wavelet.morlet import log_frequencies
from dsp.wavelet.ridges import follow_ridge
from dsp.wavelet.whole import transform

_RIDGE_BAND = 1.3  # to either side of the pulse
_SPAN = 8 * RATE_HZ
_EVEN = 0.05  # an interval this close to the usual one is regular


@dataclass(frozen=True)
class Judged:
    """A spectral peak, and its wave after narrow-band filtering."""

    bpm: float
    prominence: float  # power over the noise around it
    shape: float  # the share of its beats that are shaped like a heart's
    regularity: float  # the share of its intervals that are close to the usual one
    ratio: float | None
    is_heart: bool  # by shape and the wavelet cross-check alone, without continuity


@dataclass(frozen=True, eq=False)
class Explanation:
    """All but the belief is empty while there are under four seconds of unbroken signal."""

    belief: Belief | None = None
    withheld: str | None = None  # why there is no pulse rate
    spectrum: Signal = field(default_factory=lambda: np.zeros(0))  # infrared amplitude, by bpm
    candidates: tuple[Judged, ...] = ()
    rates_bpm: dict[str, float] = field(default_factory=dict)  # by method
    ratios: dict[str, float] = field(default_factory=dict)  # by method


def explain(estimate: Estimate) -> Explanation:
    view, beats, said = estimate.view, estimate.beats, (estimate.belief, estimate.withheld)
    if view is None or beats is None or view.slopes.shape[1] < _SPAN // 2:
        return Explanation(*said)
    slopes, bpm = view.slopes[:, -_SPAN:].copy(), estimate.bpm
    spectra = spectrum_of(slopes)
    # Undo the derivative, so that the spectrum is the wave's.
    radians = 2 * np.pi * np.arange(MAX_BPM + 1).clip(MIN_BPM) / (60 * RATE_HZ)
    spectrum = np.abs(spectra[0, : MAX_BPM + 1]) / radians
    slope = slopes[0]
    found = find_candidates(slope, bpm or 0.0)
    heart = choose_heart(found)
    candidates = tuple(_judge(slopes, candidate, candidate is heart) for candidate in found)
    if not bpm:
        return Explanation(*said, spectrum, candidates)

    band_hz = log_frequencies(bpm / 60 / _RIDGE_BAND, bpm / 60 * _RIDGE_BAND, 24)
    planes = [transform(wave, RATE_HZ, band_hz) for wave in view.waves]
    ridge = follow_ridge(planes[0])
    refined = refine_rate(slope, bpm, min(4.0, bpm / 8))
    rates = {"tracked": bpm, "sine": refined, "ridge": 60 * float(np.median(ridge.frequency_hz))}
    if counted_bpm := summary(beats, view.slopes.shape[1])[0]:
        rates["beats"] = counted_bpm
    if len(slopes) == 1:
        return Explanation(*said, spectrum, candidates, rates)

    ir, red = slopes
    along = [np.abs(p.coefficients[ridge.rows, np.arange(len(ridge.rows))]) for p in planes]
    peak = np.abs(spectra[:, round(bpm)])
    with np.errstate(all="ignore"):
        ratios = {
            "beats": _beat_ratio(view.waves, beats),
            "slope": regression(ir, red)[1],
            "spectrum": peak[1] / peak[0],
            "sine": ratio_of(harmonics(ir, red, refined)),
            "template": template_ratio(ir, red, slope, refined),
            "ridge": np.median(along[1] / along[0]),
            "tracked": estimate.ratio or np.nan,
        }
    finite = {name: float(ratio) for name, ratio in ratios.items() if np.isfinite(ratio)}
    return Explanation(*said, spectrum, candidates, rates, finite)


def _judge(slopes: Signal, candidate: Candidate, is_heart: bool) -> Judged:
    gaps = np.diff(find_beats(candidate.curvature.cumsum().cumsum())["time"])
    regularity = float(np.mean(np.abs(gaps / np.median(gaps) - 1) < _EVEN)) if len(gaps) else 0.0
    bpm = float(candidate.bpm)
    ratio = ratio_of(harmonics(slopes[0], slopes[1], bpm)) if len(slopes) > 1 else None
    return Judged(bpm, candidate.prominence, candidate.shape, regularity, ratio, is_heart)


def _beat_ratio(waves: Signal, beats: Upstrokes) -> float:
    """From each good beat's peak and trough."""
    beats = beats[beats["likeness"] >= GOOD_LIKENESS]
    rises = waves[:, beats["peak"]] - waves[:, beats["foot"]]
    return float(np.median(rises[1] / rises[0])) if len(beats) else np.nan
