"""How the simulator's inner loops are compiled.

They allocate nothing, so numba's reference counting, a third of their time, is switched off.
numba's cache notices a change only in a loop's own file: after changing a constant or a tuple
that it takes from another, delete steer/world/__pycache__.
"""

from collections.abc import Callable
from typing import TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])
_FAST = {"fastmath": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Called from Python, without the GIL, and compiled once per machine."""
    return njit(cache=True, nogil=True, **_FAST)(function)


def inlined(function: Function) -> Function:
    """Called only from a kernel."""
    return njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FAST)(function)
