"""The list of kinds. A kind added here is usable by every method."""

from gridmend.solvers.corrective.controls.kind import Kind
from gridmend.solvers.corrective.controls.power import DcSetpoint, LoadShedding, Redispatch
from gridmend.solvers.corrective.controls.stepped import PhaseShifter, Shunt, Tap
from gridmend.solvers.corrective.controls.switching import Switching
from gridmend.solvers.corrective.controls.voltage import VoltageSetpoint

KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        Redispatch(),
        LoadShedding(),
        VoltageSetpoint(),
        Tap(),
        PhaseShifter(),
        Shunt(),
        DcSetpoint(),
        Switching(),
    )
}
