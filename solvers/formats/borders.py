"""Parts of a model that are live only through their border with the grid beyond it."""

import numpy as np

from gridmend.solvers.formats.draft import Draft, Row
from gridmend.solvers.network.switching import leaders

#: The grid beyond gives or takes whatever such a part needs.
_BEYOND_MW = 9999.0


def feed_from_borders(draft: Draft, equivalents: list[Row]) -> None:
    """In an island where no unit holds a voltage, the first of these loads at the border becomes its slack.

    That is done only where the file shows the island to be live, by a solved voltage or a DC link.
    """
    equivalents = [load for load in equivalents if load["in_service"]]
    if not equivalents:
        return
    buses, island_of = {bus["id"]: bus for bus in draft.rows["buses"]}, _islands(draft)
    running = [unit for unit in draft.rows["generators"] if unit["in_service"]]
    held = {island_of.get(u["bus"]) for u in running if u.get("regulates") and not u.get("forms_grid")}
    held |= {island_of.get(unit["bus"]) for unit in running if buses[unit["bus"]].get("is_reference")}
    links = (link for link in draft.rows["dc_links"] if link["in_service"])
    with_dc = {island_of.get(link[end]) for link in links for end in ("from_bus", "to_bus")}
    turned = set()
    for load in equivalents:
        island, solved_pu = island_of[load["bus"]], buses[load["bus"]].get("vm_pu")
        if island in held or not (solved_pu or island in with_dc):
            continue
        held.add(island)
        turned.add(load["id"])
        unit = {column: load.get(column) for column in ("id", "name", "bus", "in_service")}
        unit |= {
            "p_mw": -load["p_mw"],
            "q_mvar": -load["q_mvar"],
            "regulates": True,
            "v_setpoint_pu": solved_pu,
        }
        draft.add("generators", pmin_mw=-_BEYOND_MW, pmax_mw=_BEYOND_MW, **unit)
        message = "Islands without a unit that holds a voltage are held and balanced from beyond their border"
        draft.notes.add(message, load["id"])
    draft.rows["loads"][:] = [load for load in draft.rows["loads"] if load["id"] not in turned]


def _islands(draft: Draft) -> dict[str, int]:
    index = {bus["id"]: k for k, bus in enumerate(draft.rows["buses"])}
    closed = [row for row in draft.rows["branches"] if row["in_service"]]
    closed += [row for row in draft.rows["switches"] if row["closed"]]
    # A link to a bus that is not there is a fault that is told later.
    f, t = (np.array([index.get(row[end], 0) for row in closed], int) for end in ("from_bus", "to_bus"))
    labels = leaders(len(draft.rows["buses"]), f, t).tolist()
    return {name: labels[k] for name, k in index.items()}
