"""The control catalogue: what a network file does not say about its controls."""

from dataclasses import dataclass, replace

from gridmend.solvers.controls.actions import ActionRequest, Automaton, RemedialAction
from gridmend.solvers.controls.usage import UsageLimit

#: A unit that is further below its maximum has left it, and has no windup.
AT_MAXIMUM_MW = 0.05


@dataclass(frozen=True)
class CatalogueEntry:
    """Facts about one control, or, without `element`, about every control of its kind.

    Values are in the unit of the action's `to`. An entry of kind `tap`, `phase_shifter` or
    `shunt` with `min`, `max` and `step` gives steps to an element that has none; those three are
    then a ratio, degrees or Mvar.
    """

    kind: str
    element: str | None = None
    min: float | None = None
    max: float | None = None
    step: float | None = None
    price_up: float | None = None
    price_down: float | None = None
    action_cost: float | None = None
    time_s: float | None = None
    ramp_mw_per_min: float | None = None
    #: Loads: a multiple of the value of lost load, so that higher priorities are shed later.
    priority: float | None = None
    sheddable_fraction: float | None = None
    #: The least move that is worth an action.
    min_move: float | None = None
    #: Units: the weight in balancing, in place of Pmax.
    participation: float | None = None
    #: Who moves it, for the catalogue's limits.
    operator: str | None = None
    #: Units at their maximum: by how much their share must fall before they leave it.
    windup_mw: float | None = None

    @property
    def is_listing(self) -> bool:
        """For `only_listed`. To say only that a unit is held, or has a windup, does not let plans move it."""
        balancing = self.participation == 0 or self.windup_mw is not None
        rest = replace(self, participation=self.participation or None, windup_mw=None)
        return not (balancing and rest == CatalogueEntry(self.kind, self.element))


@dataclass(frozen=True)
class Catalogue:
    """Later entries override earlier ones field by field. `locked` elements never move."""

    controls: tuple[CatalogueEntry, ...] = ()
    locked: tuple[str, ...] = ()
    #: A later one replaces an earlier one of the same name.
    actions: tuple[RemedialAction, ...] = ()
    #: The busbar splits that are allowed.
    splits: tuple[ActionRequest, ...] = ()
    limits: tuple[UsageLimit, ...] = ()
    #: Plans use only `actions`, `splits`, and the controls that an entry names by their element.
    only_listed: bool = False
    #: A later one replaces an earlier one of the same name.
    automatons: tuple[Automaton, ...] = ()

    @property
    def changes(self) -> list[ActionRequest]:
        """Of its remedial actions and its automatons."""
        bundles = [action.changes for action in self.actions] + [each.changes for each in self.automatons]
        return [change for changes in bundles for change in changes]
