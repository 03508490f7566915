"""The search's kernels, compiled before a fit asks for them."""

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


def compile_search() -> None:
    """Compile the ascent, which is the largest kernel by far."""
    known = np.empty((1, *SUMMIT_SHAPE))
    _compile_for(ascend, _LIKELIHOOD, region_of("garch", "t"), _TABLE, known, 1.0, 1.0)


def compile_checks() -> None:
    """Compile what follows an ascent."""
    _compile_for(examine, _LIKELIHOOD, _VECTOR, 1.0)


def _compile_for(kernel: Any, *arguments: object) -> None:
    kernel.compile(tuple(map(numba.typeof, arguments)))
