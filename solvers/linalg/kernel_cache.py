"""numba's cache on disk, made to notice every change to a kernel, and to load faster.

numba looks only at a kernel's own file to see whether its cache is fresh. Here all that is compiled into the
kernel counts.
"""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

_CONSTANTS = (int, float, complex, str, np.number, np.ndarray)


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            super().__init__(function)
        except RuntimeError:  # numba found no folder that it can write.
            numba.config.CACHE_DIR = _private_directory()  # type: ignore[attr-defined]
            super().__init__(function)
        stamp = "\n".join(sorted(set(_ingredients(function, set()))))
        self._cache_file._source_stamp = hashlib.sha256(stamp.encode()).digest()

    def holds(self, signature: Any, context: Any) -> bool:
        return self._file(signature, context) is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if path := self._file(signature, context):
            with suppress(ImportError, AttributeError, TypeError, ValueError):
                from gridmend.solvers.linalg.machine_code import load_machine_code

                return load_machine_code(path, context)
        return super().load_overload(signature, context)

    def _file(self, signature: Any, context: Any) -> Path | None:
        name = self._cache_file._load_index().get(self._index_key(signature, context.codegen()))
        return path if name and (path := Path(self.cache_path, name)).exists() else None


def _ingredients(function: Any, seen: set[Any]) -> Iterator[str]:
    """The source files and the constants of a function and of the compiled functions that it calls."""
    if function in seen:
        return
    seen.add(function)
    path = inspect.getfile(function)
    yield _digest(path, os.stat(path).st_mtime_ns)
    names = set(_names(function.__code__))
    scopes = [function.__globals__]
    for value in map(function.__globals__.get, names):
        if isinstance(value, ModuleType) and value.__name__.startswith("gridmend."):
            scopes.append(vars(value))
    for name, value in ((name, scope[name]) for scope in scopes for name in names & scope.keys()):
        if isinstance(value, _CONSTANTS):
            yield f"{name} = {np.asarray(value).tolist()}"
        elif called := getattr(value, "py_func", None) or getattr(value, "_defn", None):
            yield from _ingredients(called, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _digest(path: str, changed_ns: int) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _private_directory() -> str:
    """For a user who can write neither beside the code nor at home. A cache is code, so it must be theirs."""
    path = Path(tempfile.gettempdir()) / f"gridmend-kernels-{os.getuid()}"
    path.mkdir(mode=0o700, exist_ok=True)
    found = path.lstat()
    if found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(path)
    return str(path)
