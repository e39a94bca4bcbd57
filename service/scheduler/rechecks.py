"""Check the plans of a study or a playbook on a later snapshot, once for all the pages that show them."""

from __future__ import annotations

import asyncio
from collections import OrderedDict
from collections.abc import Collection, Coroutine
from typing import TYPE_CHECKING, Any

import orjson

from gridmend.service.defaults import stored_defaults, with_defaults
from gridmend.service.encoding import Document
from gridmend.service.errors import NotFound, Unavailable
from gridmend.service.scheduler.studied import Studied, as_study, read_studied, solve, time_of
from gridmend.service.store.incidents import SnapshotName, snapshot_name
from gridmend.service.study_types.fields import checked
from gridmend.service.study_types.judgement import Cure
from gridmend.service.study_types.preparation import PlaybookSettings
from gridmend.solvers.corrective.plans import Plan
from gridmend.solvers.incidents.records import Incident
from gridmend.solvers.incidents.wording import counted
from gridmend.solvers.json_codec import from_json, to_json

if TYPE_CHECKING:
    from gridmend.service.scheduler.scheduler import Scheduler

_MOST_KEPT, _MOST_VIOLATIONS = 256, 20


class Rechecks:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._answers: OrderedDict[tuple, asyncio.Task[Any]] = OrderedDict()

    async def of_study(self, study_id: str, snapshot: str | None) -> Document:
        """`snapshot` is as in a study request."""
        store = self._scheduler.store
        if (progress := await store.studies.progress(study_id)) is None:
            raise NotFound("study", study_id)
        network_id = (await store.studies.read_input(study_id)).head["network_id"]
        state = await store.networks.find_state(network_id, snapshot)
        key = study_id, progress.version, state.snapshot_id, state.catalogue
        if (task := self._kept(key)) is None:
            task = self._keep([key], self._checked(study_id, snapshot_name(state.snapshot_info)))
        return await asyncio.shield(task)

    async def of_prepared(self, network_id: str, plan_ids: Collection[str]) -> Document:
        """Those of the playbook's plans that have these ids, on the newest snapshot."""
        state = await self._scheduler.store.networks.find_state(network_id, None)
        playbook, snapshot = (
            await self._scheduler.store.playbooks.read(network_id),
            snapshot_name(state.snapshot_info),
        )
        settings = with_defaults(
            checked(PlaybookSettings, playbook.settings or {}), stored_defaults(state.defaults)
        )
        study = as_study(settings[0])
        case = network_id, state.snapshot_id, state.catalogue, study.model_dump_json()
        cures = {
            (plan["id"], tuple(entry["outages"])): Cure.of(entry["outages"], plan)
            for entry in map(orjson.loads, playbook.entries.values())
            for plan in entry["plans"]
            if plan.get("id") in plan_ids
        }

        async def reasons(names: list[tuple]) -> dict[tuple, str | None]:
            asked = {"task": "prepared", "what_if": True, "study": study, "cures": [cures[n] for n in names]}
            found = await solve(self._scheduler, network_id, snapshot, **asked)
            return dict(zip(names, found["reasons"], strict=True))

        tasks = {name: task for name in cures if (task := self._kept((case, name)))}
        if new := [name for name in cures if name not in tasks]:
            tasks |= dict.fromkeys(new, self._keep([(case, name) for name in new], reasons(new)))
        plans = []
        for name, task in tasks.items():
            reason = (await asyncio.shield(task))[name]
            plans.append({"id": name[0], "outages": name[1], "still_clears": not reason, "reason": reason})
        return {"snapshot": snapshot, "plans": plans}

    def _kept(self, key: tuple) -> asyncio.Task[Any] | None:
        """Unless it has failed."""
        task = self._answers.get(key)
        return None if task and task.done() and (task.cancelled() or task.exception()) else task

    def _keep(self, keys: list[tuple], work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        self._answers.update(dict.fromkeys(keys, task))
        while len(self._answers) > _MOST_KEPT:
            self._answers.popitem(last=False)
        return task

    async def _checked(self, study_id: str, snapshot: SnapshotName | None) -> Document:
        studied = await read_studied(self._scheduler, study_id, or_preventive=True)
        nothing, *judged = await self._judged(studied, snapshot, [None, *studied.plans], is_event=False)
        plans = [_of_plan(*pair, is_event=False) for pair in zip(studied.plans, judged, strict=True)]
        of_event, insecure = nothing, None
        if studied.preventive:
            insecure = await self._insecure(studied, snapshot, (judged or [nothing])[0])
            plans = [_with_insecure(plan, insecure) for plan in plans]
        if studied.has_standing_violations:
            of_event, *judged = await self._judged(
                studied, snapshot, [None, *studied.event_plans], is_event=True
            )
            plans += [
                _of_plan(*pair, is_event=True) for pair in zip(studied.event_plans, judged, strict=True)
            ]
        joined = nothing.outages[len(studied.outages) :]
        return {
            "study": study_id,
            "snapshot": snapshot,
            "is_own_snapshot": snapshot == studied.snapshot,
            "new_outages": [{"element": loss.element, "name": loss.name} for loss in joined],
            "has_power_flow": nothing.state is not None,
            "violations_now": of_event.violation_count,
            "standing_violations": of_event.standing_violations,
            "lost_load_mw": nothing.lost_load_mw,
            "plans": plans,
            "insecure": insecure,
        }

    async def _insecure(
        self, studied: Studied, snapshot: SnapshotName | None, judged: Incident
    ) -> list[Document] | None:
        result = await solve(
            self._scheduler,
            studied.network_id,
            snapshot,
            task="preventive",
            study=studied.request(is_event=False),
            preventive=studied.preventive,
            incidents=[to_json(judged)],
            cures=studied.cures,
        )
        if result["is_cut"]:
            raise Unavailable("the list of contingencies is too long to go through for each snapshot")
        return result["insecure"]

    async def _judged(
        self, studied: Studied, snapshot: SnapshotName | None, plans: list[Plan | None], *, is_event: bool
    ) -> list[Incident]:
        """Each as an incident that has just been opened, so that steps which are done count as done."""
        fresh = await asyncio.to_thread(
            lambda: [to_json(studied.incident(p, studied.created_at)) for p in plans]
        )
        result = await solve(
            self._scheduler,
            studied.network_id,
            snapshot,
            task="judge",
            what_if=True,
            study=studied.request(is_event=is_event),
            incidents=fresh,
            time=time_of(snapshot, studied.created_at),
        )
        return [from_json(Incident, each) for each in result["incidents"]]


def _of_plan(plan: Plan, judged: Incident, *, is_event: bool) -> Document:
    return {
        "id": plan.id,
        "rank": plan.rank or None,
        "is_event_plan": is_event,
        "still_clears": judged.still_clears,
        "reason": judged.reason,
        "steps_done": sum(step.done for step in judged.steps),
        "progress": [step.progress for step in judged.steps],
        "from": [step.from_ for step in judged.steps],
        "to": [step.to for step in judged.steps],
        "violations_left": judged.violation_count_after,
        "violations": judged.violations_after[:_MOST_VIOLATIONS],
        "state": judged.state_after,
    }


def _with_insecure(plan: Document, insecure: list[Document] | None) -> Document:
    """A preventive plan clears only if the grid withstands every contingency after it."""
    if not plan["still_clears"] or insecure == []:
        return plan
    reason = "After the remaining steps the grid has no power flow."
    if insecure:
        left = counted(len(insecure), "contingency is", "contingencies are")
        reason = f"After the remaining steps {left} insecure, and {insecure[0]['name']} is the worst."
    return plan | {"still_clears": False, "reason": reason}
