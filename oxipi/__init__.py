"""Pulse oximetry from arrays and files, with the same results as the `oxipi` command.

>>> result = oxipi.analyze("finger.csv")  # or oxipi.analyze(ir, red, fs=100)
>>> result.readings, result.beats, result.hrv, result.summary, result.plot()

docs/reference/python.md describes each name.
"""

from device.errors import BadInput, RunFailure
from dsp import Oximeter, Settings
from oxipi._functions import Store, analyze, compare, read
from oxipi._result import Result
from oxipi._warnings import InputWarning

__all__ = [
    "BadInput",
    "InputWarning",
    "Oximeter",
    "Result",
    "RunFailure",
    "Settings",
    "Store",
    "analyze",
    "compare",
    "read",
]
