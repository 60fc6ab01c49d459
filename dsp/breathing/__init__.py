"""Respiration from the pulse wave: a rate, the time of each breath, and their regularity."""

from dsp.breathing.features import MODULATIONS
from dsp.breathing.network import RateEstimate
from dsp.breathing.rate import Breath, Breathing

__all__ = ["MODULATIONS", "Breath", "Breathing", "RateEstimate"]
