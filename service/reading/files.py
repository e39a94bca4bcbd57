"""What a reader does with each kind of file. It gives back what is to be stored, and no more."""

import json
from dataclasses import dataclass
from datetime import datetime, tzinfo

from gridmend.service.encoding import Document, encode
from gridmend.service.reading.requests import FEW_VALUES, fitted, is_large, refuse_bad_start
from gridmend.service.store.packing import pack
from gridmend.service.store.states import PackedNetwork, pack_network
from gridmend.service.study_types.fields import CatalogueBody, checked
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.validation import validate_request
from gridmend.solvers.errors import MOST_FAULTS, InputError
from gridmend.solvers.formats.catalogue_table import read_catalogue
from gridmend.solvers.formats.contingencies import load_contingencies
from gridmend.solvers.formats.monitor_files import read_monitor
from gridmend.solvers.formats.read import read_network
from gridmend.solvers.formats.snapshots import read_snapshot
from gridmend.solvers.network.consistency import inner_buses
from gridmend.solvers.network.model import Network
from gridmend.solvers.network.snapshot import apply_snapshot, snapshot_to_arrays


@dataclass(frozen=True)
class PackedSnapshot:
    timestamp: datetime
    warnings: tuple[str, ...]
    arrays: bytes
    #: Of the network with it applied.
    state_digest: str


def network_file(data: bytes, name: str) -> tuple[Document, PackedNetwork]:
    loaded = read_network(data, name)
    network = loaded.network
    served = network.loads.in_service & network.buses.in_service[network.loads.bus_idx]
    info = {
        "name": name or network.name,
        "format": loaded.format,
        "buses": int((~inner_buses(network)).sum()),
        "branches": len(network.branches),
        "generators": len(network.generators),
        "load_mw": round(float(network.loads.p_mw[served].sum()), 6),
        "warnings": loaded.warnings,
    }
    return info, pack_network(network)


def snapshot_file(
    data: bytes, network: Network, name: str, timestamp: str | None, time_zone: tzinfo | None
) -> PackedSnapshot:
    loaded = read_snapshot(data, network, name, timestamp, time_zone=time_zone)
    return PackedSnapshot(
        timestamp=loaded.snapshot.timestamp,
        warnings=loaded.warnings,
        arrays=pack(snapshot_to_arrays(loaded.snapshot)),
        state_digest=pack_network(apply_snapshot(network, loaded.snapshot)).digest,
    )


def catalogue_file(data: bytes, network: Network, name: str) -> tuple[bytes, tuple[str, ...]]:
    """The catalogue as JSON, and the warnings."""
    loaded = read_catalogue(data, network, name)

    def check(body: CatalogueBody) -> None:
        validate_request(network, StudyOptions(catalogue=body.catalogue()))

    entries = isinstance(loaded.catalogue, dict) and loaded.catalogue.get("controls")
    if isinstance(entries, list) and len(entries) > FEW_VALUES:
        refuse_bad_start(CatalogueBody, {"controls": entries[: 2 * MOST_FAULTS]}, check)
    try:
        catalogue = fitted(CatalogueBody, loaded.catalogue)
    except InputError:
        if not is_large(json.dumps(loaded.catalogue).encode()):
            checked(CatalogueBody, loaded.catalogue)  # It names every fault.
        raise
    check(catalogue)
    return catalogue.model_dump_json(exclude_none=True).encode(), loaded.warnings


def contingency_file(data: bytes, network: Network, name: str, subsystems: bytes | None) -> bytes:
    """The route's answer."""
    loaded = load_contingencies(data, network, name, subsystems)
    listed = [{"name": each.name, "outages": each.outages} for each in loaded.contingencies]
    return encode({"contingencies": listed, "warnings": loaded.warnings})


def monitor_file(data: bytes, network: Network, name: str, subsystems: bytes | None) -> bytes:
    """The route's answer."""
    loaded = read_monitor(data, network, name, subsystems)
    return encode({"monitor": loaded.monitor, "warnings": loaded.warnings})
