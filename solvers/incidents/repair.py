"""The smallest change to the remaining steps that clears the snapshot again.

In turn, until one clears with headroom and without shedding more load than is ordered already:

1. take the remaining steps further, and then those that are done;
2. size the same controls freely;
3. add controls to them, one at a time;
4. study the snapshot afresh.

Each is sized for the mean loads first, and must clear the snapshot too. A miss that the loads' noise explains
gets other controls only if it keeps coming back, and the incident's own leave little confidence at the mean.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from gridmend.solvers.clock import Clock, OutOfTime
from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.controls.busbar_split import BusbarSplit
from gridmend.solvers.controls.table import SAME_VALUE
from gridmend.solvers.corrective.merging import merge_parts
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.corrective.problem.setup import build_problem
from gridmend.solvers.corrective.request import StudyOptions
from gridmend.solvers.corrective.result import EVENT_PREFIX
from gridmend.solvers.corrective.study import run_part, run_study
from gridmend.solvers.corrective.validation import with_actions
from gridmend.solvers.errors import InputError
from gridmend.solvers.incidents.allowed import options_now
from gridmend.solvers.incidents.judgement import MOST_LISTED, is_better, severity
from gridmend.solvers.incidents.moves import action_fields, blank_step, is_shedding, step_of
from gridmend.solvers.incidents.records import Incident, Repair, Step
from gridmend.solvers.incidents.resizing import Resizer
from gridmend.solvers.incidents.situation import Situation, Verdict
from gridmend.solvers.incidents.wording import order
from gridmend.solvers.powerflow.base_case import BaseCase, prepare
from gridmend.solvers.powerflow.solution import NoPowerFlow

#: Misses among the recent snapshots, each within the noise, after which other controls are searched.
NOISY_MISSES = 3
#: So many misses in a row are no noise, or the mean loads lag behind a trend.
LASTING_MISSES = 4
#: While the incident's own controls give this confidence, no other is ordered.
_TOLERABLE = 0.7
#: A miss within the noise is worth an order only if that leaves at most this share of the risk.
_RISK_LEFT = 0.75
#: One repair that does not clear replaces another only if it leaves at most this share of what that would.
_LEFT_BY_PARTIAL = 0.5
#: Shedding that differs by less than this many MW is alike.
_SAME_SHED_MW = 0.05


@dataclass(frozen=True)
class _Candidate:
    verdict: Verdict
    new_controls: int
    more_shed_mw: float
    #: That it clears whatever the loads' errors, and whether that is what the request asks of a plan.
    confidence: float = 1.0
    is_firm: bool = True

    @property
    def sheds_more(self) -> bool:
        return self.more_shed_mw > _SAME_SHED_MW

    @property
    def rank(self) -> tuple:
        if not self.verdict.clears:
            return 1, round(severity(self.verdict), 2), self.more_shed_mw, self.new_controls
        changed = sum(step.change != "kept" for step in self.verdict.steps)
        # A further control must halve the shedding, or so, to be worth its order.
        shedding = np.log2(self.more_shed_mw) if self.sheds_more else 0.0
        doubt = 0.0 if self.is_firm else round(1 - self.confidence, 1) + 1
        return 0, self.sheds_more, doubt, self.new_controls + shedding, changed


class RepairSearch:
    def __init__(
        self,
        situation: Situation,
        usual: Situation,
        options: StudyOptions,
        incident: Incident,
        seconds: float,
    ) -> None:
        """`incident` is as this snapshot was judged, and `usual` is the snapshot at the mean loads."""
        self._usual = usual
        #: The least confidence that is worth an order.
        self._worthwhile = 0.0
        self._situation, self._incident, self._clock = situation, incident, Clock(seconds)
        self._asked, self._options = options, options_now(situation, incident)
        self._found: list[_Candidate] = []
        #: The miss could be noise, and no repair was searched beyond the incident's own controls.
        self.is_waiting = False

    def best(self) -> Repair | None:
        rest = self._situation.verdict(self._incident.remaining)
        with suppress(OutOfTime, NoPowerFlow):
            self._search()
        by_rank = (each.verdict for each in sorted(self._found, key=lambda each: each.rank))
        if (
            verdict := next((each for each in by_rank if each.clears or self._gains_much(each, rest)), None)
        ) is None:
            return None
        kept = {step.number for step in verdict.steps}
        dropped = [step for step in self._incident.remaining if step.number not in kept]
        return Repair(
            id=_id_of(verdict.steps, self._incident),
            clears=verdict.clears,
            summary=_summary(verdict.steps, dropped),
            steps=verdict.steps,
            dropped=tuple(step.number for step in dropped),
            violations=verdict.violations[:MOST_LISTED],
        )

    def _gains_much(self, partial: Verdict, rest: Verdict) -> bool:
        """A repair that leaves least fits one snapshot's noise, and the next would undo it without end."""
        incident, usual = self._incident, self._usual
        if incident.memory.partial_for != incident.setbacks:
            return is_better(partial, rest)
        at_mean = usual.verdict(partial.steps), usual.verdict(incident.remaining)
        return all(
            severity(new) < _LEFT_BY_PARTIAL * severity(old) for new, old in ((partial, rest), at_mean)
        )

    def _search(self) -> None:
        situation, incident = self._situation, self._incident
        if incident.status == "resolved":
            self._found.append(_Candidate(situation.verdict(()), 0, 0.0))
            return
        ordered = [*situation.trusted, *incident.remaining]
        requests = [step.request for step in ordered]
        usual, present = resizers = self._resizers(requests)
        is_noise = present.could_be_noise(present.setting_of(requests))
        is_passing = is_noise and incident.memory.misses < LASTING_MISSES
        as_it_is = usual.confidence(requests) if is_passing else 0.0
        if is_passing:
            self._worthwhile = min(1 - _RISK_LEFT * (1 - as_it_is), self._options.min_confidence)
        for resizer in resizers:
            for actions in self._with_own_controls(resizer, ordered):
                found = self._consider(usual, actions)
                if found and found.is_firm and (is_noise or not found.sheds_more):
                    return
        own = [each for each in self._found if each.verdict.clears and (is_noise or not each.sheds_more)]
        is_tolerable = max([as_it_is, *(each.confidence for each in own)]) >= _TOLERABLE
        if is_tolerable or (is_noise and sum(incident.memory.recent_misses) < NOISY_MISSES):
            self.is_waiting = not own
        else:
            self._worthwhile = as_it_is
            self._with_other_controls(resizers, ordered, is_noise=is_noise)

    def _with_other_controls(
        self, resizers: Sequence[Resizer], ordered: Sequence[Step], *, is_noise: bool
    ) -> None:
        requests = [step.request for step in ordered]
        for may_shed in (False, True):
            tries = (each.extended(requests, self._options.controls, may_shed=may_shed) for each in resizers)
            found = next(filter(None, (self._consider(resizers[0], actions) for actions in tries)), None)
            if found and not found.sheds_more:
                if found.new_controls <= 1 or is_noise:
                    return
                break
        for plan in self._fresh_plans(ordered):
            resizers = self._resizers(plan)
            whole = (each for each in resizers if len(each.setting_of(plan)) == len(plan))
            for actions in chain((each.resized(each.setting_of(plan)) for each in whole), [plan]):
                if self._consider(resizers[0], actions):
                    break

    def _resizers(self, actions: Sequence[ActionRequest]) -> list[Resizer]:
        """For the mean loads and then the snapshot's, with the request's controls and the incident's own."""
        kinds = tuple(dict.fromkeys([*self._options.controls, *(step.kind for step in self._incident.steps)]))
        found = []
        for situation in (self._usual, self._situation):
            assessment, coupled = situation.with_couplers_for(actions)
            options = replace(self._options, controls=kinds, offered=coupled.offered)
            found.append(Resizer(build_problem(assessment, options, self._clock, is_emergency=True)))
        return found

    def _with_own_controls(
        self, resizer: Resizer, ordered: Sequence[Step]
    ) -> Iterator[list[ActionRequest] | None]:
        table = resizer.problem.controls
        setting, directions = dict[int, float](), dict[int, float]()
        for steps in (ordered, [step for step in reversed(self._incident.steps) if step.in_force]):
            count = len(setting)
            for step in steps:
                for control, to in resizer.setting_of([step.request]).items():
                    is_done = step not in ordered
                    if control not in setting and not (is_done and table.is_on_off[control]):
                        setting[control] = float(table.origin[control]) if is_done else to
                        directions[control] = step.to - step.from_
            if len(setting) > count:
                yield resizer.further(setting, directions)
        yield resizer.resized(setting)

    def _fresh_plans(self, ordered: Sequence[Step]) -> Iterator[tuple[ActionRequest, ...]]:
        """Only a study finds a split. It is first asked for one that can follow the remaining steps."""
        network, kept = self._situation.base.network, tuple(step.request for step in ordered)
        if kept and BusbarSplit.name in self._options.controls:
            with suppress(InputError):
                after = with_actions(network, replace(self._options, outages=()), kept)
                moved = {step.control for step in ordered}
                plans = self._studied(prepare(after), share=0.3)
                yield from ((*kept, *plan.requests) for plan in plans if moved.isdisjoint(plan.controls))
        if not (self._has_cure and BusbarSplit.name in self._options.controls):
            yield from (plan.requests for plan in self._studied(prepare(network), share=0.6))

    @property
    def _has_cure(self) -> bool:
        return any(each.verdict.clears and not each.sheds_more for each in self._found)

    def _studied(self, base: BaseCase, share: float) -> list[Plan]:
        """The first search's plans, or those of the whole study if nothing so far clears without shedding.

        It has that share of the time that is left. The rest is for sizing and verifying what it finds.
        """
        outages, seconds = self._situation.lost, share * self._clock.left()
        options = replace(self._options, outages=outages, only_new_violations=self._asked.only_new_violations)
        options, clock = replace(options, deadline_s=seconds), Clock(seconds)
        lead, parts = run_study(base, options, seconds), {}
        if not self._has_cure and not any(plan.clears and not plan.sheds for plan in lead.result["plans"]):
            with suppress(OutOfTime):
                for part in lead.parts:
                    if not part.startswith(EVENT_PREFIX):
                        parts[part] = run_part(base, options, part, lead.result, clock.left())
        return merge_parts(lead.result, parts, options)["plans"] if parts else lead.result["plans"]

    def _consider(self, resizer: Resizer, actions: Sequence[ActionRequest] | None) -> _Candidate | None:
        """Verify them as they would be followed. Gives them back if they clear."""
        if not actions or len(actions) > max(self._options.max_actions, len(self._incident.remaining)):
            return None
        done = [step.request for step in self._incident.steps if step.in_force]
        if any(resizer.problem.controls.exceeded_quotas(resizer.setting_of([*done, *actions]))):
            return None  # The catalogue's limits on the number of actions are for the whole incident.
        place = {step.control: k for k, step in enumerate(self._incident.remaining)}
        verdict = self._verdict(sorted(actions, key=lambda a: place.get((a.kind, a.element), len(place))))
        if not verdict.is_safe_order:
            verdict = self._verdict(resizer.in_safest_order(actions))
        if not all(step.remains for step in verdict.steps):
            return None
        own = {step.control for step in self._incident.steps}
        more_mw = _shed_mw(verdict.steps) - _shed_mw(self._incident.remaining)
        confidence = resizer.confidence(actions) if verdict.clears else 0.0
        if confidence < self._worthwhile:
            return None
        is_firm, new = (
            confidence >= self._options.min_confidence,
            sum(s.control not in own for s in verdict.steps),
        )
        self._found.append(_Candidate(verdict, new, more_mw, confidence, is_firm))
        return self._found[-1] if verdict.clears else None

    def _verdict(self, actions: Sequence[ActionRequest]) -> Verdict:
        situation, remaining = self._situation, {step.control: step for step in self._incident.remaining}
        trusted = [step.request for step in situation.trusted]
        blanks = [blank_step(each, -place) for place, each in enumerate(actions, 1) if each not in trusted]
        verdict, steps, number = (
            situation.verdict(blanks, in_full=True),
            [],
            self._incident.memory.last_number,
        )
        for solved in verdict.steps:
            if (old := remaining.get(solved.control)) is None:
                number += 1
                step = replace(step_of(situation.network, solved, number), change="new")
            elif abs(solved.to - old.to) > SAME_VALUE or (
                solved.kind == BusbarSplit.name and solved.request != old.request
            ):
                step = replace(step_of(situation.network, solved, old.number), change="resized")
            else:
                step = replace(old, **action_fields(solved), change="kept")
            steps.append(step if solved.remains else solved)
        return replace(verdict, steps=tuple(steps))


def _shed_mw(steps: Sequence[Step]) -> float:
    return sum(move.before - move.to for step in steps for move in step.moves if is_shedding(move))


def _id_of(steps: Sequence[Step], incident: Incident) -> str:
    orders = [(step.number, step.request) for step in steps]
    return hashlib.sha256(repr((orders, incident.memory.last_number)).encode()).hexdigest()[:16]


def _summary(steps: Sequence[Step], dropped: Sequence[Step]) -> str:
    parts = [
        order(step) if step.change == "new" else f"in step {step.number}, {order(step)}"
        for step in steps
        if step.change != "kept"
    ]
    parts += [f"leave out step {step.number} ({order(step)})" for step in dropped]
    text = "; ".join(parts) or "take the steps in another order"
    return f"{text[0].upper()}{text[1:]}."
