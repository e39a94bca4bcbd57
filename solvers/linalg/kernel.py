"""Compile a function with numba, for exactly the argument types that its annotations name.

A kernel that is not in numba's cache is compiled on import, and so never while a deadline runs. One that is
there is loaded when it is first called, in a few milliseconds; the service loads them all as it starts.
`In` arrays are read-only in the kernel, `Out` arrays are written.
Indices are unsigned, which spares numba the test for negative ones.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher

from gridmend.solvers.linalg.kernel_cache import KernelCache

log = logging.getLogger(__name__)


def _array(dtype: Any, dimensions: int = 1, *, written: bool = False) -> types.Array:
    return types.Array(dtype, dimensions, "C", readonly=not written)


InIndex = Annotated[np.ndarray, _array(types.uint32)]
InInts = Annotated[np.ndarray, _array(types.int64)]
InBools = Annotated[np.ndarray, _array(types.boolean)]
InFloats = Annotated[np.ndarray, _array(types.float64)]
InFloats2 = Annotated[np.ndarray, _array(types.float64, 2)]
InFloats3 = Annotated[np.ndarray, _array(types.float64, 3)]
InComplexes = Annotated[np.ndarray, _array(types.complex128)]
OutIndex = Annotated[np.ndarray, _array(types.uint32, written=True)]
OutInts = Annotated[np.ndarray, _array(types.int64, written=True)]
OutFloats = Annotated[np.ndarray, _array(types.float64, written=True)]
OutFloats2 = Annotated[np.ndarray, _array(types.float64, 2, written=True)]
OutFloats3 = Annotated[np.ndarray, _array(types.float64, 3, written=True)]
OutComplexes = Annotated[np.ndarray, _array(types.complex128, written=True)]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}

#: Those of the modules imported so far.
KERNELS: list["Kernel"] = []
_postponing = ContextVar("postponing", default=False)


class Kernel(CPUDispatcher):
    """The cache only saves time, so no state of it may stop a start."""

    __name__: str

    def __init__(self, function: Callable[..., Any], signature: tuple[Any, ...]) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS))
        self._signature = signature
        #: It was not in the cache on import, and nobody has seen to that yet.
        self.is_postponed = False
        try:
            self._cache: Any = KernelCache(function)
        except Exception as error:
            self._do_without_cache(error)

    @property
    def can_be_cached(self) -> bool:
        return isinstance(self._cache, KernelCache)

    @property
    def is_cached(self) -> bool:
        try:
            return self._cache.holds(self._signature, self.targetctx)
        except Exception:
            return False

    def load(self) -> None:
        """From the cache, or else by compiling."""
        with global_compiler_lock:
            if not self.overloads:
                self._compile_despite_cache()
            self.disable_compile()

    def _compile_despite_cache(self) -> None:
        try:
            self.compile(self._signature)
        except NumbaError:
            raise
        except Exception as cause:
            if self.overloads:  # It is compiled, and could not be saved.
                return self._do_without_cache(cause)
            log.warning("the cache of %s is damaged (%r), so it is compiled again", self.__name__, cause)
            try:
                self._cache.flush()
                self.compile(self._signature)
            except OSError as error:
                self._do_without_cache(error)
                self.compile(self._signature)

    def _do_without_cache(self, cause: Exception) -> None:
        log.warning("%s cannot be cached (%r): set NUMBA_CACHE_DIR", self.__name__, cause)
        self._cache = NullCache()

    def _compile_for_args(self, *_: Any, **__: Any) -> Any:
        """numba asks this, at the first call from Python, for what to call."""
        self.load()
        return self

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba asks this when it compiles another kernel that calls this one."""
        self.load()
        return super().get_call_template(args, kws)


def kernel(function: _Function) -> _Function:
    hints = get_type_hints(function, include_extras=True)
    hints.pop("return", None)
    made = Kernel(function, tuple(_SCALARS.get(hint) or get_args(hint)[1] for hint in hints.values()))
    KERNELS.append(made)
    if not made.is_cached:
        made.is_postponed = _postponing.get()
        if not made.is_postponed:
            made.load()
    return cast(_Function, made)


@contextmanager
def compiling_postponed() -> Iterator[None]:
    """Imports in this block compile nothing, and mark the kernels that they would have compiled."""
    token = _postponing.set(True)
    try:
        yield
    finally:
        _postponing.reset(token)


def inline(function: _Function) -> _Function:
    """A small function for kernels of the same file to call."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))
