"""BLAS on one thread, for the length of a fit.

NumPy, SciPy and XLA each keep a pool of threads, and BLAS's spin while they wait. A fit passes
between the three many times a second, on small matrices, so their pools only slow one another.
Apple's Accelerate has no call that sets a limit, so there this does nothing.
"""

import contextlib
import importlib
import os
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

_SET_BY_THE_USER = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"
_LOCK = threading.Lock()
# OpenBLAS's limit is the whole process's, so of fits in several threads the last to end must lift
# it. MKL's is the calling thread's, so each fit must set a limit and lift one. A stack does both.
_LIMITS: list[threadpool_limits] = []


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Unless the environment states a number of threads."""
    if any(name in os.environ for name in _SET_BY_THE_USER):
        yield
        return
    importlib.import_module("scipy.linalg")  # it loads the BLAS that JAX's LAPACK calls use
    with _LOCK:
        _LIMITS.append(threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _LOCK:
            _LIMITS.pop().restore_original_limits()
