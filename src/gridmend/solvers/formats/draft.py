"""A network in the making. Readers add elements that refer to each other by id."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gridmend.solvers.errors import Fault, InputError
from gridmend.solvers.formats import limits
from gridmend.solvers.formats.notes import Notes
from gridmend.solvers.network.model import Buses, Network
from gridmend.solvers.network.table import Column, Table
from gridmend.solvers.network.validate import MAX_FAULTS, validate

#: By table: the field that holds an id, the column that it fills, and the table that it points into.
_AT_BUS = {"bus": ("bus_idx", "buses")}
_BETWEEN_BUSES = {"from_bus": ("from_idx", "buses"), "to_bus": ("to_idx", "buses")}
REFERENCES: dict[str, dict[str, tuple[str, str]]] = {
    "buses": {},
    "branches": _BETWEEN_BUSES,
    "generators": {**_AT_BUS, "regulated_bus": ("regulated_bus_idx", "buses")},
    "loads": _AT_BUS,
    "shunts": _AT_BUS,
    "dc_links": _BETWEEN_BUSES,
    "switches": {"from_bus": ("from_node_idx", "buses"), "to_bus": ("to_node_idx", "buses")},
    "tap_changers": {"branch": ("branch_idx", "branches")},
    "shunt_banks": {"shunt": ("shunt_idx", "shunts")},
}
TABLES: dict[str, Table] = {n: t for n, t in Network(Buses.build()).tables().items() if n in REFERENCES}

#: How long ratings B and C may last, in files that give no durations.
ASSUMED_DURATIONS_S = (900.0, 300.0)
_LEAST_REACTANCE_PU = 1e-5

Row = dict[str, Any]


class Draft:
    """Rows hold the model's columns, with ids in place of indices. None stands for the default."""

    def __init__(self, notes: Notes, base_mva: float = 100.0, name: str = "") -> None:
        self.notes, self.base_mva, self.name = notes, base_mva, name
        self.rows: dict[str, list[Row]] = {table: [] for table in TABLES}
        self.faults: list[Fault] = []

    def add(self, table: str, **row: Any) -> Row:
        """`line` may give the row's place in the file. The row stays open to changes."""
        require_count(len(self.rows[table]) + 1, table)
        self.rows[table].append(row)
        return row

    def fault(self, fault: Fault) -> None:
        self.faults.append(fault)
        if len(self.faults) >= MAX_FAULTS:
            raise InputError(self.faults)

    def add_star(self, transformer: str, base_kv: float, **row: Any) -> str:
        """The inner point of a three-winding transformer. Its voltage is no one's concern."""
        star = f"{transformer}-star"
        self.add("buses", id=star, base_kv=base_kv, vmin_pu=0.0, vmax_pu=2.0, **row)
        return star

    def ratings(self, normal: float, *higher: float) -> Row:
        """The rating columns from ratings A, B and C."""
        pairs = [(mva, s) for mva, s in zip(higher, ASSUMED_DURATIONS_S, strict=False) if mva > normal > 0]
        if pairs:
            b_min, c_min = (round(seconds / 60) for seconds in ASSUMED_DURATIONS_S)
            self.notes.add(f"Ratings B and C have no durations; {b_min} and {c_min} minutes are assumed")
        return rating_columns(normal, pairs)

    def repair(self, zero_impedance: bool = True) -> None:
        """Settle what other tools tolerate and the model does not."""
        for row in self.rows["branches"] if zero_impedance else ():
            if abs(complex(row.get("r_pu", 0.0), row["x_pu"])) < 1e-8:
                row["x_pu"] = _LEAST_REACTANCE_PU
                self.notes.add(f"Branches without impedance were given {_LEAST_REACTANCE_PU} pu", row["id"])
        for table, low, high in (
            ("generators", "pmin_mw", "pmax_mw"),
            ("generators", "qmin_mvar", "qmax_mvar"),
            ("buses", "vmin_pu", "vmax_pu"),
        ):
            for row in self.rows[table]:
                if row.get(low) is not None and row.get(high) is not None and row[low] > row[high]:
                    row[low], row[high] = row[high], row[low]
                    self.notes.add(f"{low} was above {high}, so the two were swapped", row["id"])

    def network(self) -> Network:
        """The validated network, with its switches not yet merged."""
        index = {
            name: {row["id"]: k for k, row in enumerate(self.rows[name])}
            for name in ("buses", "branches", "shunts")
        }
        tables: Any = {name: self._table(name, index) for name in TABLES}
        network = Network(**tables, base_mva=float(self.base_mva), name=self.name[: limits.MAX_TEXT_LENGTH])
        try:
            validate(network, {name: [row.get("line") for row in rows] for name, rows in self.rows.items()})
        except InputError as error:
            # A dangling reference has been told already, with the id that it gave.
            self.faults += [fault for fault in error.faults if not (fault.field or "").endswith("_idx")]
        if self.faults:
            raise InputError(self.faults[:MAX_FAULTS])
        return network

    def _table(self, name: str, index: dict[str, dict[str, int]]) -> Table:
        rows, table = self.rows[name], TABLES[name]
        if not rows:
            return table
        used, columns = set().union(*rows), dict[str, Any]()
        for column, spec in table.columns().items():
            if column in used:
                columns[column] = self._column(name, column, spec)
        for field, (column, target) in REFERENCES[name].items():
            columns[column] = at = [index[target].get(row.get(field), -1) for row in rows]  # type: ignore[arg-type]
            for row in (rows[k] for k in np.flatnonzero(np.less(at, 0))):
                if row.get(field) is not None or field != "regulated_bus":
                    message = f"the network has no {str(row.get(field))[:80]} among its {target}"
                    self.fault(Fault(message, row.get("id"), field, row.get("line")))
        return table.build(**columns)

    def _column(self, name: str, column: str, spec: Column) -> list[Any]:
        rows, default = self.rows[name], () if spec.ragged else spec.default
        values = [default if (value := row.get(column)) is None else value for row in rows]
        if spec.ragged or spec.dtype is np.str_:
            longest = max(range(len(rows)), key=lambda k: len(values[k]))
            size, limit = len(values[longest]), limits.MAX_TEXT_LENGTH
            if spec.ragged:
                limit = min(limits.MAX_STEPS, limits.MAX_LIST_CELLS // len(rows))
            if size > limit:
                row, message = rows[longest], f"has a length of {size}, above the limit of {limit}"
                raise InputError(Fault(message, row.get("id", name)[:40], column, row.get("line")))
        return values


def rating_columns(normal_mva: float, temporary: Iterable[Sequence[float]]) -> Row:
    """From (MVA, seconds) pairs in any order, of which those above a normal rating count."""
    mva: list[float] = []
    seconds: list[float] = []
    for rating, duration in sorted(temporary, key=lambda pair: (pair[0], -pair[1])):
        if normal_mva > 0 and rating > (mva[-1] if mva else normal_mva):
            mva.append(rating)
            seconds.append(duration)
    return {"rating_mva": normal_mva, "emergency_mva": mva, "emergency_s": seconds}


def require_count(count: int, what: str) -> None:
    if count > limits.MAX_ELEMENTS:
        raise InputError(f"the file has more than the limit of {limits.MAX_ELEMENTS:,} {what}")
