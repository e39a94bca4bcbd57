import os
import sys

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def ieee118():
    """The bundled network, ready for studies."""
    from importlib.resources import files

    from gridmend.solvers.formats.read import read_network
    from gridmend.solvers.powerflow.base_case import prepare

    return prepare(read_network((files("gridmend") / "data" / "ieee118.json").read_bytes()).network)


@pytest.fixture
def gridmend(monkeypatch, capfd, tmp_path):
    """Runs a command, and gives its exit status, its output and its errors."""
    from gridmend.service import cli
    from tests.service.processes import environment

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", environment())

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridmend", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capfd.readouterr()

    return run
