"""DC lines and FACTS devices of a RAW file, at their scheduled operating points."""

import math

from gridmend.solvers.formats.draft import Draft
from gridmend.solvers.formats.equipment import compensator_columns, dc_columns
from gridmend.solvers.formats.psse.records import Line, RawFile

_BY_CURRENT = 2
_HOLDS_POWER, _HOLDS_AC_VOLTAGE = 2, 1


def read_converters(draft: Draft, raw: RawFile) -> None:
    for record in raw.sections["two-terminal DC"]:
        _read_line_commutated(draft, record)
    for record in raw.sections["VSC DC"]:
        _read_voltage_source(draft, record)
    for record in raw.sections.get("multi-terminal DC", ()):
        draft.notes.add("Multi-terminal DC lines are not read", record.text("NAME", "unnamed"))
    taken: set[str] = set()
    for record in raw.sections.get("FACTS", ()):
        name = record.element = f"facts-{record.text('NAME')}"
        if record.integer("J", 0):
            draft.notes.add("FACTS devices with a series element are not read", name)
            continue
        size, target = record.number("SHMX", 9999.0), record.integer("FCREG", 0)
        draft.add(
            "generators",
            id=f"{name}-{record.line}" if name in taken else name,
            bus=record.bus("I"),
            in_service=record.integer("MODE", 1) != 0,
            v_setpoint_pu=record.number("VSET", 1.0),
            regulated_bus=f"bus-{target}" if target else None,
            line=record.line,
            **compensator_columns(-size, size),
        )
        taken.add(name)


def _current_ka(p_mw: float, kv: float, ohms: float) -> float:
    """The smaller root of p = (kv + ohms·I)·I."""
    return 2 * p_mw / (kv + math.sqrt(max(kv * kv + 4 * ohms * p_mw, 0)))


def _read_line_commutated(draft: Draft, record: Line) -> None:
    """VSCHD is held at RCOMP ohms from the inverter. Each bridge runs at its least firing angle."""
    name = record.element = f"dc-{record.text('NAME')}"
    mode, order, ohms = record.integer("MDC", 0), record.number("SETVL", 0.0), record.number("RDC", 0.0)
    kv, compounding = record.positive("VSCHD", None if mode else 1.0), record.number("RCOMP", 0.0)
    if mode == _BY_CURRENT:
        ka = abs(order) / 1000
    else:  # a positive order is met at the rectifier, a negative one at the inverter
        ka = _current_ka(abs(order), kv, (ohms if order > 0 else 0) - compounding)
    inverter_kv = kv - compounding * ka
    voltages, bridges, q_mvar = (inverter_kv + ohms * ka, inverter_kv), record.parts["bridge"], []
    for bridge, dc_kv, sign in zip(bridges, voltages, (1, -1), strict=True):
        drop_kv = (
            bridge.number("NB", 1.0)
            * ka
            * (3 * bridge.number("XC", 0.0) / math.pi + sign * 2 * bridge.number("RC", 0.0))
        )
        ideal_kv = (dc_kv + drop_kv) / max(math.cos(math.radians(bridge.number("ANMN", 15.0))), 0.1)
        q_mvar.append(-ka * math.sqrt(max(ideal_kv * ideal_kv - dc_kv * dc_kv, 0)))
    draft.add(
        "dc_links",
        id=name,
        from_bus=bridges[0].bus("IP"),
        to_bus=bridges[1].bus("IP"),
        in_service=mode != 0,
        q_from_mvar=q_mvar[0],
        q_to_mvar=q_mvar[1],
        line=record.line,
        **dc_columns(voltages[0] * ka, voltages[1] * ka, forward=True),
    )
    draft.notes.add("Line-commutated converters draw the reactive power of their least firing angle", name)


def _read_voltage_source(draft: Draft, record: Line) -> None:
    """One converter holds the DC voltage; the other feeds DCSET into the AC grid."""
    name, ends = f"dc-{record.text('NAME')}", record.parts["converter"]
    for part in (record, *ends):
        part.element = name
    kinds = [end.integer("TYPE", 0) for end in ends]
    on, fed_mw = record.integer("MDC", 1) != 0 and sorted(kinds) == [1, 2], [0.0, 0.0]
    if on:
        k = kinds.index(_HOLDS_POWER)
        fed_mw[k], kv = ends[k].number("DCSET"), ends[1 - k].positive("DCSET")
        ka = abs(fed_mw[k]) / kv
        lost_kw = (
            max(e.number("ALOSS", 0.0) + e.number("BLOSS", 0.0) * ka * 1000, e.number("MINLOSS", 0.0))
            for e in ends
        )
        fed_mw[1 - k] = -fed_mw[k] - sum(lost_kw) / 1000 - record.number("RDC", 0.0) * ka * ka
    capacity_mw = min(end.number("SMAX", 0.0) for end in ends)
    row = dc_columns(-min(fed_mw), max(fed_mw), fed_mw[0] <= fed_mw[1], capacity_mw)
    for k, (end, side) in enumerate(zip(ends, ("from", "to"), strict=True)):
        row[f"{side}_bus"], setting = end.bus("IBUS"), end.number("ACSET", 1.0)
        if end.integer("MODE", 1) != _HOLDS_AC_VOLTAGE:
            row[f"q_{side}_mvar"] = abs(fed_mw[k]) * math.tan(math.acos(max(min(setting or 1, 1), -1)))
            continue
        target = end.integer("VSREG", 0)
        draft.add(
            "generators",
            id=f"{name}-converter-{k + 1}",
            part_of=name,
            bus=end.bus("IBUS"),
            in_service=on,
            v_setpoint_pu=setting,
            regulated_bus=f"bus-{target}" if target else None,
            line=end.line,
            **compensator_columns(end.number("MINQ", -9999.0), end.number("MAXQ", 9999.0)),
        )
    draft.add("dc_links", id=name, in_service=on, line=record.line, **row)
