import os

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
