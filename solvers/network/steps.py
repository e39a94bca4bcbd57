"""Move tap changers and shunt banks to other positions."""

import numpy as np

from gridmend.solvers.arrays import Floats, Ints
from gridmend.solvers.network.model import Network, ShuntBanks, TapChangers


def last_position(devices: TapChangers | ShuntBanks, rows: Ints | slice = slice(None)) -> Ints:
    if isinstance(devices, ShuntBanks):
        lists = [devices.b_mvar]
    else:
        lists = [devices.ratio, devices.shift_deg, devices.impedance]
    count = np.max([np.isfinite(entries[rows]).sum(axis=1) for entries in lists], axis=0)
    return np.asarray(devices.first_position[rows] + np.maximum(count, 1) - 1)


def _entries(lists: Floats, rows: Ints, steps: Ints, missing: float) -> Floats:
    if not lists.shape[1]:
        return np.full(len(rows), missing)
    found = lists[rows, np.minimum(steps, lists.shape[1] - 1)]
    found[np.isnan(found)] = missing
    return np.asarray(found)


def tap_change(taps: TapChangers, rows: Ints, positions: Ints) -> tuple[Floats, Floats, Floats]:
    """What these moves do: the factor on the ratio, the added shift, the factor on impedance."""
    old, new = (p - taps.first_position[rows] for p in (taps.position[rows], positions))
    return (
        _entries(taps.ratio, rows, new, 1.0) / _entries(taps.ratio, rows, old, 1.0),
        _entries(taps.shift_deg, rows, new, 0.0) - _entries(taps.shift_deg, rows, old, 0.0),
        _entries(taps.impedance, rows, new, 1.0) / _entries(taps.impedance, rows, old, 1.0),
    )


def shunt_change_mvar(banks: ShuntBanks, rows: Ints, positions: Ints) -> Floats:
    old, new = (p - banks.first_position[rows] for p in (banks.position[rows], positions))
    return _entries(banks.b_mvar, rows, new, 0.0) - _entries(banks.b_mvar, rows, old, 0.0)


def with_tap_positions(network: Network, rows: Ints, positions: Ints) -> Network:
    """`rows` index `network.tap_changers`; the positions must exist."""
    taps, branches = network.tap_changers, network.branches
    ratio_factor, added_deg, impedance_factor = tap_change(taps, rows, positions)
    at = taps.branch_idx[rows]
    ratio, shift_deg, scale = branches.ratio.copy(), branches.shift_deg.copy(), np.ones(len(branches))
    np.multiply.at(ratio, at, ratio_factor)
    np.add.at(shift_deg, at, added_deg)
    np.multiply.at(scale, at, impedance_factor)
    return network.replace(
        tap_changers=taps.update(rows, position=positions),
        branches=branches.replace(
            ratio=ratio, shift_deg=shift_deg, r_pu=branches.r_pu * scale, x_pu=branches.x_pu * scale
        ),
    )


def with_shunt_positions(network: Network, rows: Ints, positions: Ints) -> Network:
    """`rows` index `network.shunt_banks`; the positions must exist."""
    banks, shunts = network.shunt_banks, network.shunts
    at = banks.shunt_idx[rows]
    b_mvar = shunts.b_mvar[at] + shunt_change_mvar(banks, rows, positions)
    return network.replace(
        shunt_banks=banks.update(rows, position=positions), shunts=shunts.update(at, b_mvar=b_mvar)
    )
