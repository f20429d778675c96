"""How this package's loops are compiled: once, to Numba's cache on disk."""

import zlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

from numba import njit

from mpisppy_lotsizing.pricing.simulator import lanes

# No compiled function allocates, so none needs Numba's reference counting, which takes long to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
# Numba notices a change only in a cached function's own file, and not in the files that it calls into. So
# the name under which a function is cached has a checksum of these.
_CALLED_INTO = (
    "pricing/simulator/lanes.py",
    "pricing/simulator/network.py",
    "pricing/simulator/sweeps.py",
    "search/forecasts/local_cover.py",
    "search/forecasts/proposals.py",
    "pricing/forecasts/levels.py",
    "model/rules/lot_sizes.py",
)
_PACKAGE = Path(__file__).parents[2]
_VERSION = zlib.crc32(b"".join((_PACKAGE / name).read_bytes() for name in _CALLED_INTO))


def compiled(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls. It releases the GIL, so that a rank's messages keep moving."""
    function.__qualname__ += f"_{_VERSION:08x}"
    try:
        return njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        # No folder can be written, so each process compiles for itself.
        return njit(nogil=True, **_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Any:
    """Compiles a function that only compiled code calls."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def on_lanes(function: Callable[..., Any]) -> Any:
    """Compiles a function of NumPy arrays for a batch of paths, by giving it the module `lanes` in place of `np`."""
    return inner(FunctionType(function.__code__, {"np": lanes, "__name__": __name__}))
