"""Take the elements of a contingency out of service."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridmend.solvers.errors import Fault, InputError
from gridmend.solvers.network.model import Network

_TABLES = ("branches", "generators", "dc_links", "buses", "loads", "shunts")


@dataclass(frozen=True)
class Outage:
    table: str
    row: int
    id: str


def find_outages(network: Network, names: Sequence[str]) -> tuple[Outage, ...]:
    """The elements that `names` stand for, each once."""
    found, faults = [], []
    for name in names:
        for table in _TABLES:
            rows = np.flatnonzero(getattr(network, table).id == name)
            if len(rows):
                found.append(Outage(table, int(rows[0]), name))
                break
        else:
            faults.append(Fault("the network has no such element", name, "outages"))
    if faults:
        raise InputError(faults)
    return tuple(dict.fromkeys(found))


def with_outages(network: Network, outages: Sequence[Outage]) -> Network:
    for outage in outages:
        table = getattr(network, outage.table).update(outage.row, in_service=False)
        network = network.replace(**{outage.table: table})
    return network
