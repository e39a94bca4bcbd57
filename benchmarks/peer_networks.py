"""A network in the forms that the peers load."""

import tempfile
from pathlib import Path
from typing import Any

from scipy.io import savemat

from gridmend.solvers.formats.write import write_network
from gridmend.solvers.network.model import Network
from tests.powerflow.test_against_other_solvers import tables


def as_case(network: Network) -> dict[str, Any]:
    return tables(write_network(network, "matpower").decode())


def as_powsybl(network: Network) -> Any:
    import pypowsybl

    with tempfile.TemporaryDirectory() as folder:
        savemat(path := Path(folder) / "case.mat", {"mpc": as_case(network)})
        return pypowsybl.network.load(path, {"matpower.import.ignore-base-voltage": "false"})
