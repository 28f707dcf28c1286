"""Branch and bound on the peak objective, always on the branch with the highest bound."""

import heapq
import itertools
import os
from dataclasses import dataclass, replace

import numpy as np

from peakran.planning.auto.bound.branch import Branch, narrowed
from peakran.planning.auto.bound.descent import Descent, State
from peakran.planning.auto.bound.frame import Frame
from peakran.planning.auto.bound.relaxation import Relaxation, Tree, Workspace
from peakran.planning.auto.bound.splits import (
    Split,
    fractional,
    halves,
    rounded,
    undecided,
    usage_of,
)
from peakran.planning.auto.effort import Meter
from peakran.planning.auto.problem import TOLERANCE, Arrays, Floats
from peakran.planning.auto.search import Search

# How far a split of each kind is expected to lower the bound, until some have been tried.
_PROMISE = eval(os.environ.get("PROM", """{"nodes": 30.0, "node": 1.0, "passing": 1.0, "served": 1.0, "station": 0.6, "arc": 0.5, "row": 0.2}"""))
_MOST_TABLES = 2_000_000  # of 1 kB each
_STEEPEST = 100.0
LOG = os.environ.get("LOG")


@dataclass(frozen=True, eq=False)
class _Task:
    """A branch that is yet to be bounded, with what its parent learnt."""

    branch: Branch
    start: State | None = None
    weights: Floats | None = None
    split: Split | None = None


class Prover:
    """`bound` holds for all the root's layouts at every moment; -inf proves that there is none."""

    def __init__(self, a: Arrays, root: Branch, search: Search, gap: float, meter: Meter) -> None:
        self._a, self._search, self._gap, self._meter = a, search, gap, meter
        self._order = itertools.count()
        self._open: list[tuple[float, int, _Task]] = []
        self._closed = -np.inf  # the highest bound of a branch that was good enough to close
        self._space: Workspace | None = None
        self._gains = {kind: [promise * 0.1, 1.0] for kind, promise in _PROMISE.items()}
        self.branches = self.rounds = self.proofs = 0
        if found := narrowed(a, root, -np.inf):
            self._push(found[2], _Task(root))

    @property
    def bound(self) -> float:
        return max(self._closed, self._search.score, -self._open[0][0] if self._open else -np.inf)

    @property
    def able(self) -> bool:
        """False where the tables would not fit in memory; the quick bound then stands."""
        return (len(self._a.arc_head) + self._a.sites) * self._a.users <= _MOST_TABLES

    @property
    def done(self) -> bool:
        return not self._open or -self._open[0][0] <= self._cutoff()

    def _cutoff(self) -> float:
        score = self._search.score
        return (score + 1e-9) * (1 + 0.98 * self._gap) if np.isfinite(score) else -1e-3

    def _push(self, bound: float, task: _Task) -> None:
        heapq.heappush(self._open, (-bound, -next(self._order), task))

    def _close(self, bound: float) -> None:
        if bound >= 0:
            self._closed = max(self._closed, bound)

    def step(self) -> None:
        """Bound the highest branch, then close it or split it."""
        a, cutoff = self._a, self._cutoff()
        inherited, _, task = heapq.heappop(self._open)
        self._meter.charge(2e-3)
        found = narrowed(a, task.branch, self._search.score)
        if found is None:
            return
        branch, frame, quick = found
        bound = min(-inherited, quick)
        if bound <= cutoff:
            return self._close(bound)
        self._space = self._space or Workspace(a, frame)
        unit = max(bound, 1.0) / a.users
        weights = np.hstack([frame.inward, frame.outward])
        state = self._start(task, branch, frame, weights, bound)
        relaxation = Relaxation(a, self._space, branch, frame)
        Descent(relaxation, state, cutoff, np.clip(self._gap, 1e-5, 1e-2) * unit * a.users / 5, self._meter).run()
        self.branches += 1
        self.rounds += relaxation.rounds
        self.proofs += relaxation.proofs
        bound = float(state.bounds.max())
        if task.split:
            self._gains[task.split.kind][0] += min(1.0, (-inherited - bound) / (-inherited - cutoff))
            self._gains[task.split.kind][1] += 1
        if LOG:
            print(f"  {self._meter.spent:.2f} {task.split} {-inherited:.2f}->{bound:.2f} lp {sum(w*t.value for w,t in state.mix):.2f} inc {self._search.score:.2f} r{relaxation.rounds} p{relaxation.proofs} sets {self._space.menu.first[-1]} st {branch.steepness} mu {state.centre[-3:].round(1)}")
        if bound <= cutoff:
            return self._close(bound)
        hopeless = state.bounds <= cutoff
        self._close(state.bounds[hopeless].max(initial=-np.inf))
        branch.states[0, hopeless] = False
        self._divide(_Task(branch, state, weights), bound)

    def _divide(self, task: _Task, bound: float) -> None:
        a, branch = self._a, task.branch
        assert task.start
        mix = task.start.mix
        usage = usage_of(a, mix)
        layout = rounded(a, branch, usage)
        self._meter.charge(self._search.polish(layout))
        overloaded = sum(weight for weight, tree in mix if tree.overload > TOLERANCE)
        if not self._meter.before():
            return self._push(bound, task)
        if overloaded > 0.05 and branch.steepness < _STEEPEST:
            task.start.trees = [tree for tree in task.start.trees if tree.overload <= TOLERANCE]
            steeper = replace(branch, steepness=branch.steepness * 3)
            return self._push(bound, replace(task, branch=steeper))
        candidates = sorted(fractional(a, branch, usage), key=self._promise, reverse=True)
        split = next((s for s in candidates if self._narrows(branch, s)), None)
        split = split or undecided(a, branch, layout)
        for half in halves(a, branch, split) if split else ():  # else the search has just seen it
            self._push(bound, replace(task, branch=half, split=split))

    def _narrows(self, branch: Branch, split: Split) -> bool:
        def size(b: Branch) -> int:
            shut = b.bought.sum() + b.nodes[0] - b.nodes[1]
            return int(b.rows.sum() + b.arcs.sum() + b.states.sum() - shut)

        return all(size(half) < size(branch) for half in halves(self._a, branch, split))

    def _promise(self, split: Split) -> float:
        gain, tries = self._gains[split.kind]
        if split.kind == "nodes":
            return _PROMISE["nodes"] * min(split.share, 1 - split.share)
        weight = _PROMISE[split.kind] * 0.1 if os.environ.get("FIX") else gain / tries
        return 10 * weight * min(split.share, 1 - split.share)

    def _start(
        self, task: _Task, branch: Branch, frame: Frame, weights: Floats, bound: float
    ) -> State:
        a = self._a
        unit = max(bound, 1.0) / a.users
        bounds = np.where(branch.states[0].any(axis=1), bound, -np.inf)
        if task.start is None or task.weights is None:
            centre = np.zeros(a.users + a.sites + 3)
            centre[: a.users], centre[-3] = unit, unit / 5
            return State(bounds, centre, unit * 0.05, [])
        # A tree's value holds only while its stations are priced with the same arcs.
        same = ((weights == task.weights) | (weights == 2.0)).all(axis=1)
        states = (branch.states & same[:, None, None]).ravel()

        def allowed(tree: Tree) -> bool:
            parts = (branch.rows[tree.rows], branch.arcs[tree.arcs], states[tree.states])
            return all(part.all() for part in parts)

        trees = [tree for tree in task.start.trees if allowed(tree)]
        return State(np.minimum(bounds, task.start.bounds), task.start.centre, unit * float(os.environ.get("RAD", 0.02)), trees)
