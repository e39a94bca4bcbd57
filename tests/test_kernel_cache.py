"""No state of numba's cache stops a start, or gives a stale kernel."""

import importlib.util
import os
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

from gridmend.solvers import precompile
from gridmend.solvers.linalg import kernel

SOURCE = "from gridmend.solvers.linalg.kernel import kernel\n@kernel\ndef twice(x: int): return 2 * x\n"


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports a kernel anew, and tells whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(kernel, "KERNELS", [])
    monkeypatch.setattr(precompile, "KERNELS", kernel.KERNELS)
    (tmp_path / "one_kernel.py").write_text(SOURCE)

    def was_cached():
        module = imported(tmp_path / "one_kernel.py")
        assert module.twice(21) == 42
        return bool(module.twice.stats.cache_hits)

    yield was_cached
    for name in ("one_kernel", "outer_kernel"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_cache_file_is_replaced(start, tmp_path, caplog, suffix):
    caplog.set_level("WARNING", "gridmend")
    start()
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(b"")
    assert [start(), start()] == [False, True]
    assert "the cache of twice is damaged" in caplog.text


@pytest.mark.parametrize("is_own", [True, False])
def test_a_user_with_nowhere_to_write_caches_in_a_private_directory_only(
    start, tmp_path, monkeypatch, is_own
):
    (tmp_path / "__pycache__").touch()  # A file in a directory's place stops even root.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "__pycache__"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    if not is_own:
        (shared := tmp_path / f"gridmend-kernels-{os.getuid()}").mkdir()
        shared.chmod(0o777)
    assert [start(), start()] == [False, is_own]


def test_a_cached_kernel_is_loaded_by_its_first_call_and_takes_no_other_types(start, tmp_path):
    start()
    module = imported(tmp_path / "one_kernel.py")
    assert module.twice.signatures == []
    assert module.twice(True) == 2
    with pytest.raises(TypeError, match="No matching definition"):
        module.twice(np.ones(2))
    assert module.twice.signatures == [(numba.int64,)]


@pytest.mark.parametrize(("old", "new", "expected"), [("2 * x", "30 * x", 31), ("MORE = 1", "MORE = 10", 12)])
def test_a_change_to_what_another_file_gives_a_kernel_compiles_it_again(start, tmp_path, old, new, expected):
    inner, outer = tmp_path / "one_kernel.py", tmp_path / "outer_kernel.py"
    inner.write_text(SOURCE + "MORE = 1\n")
    outer.write_text("from one_kernel import *\n@kernel\ndef outer(x: int): return twice(x) + MORE\n")
    imported(inner)
    assert imported(outer).outer(1) == 3
    inner.write_text(inner.read_text().replace(old, new))
    imported(inner)
    assert imported(outer).outer(1) == expected


def test_compiling_that_was_interrupted_is_done_before_the_next_study(start, tmp_path, monkeypatch):
    def interrupt(done, total):
        raise KeyboardInterrupt

    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        precompile.import_solvers(["one_kernel"], interrupt)
    assert not sys.modules["one_kernel"].twice.is_cached
    precompile.import_solvers(["one_kernel"])
    assert sys.modules["one_kernel"].twice.is_cached


def test_a_kernel_loads_in_numbas_own_way_if_the_quick_way_fails(start, monkeypatch):
    start()
    monkeypatch.setitem(sys.modules, "gridmend.solvers.linalg.machine_code", None)
    assert start()


@pytest.mark.slow
def test_missing_kernels_are_compiled_by_other_processes_and_counted(start, tmp_path, monkeypatch):
    kernels = "".join(f"@kernel\ndef times_{n}(x: int): return {n} * x\n" for n in range(7))
    (tmp_path / "one_kernel.py").write_text(SOURCE + kernels)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    counts = []
    precompile.import_solvers(["one_kernel"], lambda *count: counts.append(count))
    assert counts == [(done, 8) for done in range(9)]
    times_6 = sys.modules["one_kernel"].times_6
    assert (times_6(7), len(times_6.stats.cache_hits)) == (42, 1)


def test_precompiling_leaves_no_kernel_to_load():
    precompile.precompile()
    root = Path(precompile.__file__).parent
    written = sum(
        path.read_text().count("@kernel\n") for path in root.rglob("*.py") if path.stem != "precompile"
    )
    assert written == sum(bool(k.signatures) for k in kernel.KERNELS if k.__module__.startswith("gridmend."))
