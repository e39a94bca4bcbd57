"""What a screening is asked to do. Nothing here loads a solver."""

from dataclasses import dataclass, field
from typing import Literal

from gridmend.solvers.checked import Checked, ranged
from gridmend.solvers.controls.catalogue import Catalogue
from gridmend.solvers.formats.contingencies import Contingency
from gridmend.solvers.network.selector import Selector
from gridmend.solvers.powerflow.criteria import Criteria

ElementKind = Literal["branches", "generators", "dc_links"]

ALL_ELEMENTS: tuple[ElementKind, ...] = ("branches", "generators", "dc_links")


@dataclass(frozen=True)
class ScreeningOptions(Checked):
    #: None is the loss of each single element in service of the kinds in `elements`.
    contingencies: tuple[Contingency, ...] | None = None
    elements: tuple[ElementKind, ...] = ALL_ELEMENTS
    criteria: Criteria = field(default_factory=Criteria)
    #: For its automatons and participation factors.
    catalogue: Catalogue = field(default_factory=Catalogue)
    #: A limit is near within this share of its rating, or this many pu of the end of its band.
    near_flow: float = ranged(0.05, ge=0, lt=1)
    near_voltage_pu: float = ranged(0.01, ge=0, lt=0.1)
    #: Every two of the lines that this selects are lost together as well.
    pairs: Selector | None = None
    prune_pairs: bool = True
