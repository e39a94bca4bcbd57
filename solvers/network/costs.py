"""The units' cost curves. A piecewise-linear curve is used as given, convex or not."""

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.network.model import Generators


def cost_and_slope(units: Generators, rows: Ints, p_mw: Floats) -> tuple[Floats, Floats]:
    """Each unit's cost in $/h at `p_mw`, and its marginal cost in $/MWh."""
    cost, slope = np.zeros(len(rows)), np.zeros(len(rows))
    polynomial = units.cost_polynomial[rows]
    for coefficient in np.where(np.isnan(polynomial), 0.0, polynomial).T[::-1]:
        slope = slope * p_mw + cost
        cost = cost * p_mw + coefficient
    if not units.cost_points_mw.size:
        return cost, slope
    points = np.isfinite(units.cost_points_mw[rows]).sum(axis=1)
    piecewise = np.flatnonzero(points >= 2)
    if len(piecewise):
        xs, ys = units.cost_points_mw[rows[piecewise]], units.cost_points[rows[piecewise]]
        p, k = p_mw[piecewise], np.arange(len(piecewise))
        left = np.clip((xs <= p[:, None]).sum(axis=1) - 1, 0, points[piecewise] - 2)
        slope[piecewise] = (ys[k, left + 1] - ys[k, left]) / (xs[k, left + 1] - xs[k, left])
        cost[piecewise] = ys[k, left] + slope[piecewise] * (p - xs[k, left])
    return cost, slope
