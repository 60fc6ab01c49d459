"""The shape of each beat. This is for whole recordings: it looks ahead, and imports scipy."""

from dsp.contour.shape import BeatShape, all_beats, beat_shapes
from dsp.contour.variability import Variability, rate_variability, variabilities
from dsp.contour.wave import FINE_RATE_HZ, Wave, smooth_wave

__all__ = [
    "FINE_RATE_HZ",
    "BeatShape",
    "Variability",
    "Wave",
    "all_beats",
    "beat_shapes",
    "rate_variability",
    "smooth_wave",
    "variabilities",
]
