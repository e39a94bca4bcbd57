"""The parts that requests of several kinds share, as checked at the edge."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from gridmend.solvers.checked import LARGEST, Checked
from gridmend.solvers.controls.actions import ActionRequest, Automaton, ControlName, Operation, RemedialAction
from gridmend.solvers.controls.catalogue import Catalogue, CatalogueEntry
from gridmend.solvers.controls.usage import UsageLimit, UsageRule
from gridmend.solvers.errors import Fault, InputError

#: In `snapshot`, the state in the network's file.
FILE_STATE = "file"


def _whole(value: Any) -> Any:
    """JSON does not tell 3.0 from 3."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = BeforeValidator(_whole)
WholeNumber = Annotated[int, Whole]
ElementId = Annotated[str, Field(min_length=1, max_length=500)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Outages = Annotated[
    list[ElementId],
    Field(
        max_length=1000, description="The elements lost, each by id, by name, or by end buses and circuit."
    ),
]
FlowMargin = Annotated[float, Field(ge=0, lt=1, description="Share of each rating to keep free.")]
VoltageMargin = Annotated[float, Field(ge=0, lt=0.5, description="Kept free at both ends of each band.")]
DEADLINE_MEANING = "The study ends this long after it was accepted, with the best it has."


def as_declared(options: type[Checked], name: str, description: str) -> Any:
    """A field with the default and the bounds that the solvers give it."""
    return Field(**options.declared(name), description=description)


class Body(BaseModel):
    """Unknown fields, non-finite numbers and values of another type are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True, frozen=True)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        """Nothing changes a body. Pydantic would copy each default that is one, in every task."""
        return self

    def plain(self, *left_out: str) -> dict[str, Any]:
        """The fields, with tuples for lists, as the solvers' frozen options take them."""
        return {k: tuple(v) if isinstance(v, list) else v for k, v in vars(self).items() if k not in left_out}


class StudyRequest(Body):
    snapshot: str | None = Field(
        None,
        max_length=100,
        description=f"A snapshot's id, or `{FILE_STATE}` for the file's own state. By default the newest.",
    )
    deadline_s: float


class CatalogueEntryBody(Body):
    """Facts about one control or, without `element`, about every control of its kind."""

    kind: ControlName
    element: ElementId | None = None
    min: Number | None = None
    max: Number | None = None
    step: Positive | None = None
    price_up: Amount | None = None
    price_down: Amount | None = None
    action_cost: Amount | None = None
    time_s: Amount | None = None
    ramp_mw_per_min: Amount | None = None
    priority: Positive | None = Field(None, description="Loads: a multiple of the value of lost load.")
    sheddable_fraction: Fraction | None = None
    min_move: Amount | None = Field(None, description="The least move that is worth an action.")
    participation: Amount | None = Field(
        None, description="Units: the weight in balancing, in place of Pmax."
    )
    operator: ElementId | None = Field(None, description="Who moves it, for `limits`.")
    windup_mw: Amount | None = Field(
        None, description="Units at their maximum: by how much their share must fall before they leave it."
    )


class OperationBody(Body):
    id: ElementId
    closed: bool


class ActionBody(Body):
    kind: ControlName
    element: ElementId
    to: Number
    moved: Annotated[list[ElementId], Field(max_length=500)] | None = Field(
        None, description="A split in a bus-branch network: what goes to the second busbar."
    )
    switches: Annotated[list[OperationBody], Field(max_length=500)] | None = Field(
        None, description="In a node-breaker network: the switches, in the order to operate them."
    )

    def request(self) -> ActionRequest:
        switches = None if self.switches is None else tuple(Operation(s.id, s.closed) for s in self.switches)
        return ActionRequest(**self.plain("switches"), switches=switches)


class SplitBody(ActionBody):
    kind: Literal["busbar_split"] = "busbar_split"
    to: Number = Field(1, description="0 if it joins busbars.")


class UsageRuleBody(Body):
    """It holds if all that it states does."""

    after: list[ElementId] = Field([], max_length=100, description="Each of these is among the outages.")
    broken: ElementId | None = Field(None, description="This branch or bus breaks its limit.")
    above_pct: Annotated[float, Field(ge=100, le=LARGEST)] | None = Field(
        None, description="The branch that is `broken` carries more than this share of its rating."
    )
    country: ElementId | None = Field(None, description="Some limit is broken in this country.")


class UsageLimitBody(Body):
    """A plan has at most so many actions of this kind and this operator. What is left out is any."""

    most: Annotated[int, Field(ge=0, le=1000), Whole]
    kind: ControlName | None = Field(None, description="A bundle is also of the kind of each of its changes.")
    operator: ElementId | None = None


def _bundled(body: "RemedialActionBody | AutomatonBody") -> dict[str, Any]:
    changes, when = tuple(c.request() for c in body.changes), tuple(UsageRule(**r.plain()) for r in body.when)
    return body.plain() | {"changes": changes, "when": when}


class AutomatonBody(Body):
    """A special protection scheme, which acts after an outage and before any operator."""

    name: ElementId
    when: list[UsageRuleBody] = Field(min_length=1, max_length=200, description="Any of these sets it off.")
    changes: list[ActionBody] = Field([], max_length=200)
    trips: list[ElementId] = Field([], max_length=200, description="What it takes out of service.")
    delay_s: Amount = Field(Automaton.delay_s, description="How long a rule must hold before it acts.")


class RemedialActionBody(Body):
    """Changes that are made together or not at all, and count as one action."""

    name: ElementId
    changes: list[ActionBody] = Field(min_length=1, max_length=200)
    price: Amount = Field(RemedialAction.price, description="$, on top of the charge for an action.")
    time_s: Amount = RemedialAction.time_s
    operator: str = Field("", max_length=500, description="Who carries it out, for `limits`.")
    when: list[UsageRuleBody] = Field(
        [], max_length=200, description="It may be used if any of these holds. Without any, always."
    )


class CatalogueBody(Body):
    """Later entries override earlier ones field by field. `locked` elements never move."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"controls": [{"kind": "load_shedding", "sheddable_fraction": 0.2}], "locked": ["gen-5"]}
            ]
        }
    )

    controls: list[CatalogueEntryBody] = []
    locked: list[ElementId] = []
    actions: list[RemedialActionBody] = Field(
        default=[], description="A later one replaces an earlier one of its name."
    )
    splits: list[SplitBody] = Field(default=[], description="If there are any, no other split is proposed.")
    limits: list[UsageLimitBody] = []
    only_listed: bool | None = Field(
        default=None,
        description="Use only `actions`, `splits`, and the controls that an entry names by `element`.",
    )
    automatons: list[AutomatonBody] = Field(
        default=[], description="A later one replaces an earlier one of its name."
    )

    def then(self, later: "CatalogueBody") -> "CatalogueBody":
        lists = {name: own + getattr(later, name) for name, own in self if isinstance(own, list)}
        only_listed = self.only_listed if later.only_listed is None else later.only_listed
        return CatalogueBody(**lists, only_listed=only_listed)

    def catalogue(self) -> Catalogue:
        return Catalogue(
            controls=tuple(CatalogueEntry(**vars(entry)) for entry in self.controls),
            locked=tuple(self.locked),
            actions=tuple(RemedialAction(**_bundled(body)) for body in self.actions),
            splits=tuple(body.request() for body in self.splits),
            limits=tuple(UsageLimit(**body.plain()) for body in self.limits),
            only_listed=bool(self.only_listed),
            automatons=tuple(Automaton(**_bundled(body)) for body in self.automatons),
        )


def faults_of(errors: Iterable[Mapping[str, Any]], body: Any) -> Iterator[Fault]:
    """Pydantic's errors in `body`, each with its field and the element of the entry that it is in."""
    for error in errors:
        element, inside = None, body
        for step in error["loc"]:
            if isinstance(inside, dict) and isinstance(inside.get("element"), str):
                element = inside["element"]
            try:
                inside = inside[step]
            except (LookupError, TypeError):
                break
        field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in error["loc"])
        message = "unknown field" if error["type"] == "extra_forbidden" else error["msg"]
        yield Fault(message[:1].lower() + message[1:], element, field.removeprefix(".") or None)


BodyT = TypeVar("BodyT", bound=Body)


def checked(model: type[BodyT], body: Any) -> BodyT:
    try:
        return model.model_validate(body)
    except ValidationError as error:
        raise InputError(faults_of(error.errors(), body)) from None
