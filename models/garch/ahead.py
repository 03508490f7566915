"""The search's kernels, compiled for the one set of types that a fit gives them.

Their machine code is called directly, as Numba takes microseconds to find the type of a named
tuple. Nothing then checks the arguments: every array must be one of C-ordered doubles.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from ..compiled import awaits_caching
from .ascent import SUMMIT_SHAPE, ascend
from .likelihood import Likelihood
from .plausibility import examine
from .region import region_of

_VECTOR, _TABLE = np.empty(1), np.empty((1, 1))
_LIKELIHOOD = Likelihood(_VECTOR, 1.0, False, 0, _TABLE)


def is_first_run() -> bool:
    """Whether the kernels are yet to be compiled and kept on disk."""
    return awaits_caching(ascend)


@cache
def compiled_ascend() -> Callable[..., tuple[int, int, float, float, float]]:
    """The ascent, which is the largest kernel by far."""
    known = np.empty((1, *SUMMIT_SHAPE))
    return _compiled_for(ascend, _LIKELIHOOD, region_of("garch", "t"), _TABLE, known, 1.0, 1.0)


@cache
def compiled_examine() -> Callable[..., tuple[bool, float, float]]:
    """The check that follows an ascent."""
    return _compiled_for(examine, _LIKELIHOOD, _VECTOR, 1.0)


def _compiled_for(kernel: Any, *arguments: object) -> Callable[..., Any]:
    entry: Callable[..., Any] = kernel.compile(tuple(map(numba.typeof, arguments)))
    return entry
