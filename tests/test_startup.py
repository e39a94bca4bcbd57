"""A first study loads only what it uses, and the shortcuts to that end change no answer."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridmend.solvers.linalg import superlu
from gridmend.solvers.network.switching import leaders

FIRST_STUDY = """
import sys, gridmend
assert gridmend.load(gridmend.EXAMPLE).study(outages="branch-163", max_actions=1, deadline_s=60).plan.clears
print(*sys.modules)
"""
MISSING_SYMBOLS = """
from llvmlite.binding import address_of_symbol
from gridmend.solvers.precompile import KERNELS, precompile
precompile()
libraries = [result.library for kernel in KERNELS for result in kernel.overloads.values()]
modules = [library._get_module_for_linking() for library in libraries]
names = {f.name for m in modules for f in (*m.functions, *m.global_variables) if f.is_declaration}
print(*{type(library).__name__ for library in libraries})
print(*(name for name in names if not name.startswith("llvm.") and not address_of_symbol(name)))
"""
#: Each costs a start 30 ms or more.
UNUSED = {
    "gridmend.service.study_types.crac",
    "gridmend.solvers.formats.cgmes.reader",
    "numba.np.arrayobj",
    "pandas",
    "rich",
    "scipy.linalg",
    "scipy.sparse",
    "scipy.special",
}


def test_a_first_study_imports_nothing_large_that_it_does_not_use():
    from gridmend.solvers.precompile import precompile

    precompile()  # Compiling does need more of numba.
    loaded = subprocess.check_output([sys.executable, "-c", FIRST_STUDY], text=True).split()
    assert UNUSED & set(loaded) == set()


def test_every_kernel_finds_its_symbols_without_numbas_compiler():
    from gridmend.solvers.precompile import precompile

    precompile()
    found = subprocess.check_output([sys.executable, "-c", MISSING_SYMBOLS], text=True)
    assert found.split() == ["_Library"]


@pytest.mark.parametrize("size", [1, 2, 300])
def test_superlu_by_itself_gives_the_order_that_splu_gives(size):
    links = sp.random_array((size, size), density=min(2 / size, 1), rng=size)
    matrix = sp.csc_array(links + links.T + 50 * sp.eye_array(size))
    matrix.sort_indices()
    arrays = matrix.data, matrix.indices, matrix.indptr
    assert superlu._by_compiled_module(*arrays).tolist() == superlu._by_splu(*arrays).tolist()


@pytest.mark.parametrize("links", [0, 5, 150, 600])
def test_leaders_are_the_lowest_points_of_scipys_components(links):
    ends = np.random.default_rng(links).integers(300, size=(2, links))
    _, label = connected_components(sp.coo_array((np.ones(links), tuple(ends)), (300, 300)), directed=False)
    assert leaders(300, *ends).tolist() == [label.tolist().index(each) for each in label]
