"""A linear or mixed-integer program, put together from named groups of variables and families of rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridmend.solvers.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Variables:
    """A scalar stands for all of them; `cost` gives their number."""

    cost: Floats
    low: Floats | Bools | float
    high: Floats | float
    integer: Bools | bool = False


@dataclass(frozen=True, eq=False)
class Rows:
    """Σ coefficients[group]·x[group] ≤ upper. A group that is not named has zeros."""

    coefficients: Mapping[str, np.ndarray]
    upper: Floats


class Program:
    """Minimise cost·x with  matrix·x ≤ upper  and  low ≤ x ≤ high."""

    def __init__(self, variables: Mapping[str, Variables], families: list[Rows]) -> None:
        self._place: dict[str, slice] = {}
        count = 0
        for name, group in variables.items():
            self._place[name] = slice(count, count + len(group.cost))
            count += len(group.cost)
        self.cost, self.low, self.high = np.empty((3, count))
        self.integer = np.empty(count, bool)
        for name, group in variables.items():
            place = self._place[name]
            self.cost[place], self.integer[place] = group.cost, group.integer
            self.low[place], self.high[place] = group.low, group.high
        self.upper = np.concatenate([rows.upper for rows in families])
        self.matrix = np.zeros((len(self.upper), count))
        first = 0
        for rows in families:
            end = first + len(rows.upper)
            for name, block in rows.coefficients.items():
                self.matrix[first:end, self._place[name]] = block
            first = end

    def indices(self, group: str) -> Ints:
        return np.arange(len(self.cost))[self._place[group]]

    def values(self, x: Floats, group: str) -> Floats:
        return x[self._place[group]]


@dataclass(frozen=True, eq=False)
class Optimum:
    """`x` is None if no point was found. No point is better than `bound`; infinite means none exists."""

    x: Floats | None
    bound: float
    gap: float = 0.0
    prices: Floats | None = None  # of the rows, for a linear program
