"""SuperLU's minimum-degree order, from the build that SciPy carries.

Importing `scipy.sparse.linalg` takes a quarter of a second, which is as long as a small study. So SciPy's
compiled module is loaded by itself, and called as `splu` calls it. Where that fails, `splu` is used.
"""

from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from gridmend.solvers.arrays import Floats, Ints


def minimum_degree_rank(values: Floats, rows: Ints, pointers: Ints) -> np.ndarray:
    """Each column's place in the order, for a diagonally dominant matrix in compressed columns."""
    matrix = values, rows.astype(np.intc), pointers.astype(np.intc)
    try:
        return _by_compiled_module(*matrix)
    except (ImportError, AttributeError, TypeError):
        return _by_splu(*matrix)


def _by_compiled_module(values: Floats, rows: np.ndarray, pointers: np.ndarray) -> np.ndarray:
    options = {"ColPerm": "MMD_AT_PLUS_A", "DiagPivotThresh": 0.0, "SymmetricMode": True}
    factors = _compiled_module().gstrf(
        len(pointers) - 1,
        len(values),
        values,
        rows,
        pointers,
        csc_construct_func=None,
        ilu=False,
        options=options,
    )
    return np.array(factors.perm_c)


def _by_splu(values: Floats, rows: np.ndarray, pointers: np.ndarray) -> np.ndarray:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    matrix = csc_array((values, rows, pointers), shape=(len(pointers) - 1,) * 2)
    return np.array(
        splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).perm_c
    )


@cache
def _compiled_module() -> Any:
    folder = Path(scipy.__file__).parent / "sparse" / "linalg" / "_dsolve"
    spec: Any = PathFinder.find_spec("scipy.sparse.linalg._dsolve._superlu", [str(folder)])
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
