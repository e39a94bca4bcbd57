"""What a study is asked to do. `docs/studies.md` gives each field's meaning."""

from dataclasses import dataclass, field
from typing import Literal

from gridmend.solvers.checked import LARGEST, ranged
from gridmend.solvers.controls.options import ControlOptions
from gridmend.solvers.corrective.alo_options import AloOptions
from gridmend.solvers.powerflow.criteria import Criteria

Method = Literal["auto", "variant_a", "variant_b", "alo"]
ObjectiveName = Literal["cost", "movement", "actions", "violation", "losses"]
NextOutageUse = Literal["report", "rank"]


@dataclass(frozen=True)
class StudyOptions(Criteria, ControlOptions):
    outages: tuple[str, ...] = ()
    method: Method = "auto"
    max_actions: int = ranged(10, ge=0, le=100)
    deadline_s: float = ranged(5.0, gt=0, le=86_400)
    #: None is `cost` when limits are broken, and "do nothing" when none is.
    objective: ObjectiveName | None = None
    #: Most plans in the ranked list; the labelled plans always stand.
    max_plans: int = ranged(5, ge=1, le=50)
    #: Variant B: controls added between two computations of the sensitivities.
    delta_n: int = ranged(1, ge=1, le=100)
    #: Variant B: earlier controls keep their values.
    freeze_earlier: bool = False
    #: Also give the optimum with every control free, and its number of moves.
    free_optimum: bool = False
    #: Screen the next single outage after each ranked plan; `rank` also orders the plans by it.
    next_outage: NextOutageUse | None = None
    #: The standard deviation of each load's error, as a share of it.
    load_error: float = ranged(0.01, ge=0, le=0.5)
    #: What the top plan's confidence should reach; 0 asks for no headroom.
    min_confidence: float = ranged(0.95, ge=0, le=1)
    #: What the balancing units may be asked for. None is the output of the largest unit.
    balancing_reserve_mw: float | None = ranged(None, ge=0, le=LARGEST)
    alo: AloOptions = field(default_factory=AloOptions)

    @property
    def is_pruned(self) -> bool:
        """`auto` without a named objective, whose searches share the curve and skip what cannot rank."""
        return self.method == "auto" and not self.objective
