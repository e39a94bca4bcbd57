"""Small grids for tests. Buses are numbered from 0, and bus 0 is the reference."""

import numpy as np

from gridmend.solvers.network import model


def _table(table, prefix, rows, positional):
    """Each row is a tuple of the `positional` columns, with an optional dict of other columns last."""
    records = []
    for k, row in enumerate(rows):
        *values, more = row if isinstance(row[-1], dict) else (*row, {})
        records.append({"id": f"{prefix}{k}", **dict(zip(positional, values, strict=False)), **more})
    columns = {}
    for name, spec in table.columns().items():
        if any(name in record for record in records):
            columns[name] = [record.get(name, [] if spec.ragged else spec.default) for record in records]
    return table.build(**columns)


def grid(lines, units, loads=(), shunts=(), links=(), **buses):
    """lines: (from, to, x, rating); units: (bus, MW, Pmax); loads: (bus, MW, Mvar); shunts: (bus, Mvar)."""
    count = 1 + max(max(line[:2]) for line in lines)
    buses = {
        "id": [f"B{k}" for k in range(count)],
        "is_reference": np.arange(count) == 0,
        "base_kv": 220.0,
    } | buses
    return model.Network(
        model.Buses.build(**buses),
        _table(model.Branches, "L", lines, ("from_idx", "to_idx", "x_pu", "rating_mva")),
        _table(model.Generators, "G", units, ("bus_idx", "p_mw", "pmax_mw")),
        _table(model.Loads, "D", loads, ("bus_idx", "p_mw", "q_mvar")),
        _table(model.Shunts, "S", shunts, ("bus_idx", "b_mvar")),
        _table(model.DcLinks, "DC", links, ("from_idx", "to_idx", "p_mw")),
    )


def corridor(rating=100.0, local=None, **line):
    """G0 ═══ L0, L1 ═══ B1, with 200 MW of load and the local unit G1. Either line alone carries 160 MW."""
    return grid(
        [(0, 1, 0.1, rating, line), (0, 1, 0.1, rating, line)],
        [
            (0, 160, 400, {"cost_polynomial": [0, 10]}),
            (1, 40, 150, {"cost_polynomial": [0, 30]} | (local or {})),
        ],
        [(1, 200, 20)],
    )


def meshed(seed, buses=8, units=4):
    """A ring with chords, losses, line charging, transformers and tight reactive ranges. No ratings."""
    random = np.random.default_rng(seed)
    pairs = [(k, (k + 1) % buses) for k in range(buses)]
    pairs += [tuple(random.choice(buses, 2, replace=False)) for _ in range(buses // 2)]
    lines = []
    for k, (f, t) in enumerate(pairs):
        x, b = random.uniform(0.05, 0.15), random.uniform(0, 0.02)
        more = {"r_pu": x * random.uniform(0.05, 0.25), "b_from_pu": b, "b_to_pu": b}
        if k % 4 == 3:
            more |= {
                "ratio": random.uniform(0.97, 1.03),
                "shift_deg": random.uniform(-2, 2),
                "is_transformer": True,
            }
        lines.append((f, t, x, 0.0, more))
    loads = [
        (bus, p, p * random.uniform(0.1, 0.4)) for bus in range(1, buses) for p in [random.uniform(15, 60)]
    ]
    output = random.dirichlet(np.full(units, 3.0)) * sum(load[1] for load in loads)
    at = [0, *random.choice(np.arange(1, buses), units - 1, replace=False)]
    rows = []
    for bus, p in zip(at, output, strict=True):
        q = 150.0 if bus == 0 else random.uniform(15, 50)
        more = {"qmin_mvar": -q, "qmax_mvar": q, "v_setpoint_pu": random.uniform(1.0, 1.04)}
        rows.append(
            (
                bus,
                p,
                p + random.uniform(20, 120),
                more | {"cost_polynomial": [0, random.uniform(10, 50), 0.01]},
            )
        )
    return grid(lines, rows, loads, [(buses - 1, 10.0, {"g_mw": 1.0})], vmin_pu=0.94, vmax_pu=1.06)


def with_devices(network, step=1.0):
    """`meshed`, with a tap changer, a phase shifter, a shunt bank and a DC link."""
    steps = step * np.arange(-8, 9)
    taps = model.TapChangers.build(
        branch_idx=[3, 7],
        is_phase_shifter=[False, True],
        position=[0, 0],
        first_position=-8,
        ratio=[1 + 0.005 * steps, 1 + 0.001 * steps],
        shift_deg=[[], 0.5 * steps],
        impedance=[[], 1 + 0.004 * steps],
    )
    banks = model.ShuntBanks.build(shunt_idx=[0], position=[2], b_mvar=[10 + 5 * steps[6:12]])
    links = model.DcLinks.build(
        id=["DC0"], from_idx=[1], to_idx=[5], p_mw=10.0, pmin_mw=-60.0, pmax_mw=60.0, loss_fraction=0.02
    )
    return network.replace(tap_changers=taps, shunt_banks=banks, dc_links=links)


def changed(network, table, rows, **values):
    return network.replace(**{table: getattr(network, table).update(rows, **values)})
