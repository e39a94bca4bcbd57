"""What controls with whole positions share: taps, phase shifters and switched shunts.

Each column is the mean effect of the steps next to the present position.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gridmend.solvers.controls.control_type import (
    STEP_ROUNDING,
    ControlType,
    Offer,
)
from gridmend.solvers.network import steps

if TYPE_CHECKING:
    from gridmend.solvers.arrays import Bools, Ints
    from gridmend.solvers.controls.catalogue import CatalogueEntry
    from gridmend.solvers.network.model import Network, ShuntBanks, TapChangers
    from gridmend.solvers.powerflow.solution import Solution

#: $ for each step.
_PRICE = 1.0
MAX_STEPS = 1000


class Stepped(ControlType):
    unit, stepped, scale, movement_mw = "position", True, 1.0, 10.0
    #: The column of the element, and of its device, that the steps change.
    stepped_column: str

    @abstractmethod
    def devices(self, network: Network) -> TapChangers | ShuntBanks: ...

    @abstractmethod
    def device_of_element(self, network: Network) -> Ints:
        """For each row of the table, the row of its device, or -1."""

    @abstractmethod
    def could_have_steps(self, network: Network) -> Bools:
        """The rows that a catalogue's entry without an element gives steps to, if they have none."""

    @abstractmethod
    def with_devices(self, network: Network, ladders: dict[int, dict[str, Any]]) -> Network:
        """With a device for each of these rows, which has these columns."""

    def exists(self, network: Network) -> Bools:
        return self.device_of_element(network) >= 0

    def possible_range(self, network: Network, row: int) -> tuple[float, float]:
        devices, device = self.devices(network), self.device_of_element(network)[row]
        return devices.first_position[device], steps.last_position(devices)[device]

    def value_in(self, solution: Solution, row: int) -> float:
        network = solution.network
        return float(self.devices(network).position[self.device_of_element(network)[row]])

    def gives_steps(self, entry: CatalogueEntry) -> bool:
        return None not in (entry.min, entry.max, entry.step)

    def entry_faults(self, entry: CatalogueEntry) -> Iterator[tuple[str, str]]:
        if entry.step is None or entry.step <= 0:
            return
        if entry.min is None or entry.max is None:
            yield "step", "needs min and max too"
        elif (entry.max - entry.min) / entry.step > MAX_STEPS:
            yield "step", f"gives more than {MAX_STEPS} positions"

    def with_steps(self, network: Network, entries: Sequence[CatalogueEntry]) -> Network:
        """An entry that names an element replaces its steps. One that names none serves those without."""
        elements, ladders = getattr(network, self.table), {}
        for entry in entries:
            if entry.element is None:
                chosen = self.could_have_steps(network) & ~self.exists(network)
            else:
                chosen = elements.id == entry.element
            for row in np.flatnonzero(chosen).tolist():
                ladders[row] = self._ladder(entry, getattr(elements, self.stepped_column)[row])
        return self.with_devices(network, ladders)

    def _ladder(self, entry: CatalogueEntry, present: float) -> dict[str, Any]:
        """Positions count from 0 at `min`. The present value stands in for the step nearest to it."""
        assert entry.min is not None and entry.max is not None and entry.step is not None
        count = int((entry.max - entry.min) / entry.step + STEP_ROUNDING) + 1
        values = entry.min + entry.step * np.arange(count)
        position = int(np.abs(values - present).argmin())
        values[position] = present
        return {"position": position, "first_position": 0, self.stepped_column: values}

    def _merged(
        self, network: Network, devices: dict[int, dict[str, Any]], ladders: dict[int, dict[str, Any]]
    ) -> Any:
        """The table of devices with these, by their element's row. A device keeps what else it has."""
        table, place = self.devices(network), self.device_of_element(network)
        blank: dict[str, Any] = {
            name: [] if spec.ragged else spec.default for name, spec in table.columns().items()
        }
        no_steps: dict[str, Any] = {name: [] for name, spec in table.columns().items() if spec.ragged}
        records = [{name: getattr(table, name)[k].tolist() for name in blank} for k in range(len(table))]
        for row, ladder in ladders.items():
            if place[row] < 0:
                records.append(blank | devices[row] | ladder)
            else:
                records[place[row]] |= no_steps | ladder
        return table.build(**{name: [record[name] for record in records] for name in blank})

    def _offer(self, network: Network, energised: Bools) -> Offer:
        devices, device = self.devices(network), self.device_of_element(network)
        rows = np.flatnonzero((device >= 0) & energised)
        positions = devices.position, devices.first_position, steps.last_position(devices)
        origin, low, high = (p[device[rows]].astype(float) for p in positions)
        return Offer(rows, origin, low, high, _PRICE)

    def _neighbours(self, network: Network, element_idx: Ints) -> tuple[Ints, Ints, Ints]:
        """The devices' rows, and the positions below and above the present ones."""
        devices, rows = self.devices(network), self.device_of_element(network)[element_idx]
        below = np.maximum(devices.position[rows] - 1, devices.first_position[rows])
        return rows, below, np.minimum(devices.position[rows] + 1, steps.last_position(devices, rows))
