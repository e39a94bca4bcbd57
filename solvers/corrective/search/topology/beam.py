"""Find plans that change the topology: a beam search, with a screen of every change at each point.

A narrow pass with line switching alone comes first, since it needs no couplers and gives a first plan
soon. Wider passes then look for shorter plans. Each level's candidates are solved on one pattern.
The best topologies that do not clear are finished with the other controls.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from gridmend.solvers.controls.actions import ActionRequest
from gridmend.solvers.corrective.linear.candidates import could_clear
from gridmend.solvers.corrective.problem.statement import OperatingPoint
from gridmend.solvers.corrective.problem.switching_safety import breaches, step_safety
from gridmend.solvers.corrective.search.context import Search
from gridmend.solvers.corrective.search.fewest_actions import fewer_actions
from gridmend.solvers.corrective.search.greedy import grow
from gridmend.solvers.corrective.search.refinement import better_objective
from gridmend.solvers.corrective.search.sizing import Sized
from gridmend.solvers.corrective.search.topology.choices import Choices
from gridmend.solvers.corrective.search.topology.prediction import SWITCH_WEIGHT, Candidate, switch_count
from gridmend.solvers.corrective.search.topology.screen import Breadth, Screen
from gridmend.solvers.corrective.search.topology.split_model import ROOM, ROOM_WEIGHT
from gridmend.solvers.corrective.search.topology.workspace import search_with, setting_of


@dataclass(frozen=True)
class Effort:
    """Of one pass."""

    breadth: Breadth
    #: At each level: the points that are screened, and the candidates that are solved in AC.
    width: int
    solved: int
    depth: int
    #: How many substations are also tried with their busbars joined and then parted in another way.
    transfers: int = 0
    #: Whether it looks for more plans as short as the shortest that is known, or only for shorter ones.
    wants_alternatives: bool = True


LINES_FIRST = Effort(Breadth(buses=0, predicted=10), width=1, solved=3, depth=3)
QUICK = Effort(Breadth(buses=14, predicted=12), width=1, solved=3, depth=2)
NARROW = Effort(Breadth(buses=40, predicted=40), width=3, solved=14, depth=6)
WIDE = Effort(
    Breadth(buses=80, predicted=64), width=8, solved=40, depth=3, transfers=4, wants_alternatives=False
)
#: An action must take this share off the violation to earn its place.
_LEAST_GAIN = 0.02
#: A quick look goes on from a topology only if it takes this share off.
_MUCH = 0.3
#: Of each level: the cures that become plans, and the other points that other controls finish.
_MOST_OFFERED, _COMPLETED_BY_LENGTH = 3, {1: 5, 2: 2, 3: 1}


@dataclass(frozen=True, eq=False)
class Node:
    actions: tuple[ActionRequest, ...]
    search: Search
    point: OperatingPoint

    @cached_property
    def merit(self) -> tuple[float, float]:
        """Less is better: the violation, and then how close other limits come and how many switches move."""
        excess = self.point.excess[self.search.problem.constraints.limits]
        switches = sum(map(switch_count, self.actions))
        tight = float((excess[excess > -ROOM] + ROOM).sum())
        return round(self.point.violation, 6), ROOM_WEIGHT * tight + SWITCH_WEIGHT * switches


class TopologySearch:
    """With the kinds of topology that the search's request allows."""

    def __init__(self, search: Search) -> None:
        self._search, self._choices = search, Choices(search.problem)
        self._root = Node((), search, search.problem.origin)
        #: By their actions. None has no power flow, or breaks a rule.
        self._nodes: dict[frozenset[ActionRequest], Node | None] = {}
        self._screens: dict[Node, Screen] = {}
        self._offered, self._grown = set[Node](), set[Node]()

    def cure(self, efforts: Iterable[Effort]) -> None:
        """By topology alone."""
        for effort in efforts:
            if effort.breadth.buses or self._choices.may_switch_lines:
                self._run(effort)

    def _longest(self, effort: Effort) -> int:
        own = [len(plan.actions) for plan in self._search.plans if plan.clears]
        others = [len(plan.actions) + 1 for plan in self._search.clearing() if not plan.sheds]
        return min(
            effort.depth,
            self._search.problem.options.max_actions,
            *others,
            *(length - (not effort.wants_alternatives) for length in own),
        )

    def _run(self, effort: Effort) -> None:
        beam = [self._root]
        for _ in range(self._longest(effort)):
            nodes = self._level(beam, effort)
            if self._offer([self._pruned(node) for node in nodes[:_MOST_OFFERED] if node.point.clears]):
                return
            if not (beam := _varied([node for node in nodes if not node.point.clears], effort.width)):
                return

    def _pruned(self, node: Node) -> Node:
        """Less any earlier action that the later ones have made needless."""
        for needless in node.actions[:-1]:
            rest = tuple(action for action in node.actions if action != needless)
            if frozenset(rest) not in self._nodes:
                self._nodes[frozenset(rest)] = _node(node.search, self._root, rest)
            if (shorter := self._nodes[frozenset(rest)]) and shorter.point.clears:
                return self._pruned(shorter)
        return node

    def _screen(self, node: Node) -> Screen:
        if node not in self._screens:
            taken = {action.element for action in node.actions}
            self._screens[node] = Screen(node.search.problem, node.point, self._choices, taken)
        return self._screens[node]

    def _level(self, beam: Sequence[Node], effort: Effort) -> list[Node]:
        """The points with one more action that gain on their parents, best first."""
        found = [(parent, each) for parent in beam for each in self._screen(parent).best(effort.breadth)]
        nodes = self._best_solved(found, effort.solved)
        if self._choices.may_split and effort.transfers:
            joins = [(p, join) for p in beam[:2] for join in self._screen(p).joins()[: effort.transfers]]
            found = [
                (parent, candidate)
                for (parent, join), joined in zip(joins, self._solved(joins), strict=True)
                if joined
                for candidate in Screen(joined.search.problem, joined.point, self._choices, ()).after_join(
                    join, 4
                )
            ]
            nodes += self._best_solved(found, effort.transfers + 2)
        return sorted(dict.fromkeys(nodes), key=lambda node: node.merit)

    def _best_solved(self, found: Iterable[tuple[Node, Candidate]], count: int) -> list[Node]:
        steps: dict[frozenset[ActionRequest], tuple[Node, ActionRequest]] = {}
        eager = not self._search.clearing()
        for parent, candidate in sorted(found, key=lambda each: each[1].score):
            if candidate.violation < (1 - _LEAST_GAIN) * parent.point.violation and len(steps) < count:
                steps.setdefault(frozenset((*parent.actions, candidate.request)), (parent, candidate.request))
        nodes, chosen = [], list(steps.values())
        for (parent, _), node in zip(chosen, self._solved(chosen), strict=True):
            if node and (
                node.point.clears or node.point.violation < (1 - _LEAST_GAIN) * parent.point.violation
            ):
                nodes.append(node)
                if eager and node.point.clears:
                    eager = not self._offer([node])
        return nodes

    def _solved(self, steps: Sequence[tuple[Node, ActionRequest]]) -> Iterator[Node | None]:
        plans = [(*parent.actions, action) for parent, action in steps]
        new = [actions for actions in plans if frozenset(actions) not in self._nodes]
        search = search_with(self._search, dict.fromkeys(action for actions in new for action in actions))
        for (parent, _), actions in zip(steps, plans, strict=True):
            if frozenset(actions) not in self._nodes:
                self._nodes[frozenset(actions)] = _node(search, parent, actions)
            yield self._nodes[frozenset(actions)]

    def _offer(self, nodes: Sequence[Node]) -> bool:
        """Whether any of them is a plan now."""
        for node in dict.fromkeys(node for node in nodes if node not in self._offered):
            if node.search.offer(Sized(node.point, is_rounded=True)):
                self._offered.add(node)
            else:
                self._nodes[frozenset(node.actions)] = None
        return not self._offered.isdisjoint(nodes)

    def _best_points(self, length: int) -> list[Node]:
        nodes = [n for n in self._nodes.values() if n and len(n.actions) == length and not n.point.clears]
        gains = [n for n in nodes if n.point.violation < (1 - _LEAST_GAIN) * self._root.point.violation]
        return sorted(gains, key=lambda node: node.merit)

    def complete(self, *, thorough: bool) -> None:
        """With the other controls, from the best topologies. Failing all, offer what leaves least."""
        search, table = self._search, self._search.problem.controls
        starts = [
            node
            for length, count in _COMPLETED_BY_LENGTH.items()
            for node in _varied(self._best_points(length), count if thorough else count // 2)
        ]
        if not table.changes_topology.all():
            for node in (node for node in starts if node not in self._grown):
                self._grown.add(node)
                self._grow(node)
            if thorough:
                self._polish(starts)
        if not search.clearing():
            for length in range(1, search.problem.options.max_actions + 1):
                self._offer(self._best_points(length)[:1])

    def complete_best(self) -> None:
        """From the one topology that does most, if that is much."""
        nodes = self._best_points(1)[:1] + self._best_points(2)[:1]
        best = min(nodes, key=lambda node: node.merit, default=None)
        if best and best.point.violation < (1 - _MUCH) * self._root.point.violation:
            self._grow(best)

    def _grow(self, node: Node) -> None:
        search, problem = node.search, node.search.problem
        gentle = [len(plan.actions) for plan in self._search.clearing() if not plan.sheds]
        most = min([problem.options.max_actions, *gentle])
        if len(node.actions) >= most:
            return
        model, nearest = Sized(node.point).whole_model(problem), None
        for stage in search.stages[:1] if gentle else search.stages:
            allowed = stage & ~problem.controls.changes_topology
            if not allowed.any() or not could_clear(model, allowed, most - len(node.actions)):
                continue
            for sized in grow(model, allowed, most, to_clear=bool(self._search.clearing())):
                if sized.point.clears and search.offer(sized):
                    return
                nearest = min(nearest or sized, sized, key=lambda each: each.merit)
        if not self._search.clearing():
            search.offer(nearest)

    def _polish(self, starts: Sequence[Node]) -> None:
        """The general searches, with the topologies that did best among their controls."""
        actions = [action for plan in self._search.plans for action in plan.requests]
        search = search_with(
            self._search, dict.fromkeys([*actions, *(a for node in starts for a in node.actions)])
        )
        for allowed in search.stages:
            fewer_actions(search, allowed)
        better_objective(search)


def _node(search: Search, parent: Node, actions: tuple[ActionRequest, ...]) -> Node | None:
    problem, options = search.problem, search.problem.options
    near = parent.point if parent.search.problem is problem else problem.origin
    setting = setting_of(problem, actions)
    if not (setting and (point := problem.evaluate(setting, near)) and point.is_balanced):
        return None
    if any(most is not None for most in options.switching_limits):
        if parent.actions and near is problem.origin:
            near = problem.evaluate(problem.controls.setting_of(parent.actions), near) or near
        if any(breaches(options, step_safety(near.solution, point.solution))):
            return None
    return Node(actions, search, point)


def _varied(nodes: Sequence[Node], count: int) -> list[Node]:
    """The first of them, but those that act on the same elements as an earlier one come last."""
    seen, first, others = set[frozenset[str]](), list[Node](), list[Node]()
    for node in nodes:
        elements = frozenset(action.element for action in node.actions)
        (others if elements in seen else first).append(node)
        seen.add(elements)
    return (first + others)[:count]
