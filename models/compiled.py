"""Machine-code kernels: how they are compiled, cached on disk and announced."""

import gc
import hashlib
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial, update_wrapper
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from .compiler import KernelCompiler

Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_DEFINES_KERNEL = re.compile(rb"^@\w*kernel$", re.MULTILINE)
_LONGEST_WAIT, _POLL = 20.0, 0.02  # seconds


def kernel(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code on disk.

    A kernel may read constants of its own file, or of another file that defines kernels: only
    those files are watched for changes.
    """
    return _compile(function)


def bare_kernel(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, so that it need not count references.

    It compiles faster, and it costs less to call from another kernel.
    """
    return _compile(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A bare kernel that is mostly called by other kernels.

    It becomes machine code only as part of them. A call from Python compiles it a second time.
    """
    inner = _jit(function, _nrt=False, no_cpython_wrapper=True)
    return cast(Function, _InnerKernel(bare_kernel(function), inner))


def lane_kernel(function: Function) -> Function:
    """A bare kernel that takes or returns lanes, and so is only ever copied into other kernels."""
    return cast(Function, _jit(function, _nrt=False, forceinline=True, no_cpython_wrapper=True))


def sum_kernel(function: Function) -> Function:
    """A kernel that may add in any order, so that its sum can be vectorised.

    It must not write to an array: the compiler would then choose between two orders by the
    arrays' addresses, and results would differ from run to run.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def awaits_caching(function: Callable[..., Any]) -> bool:
    """Whether a kernel has a cache on disk, but no current machine code in it."""
    stored = getattr(function, "_cache", None)
    return isinstance(stored, _KernelCache) and not stored._cache_file._load_index()


@contextmanager
def on_compile(callback: Callable[[bool], None]) -> Iterator[None]:
    """Call `callback(True)` when compilation starts and `callback(False)` when it ends.

    Loading a kernel from the disk cache calls nothing.
    """
    with event.install_listener("numba:compile", _CompileListener(callback)):
        yield


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(pipeline_class=KernelCompiler, **options)(function)


def _compile(function: Function, **options: Any) -> Function:
    compiled = _jit(function, **options)
    # With no folder to write to Numba raises; compiling in each process is better than stopping.
    with suppress(RuntimeError):
        compiled._cache = _KernelCache(function)
        compiled.compile = partial(_compile_in_turn, compiled)
    return cast(Function, compiled)


def _compile_in_turn(compiled: Any, signature: Any) -> Any:
    """If another process is compiling the same kernel, wait and load its work."""
    with global_compiler_lock, ExitStack() as stack:
        if awaits_caching(compiled):
            with suppress(OSError):  # without a lock, the work is merely done twice
                path = Path(compiled._cache._cache_file._index_path).with_suffix(".lock")
                _lock(stack.enter_context(path.open("ab")))
        return type(compiled).compile(compiled, signature)


def _lock(file: IO[bytes]) -> None:
    """Hold `file` until it is closed. Give up in the end, as its holder may be suspended."""
    if sys.platform != "win32":
        import fcntl

        for _ in range(round(_LONGEST_WAIT / _POLL)):
            with suppress(BlockingIOError):
                return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            time.sleep(_POLL)
    return None


class _InnerKernel:
    def __init__(self, outer: Callable[..., Any], inner: Any) -> None:
        update_wrapper(self, inner.py_func)
        self._outer, self._inner = outer, inner
        self._numba_type_ = numba.typeof(inner)  # what a kernel that calls it sees

    def __call__(self, *arguments: Any) -> Any:
        return self._outer(*arguments)


@cache
def _kernel_sources_digest() -> str:
    here = Path(__file__)
    digest = hashlib.sha256(here.read_bytes() + here.with_name("compiler.py").read_bytes())
    for path in sorted(here.parent.rglob("*.py")):
        source = path.read_bytes().replace(b"\r\n", b"\n")
        if _DEFINES_KERNEL.search(source):
            digest.update(source)
    return digest.hexdigest()


class _KernelCache(caching.FunctionCache):
    """Numba watches a kernel's own file only, yet builds in the kernels that it calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = caching.IndexDataCacheFile(
            cache_path=self.cache_path,
            filename_base=self._impl.filename_base,
            source_stamp=(self._impl.locator.get_source_stamp(), _kernel_sources_digest()),
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, which machine code does not need."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _CollectorPause(event.Listener):
    """Compiling makes millions of objects that last, so collecting garbage meanwhile is waste."""

    def __init__(self) -> None:
        self._depth = 0
        self._was_enabled = False

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._was_enabled = gc.isenabled()
            gc.disable()

    def on_end(self, _: event.Event) -> None:
        if self._depth == 1 and self._was_enabled:
            gc.enable()
        self._depth = max(self._depth - 1, 0)


event.register("numba:compile", _CollectorPause())


class _CompileListener(event.Listener):
    """Compilations nest, under Numba's global lock; only the outermost is reported."""

    def __init__(self, callback: Callable[[bool], None]) -> None:
        self._callback = callback
        self._depth = 0

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._callback(True)

    def on_end(self, _: event.Event) -> None:
        # A compilation in another thread may have started before this listener was installed.
        if self._depth == 1:
            self._callback(False)
        self._depth = max(self._depth - 1, 0)
