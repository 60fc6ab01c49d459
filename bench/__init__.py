"""Benchmarks, each run as `python -m bench.NAME`."""

import os

# As the `oxipi` command does, and before numpy loads: its threads would spin on small products.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_OPT", "1")
