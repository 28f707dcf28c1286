"""Branch and bound on the peak objective, always on the branch with the highest bound."""

import heapq
import itertools
from dataclasses import dataclass, replace

import numpy as np

from peakran.planning.auto.bound import splits
from peakran.planning.auto.bound.branch import Branch, narrowed
from peakran.planning.auto.bound.descent import Descent, State
from peakran.planning.auto.bound.relaxation import (
    Relaxation,
    Tree,
    Workspace,
    after_buying,
    first_multipliers,
)
from peakran.planning.auto.effort import Meter
from peakran.planning.auto.problem import TOLERANCE, Arrays, Floats
from peakran.planning.auto.search import Search

# The share of a branch's gap that a split is expected to close, until some of its kind were tried.
_PROMISE = {"node": 0.1, "passing": 0.1, "served": 0.1, "station": 0.06, "arc": 0.05, "row": 0.02}
_NODE_COUNT_PROMISE = 3.0  # a part of a node buys many devices, so that split comes first
_MOST_TABLES = 2_000_000  # of 1 kB each
_STEEPEST = 100.0
_BRANCH_S = 4e-3


@dataclass(frozen=True, eq=False)
class _Task:
    """A branch that is yet to be bounded, with what its parent learnt."""

    branch: Branch
    start: State | None = None
    weights: Floats | None = None
    kind: str | None = None


class Prover:
    """`bound` holds for all the root's layouts at every moment; -inf proves that there is none."""

    def __init__(self, a: Arrays, root: Branch, search: Search, gap: float, meter: Meter) -> None:
        self._a, self._search, self._gap, self._meter = a, search, gap, meter
        self._order = itertools.count()
        self._open: list[tuple[float, int, _Task]] = []
        self._closed = -np.inf  # the highest bound of a branch that was good enough to close
        self._space: Workspace | None = None
        self._gains = {kind: [promise] for kind, promise in _PROMISE.items()}
        if found := narrowed(a, root, -np.inf):
            self._push(found[2], _Task(root))

    @property
    def bound(self) -> float:
        return max(self._closed, self._search.score, -self._open[0][0] if self._open else -np.inf)

    @property
    def able(self) -> bool:
        """False where the tables might not fit in memory; the quick bound then stands."""
        return (2 * len(self._a.arc_head) + self._a.sites) * self._a.users <= _MOST_TABLES

    @property
    def done(self) -> bool:
        return not self._open or -self._open[0][0] <= self._cutoff()

    def step(self) -> None:
        """Bound the highest branch, then close it or split it."""
        a, cutoff = self._a, self._cutoff()
        negated, _, task = heapq.heappop(self._open)
        self._meter.charge(_BRANCH_S)
        found = narrowed(a, task.branch, self._search.score)
        if found is None:
            return
        branch, frame, quick = found
        inherited = min(-negated, quick)
        if inherited <= cutoff:
            return self._close(inherited)
        self._space = self._space or Workspace(a, frame)
        weights = np.hstack([frame.inward, frame.outward])
        state = self._start(task, branch, weights, inherited)
        relaxation = Relaxation(a, self._space, branch, frame, self._meter)
        finest = min(max(self._gap, 1e-5), 1e-2) * max(inherited, 1.0) / 5
        Descent(relaxation, state, cutoff, finest, self._meter).run(at_root=task.start is None)
        bound = float(state.bounds.max())
        if task.kind in self._gains:
            self._gains[task.kind].append(min(1.0, (-negated - bound) / (-negated - cutoff)))
        hopeless = state.bounds <= cutoff
        self._close(state.bounds[hopeless].max(initial=-np.inf))
        if bound > cutoff:
            branch.states[0, hopeless] = False
            self._divide(branch, state, weights, bound)

    def _cutoff(self) -> float:
        score = self._search.score
        return (score + 1e-9) * (1 + 0.98 * self._gap) if np.isfinite(score) else -1e-3

    def _push(self, bound: float, task: _Task) -> None:
        heapq.heappush(self._open, (-max(bound, 0.0), -next(self._order), task))

    def _close(self, bound: float) -> None:
        if bound > -1e-3:  # no layout's value is negative
            self._closed = max(self._closed, bound)

    def _divide(self, branch: Branch, state: State, weights: Floats, bound: float) -> None:
        a = self._a
        if not self._meter.before():
            return self._push(bound, _Task(branch, state, weights))
        usage = splits.usage_of(a, state.mix)
        layout = splits.rounded(a, branch, usage)
        self._meter.charge(self._search.polish(layout, self._meter.overdue))
        overloaded = sum(weight for weight, tree in state.mix if tree.overload > TOLERANCE)
        if overloaded > 0.05 and branch.steepness < _STEEPEST:
            state.trees = [tree for tree in state.trees if tree.overload <= TOLERANCE]
            steeper = replace(branch, steepness=branch.steepness * 3)
            return self._push(bound, _Task(steeper, state, weights))
        promise = {kind: float(np.mean(gains)) for kind, gains in self._gains.items()}
        promise["nodes"] = _NODE_COUNT_PROMISE
        candidates = sorted(
            splits.fractional(a, branch, usage),
            key=lambda split: -promise[split.kind] * min(split.share, 1 - split.share),
        )
        split = next((split for split in candidates if splits.narrows(a, branch, split)), None)
        split = split or splits.undecided(a, branch, layout)
        if split is None:  # the branch allows one layout, which the search has just seen
            return
        for half in splits.halves(a, branch, split):
            centre = after_buying(a, state.centre, np.flatnonzero(half.bought & ~branch.bought))
            self._push(bound, _Task(half, replace(state, centre=centre), weights, split.kind))

    def _start(self, task: _Task, branch: Branch, weights: Floats, bound: float) -> State:
        unit = max(bound, 1.0) / self._a.users
        bounds = np.where(branch.states[0].any(axis=1), bound, -np.inf)
        if task.start is None:
            return State(bounds, first_multipliers(self._a, unit), unit * 0.05, [])
        # A tree's value holds only while its stations are priced with the same arcs.
        same = ((weights == task.weights) | (weights == 2.0)).all(axis=1)
        states = (branch.states & same[:, None, None]).ravel()

        def allowed(tree: Tree) -> bool:
            parts = (branch.rows[tree.rows], branch.arcs[tree.arcs], states[tree.states])
            return all(part.all() for part in parts)

        trees = [tree for tree in task.start.trees if allowed(tree)]
        return State(np.minimum(bounds, task.start.bounds), task.start.centre, unit * 0.02, trees)
