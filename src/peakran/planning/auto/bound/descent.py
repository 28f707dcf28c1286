"""Lower one branch's bound, by cutting planes within a box that follows the best multipliers.

Most rounds reuse the menus, which is quick and proves nothing. Now and then they are written
anew at the box's centre; once that is near its best, carefully enough to give a bound.
"""

import contextlib
from dataclasses import dataclass, field

import numpy as np

from peakran.planning.auto.bound.master import SIZE_COST, Master
from peakran.planning.auto.bound.relaxation import Relaxation, Tree
from peakran.planning.auto.effort import Meter, Stopped
from peakran.planning.auto.problem import Floats

_ROUGH_ROUNDS, _EXACT_ROUNDS = 10, 30  # for which menus serve
_MOST_ROUNDS = 10  # for each multiplier
_PRECISION = 0.1  # of the gap that is left: how exact a bound need be
_KEPT_TREES = 3  # for each multiplier


@dataclass
class State:
    """Where a descent stands. `bounds` are by the number of users that the donor serves."""

    bounds: Floats
    centre: Floats
    radius: float
    trees: list[Tree]
    mix: list[tuple[float, Tree]] = field(default_factory=list)


class Descent:
    """Goes on until the bound is at the cutoff or settles. Steps below `finest` do not count."""

    def __init__(
        self, relaxation: Relaxation, state: State, cutoff: float, finest: float, meter: Meter
    ) -> None:
        self._relaxation, self._state, self._meter = relaxation, state, meter
        self._cutoff, self._finest = cutoff, finest
        self._master = Master(relaxation.limits, relaxation.a.users)
        self._values, self._surplus = np.zeros(0), np.zeros((0, len(relaxation.limits)))
        self._proof_takes = self._rebates = 0.0
        inherited, state.trees = state.trees, []
        self._add(inherited)

    def run(self, at_root: bool) -> None:
        state = self._state
        with contextlib.suppress(Stopped):
            self._descend(at_root)
        best_first = np.argsort(-(self._values + self._surplus @ state.centre), kind="stable")
        state.trees = [state.trees[i] for i in best_first[: _KEPT_TREES * len(state.centre)]]

    def _descend(self, at_root: bool) -> None:
        state, proofs, age, hope = self._state, 0, _EXACT_ROUNDS, self._cutoff
        for _ in range(_MOST_ROUNDS * len(state.centre)):
            exact = proofs > 0 or not at_root
            if state.bounds.max() <= self._cutoff:
                return
            if age >= (_EXACT_ROUNDS if exact else _ROUGH_ROUNDS):
                age = 0
                self._prove() if exact else self._look_roughly()
                continue
            age += 1
            level, tolerance = self._seen(state.centre), self._tolerance()
            model, point, missed = self._suggest()
            # The root is soon split, so a first estimate will do there.
            settled = level - model < tolerance * (2 if at_root else 1)
            hurried = self._meter.left < 2 * self._proof_takes
            if settled and missed > 1e-6 and not hurried:
                state.radius *= 2
            elif settled or hurried or level < hope - tolerance:
                proofs, age = proofs + 1, 0
                self._prove()
                hope = min(hope, level - max(state.bounds.max() - self._cutoff, 0.0))
                rise = self._seen(state.centre) - level
                if hurried or (settled and rise < tolerance * (3 if at_root else 1)):
                    return
            else:
                self._step((state.centre + point) / 2, model, missed)
        self._prove()

    def _step(self, point: Floats, model: float, missed: float) -> None:
        state = self._state
        self._add(self._relaxation.trees_at(point))
        here, level = self._seen(point), self._seen(state.centre)
        if here >= level:
            state.radius *= 0.95
            return
        if missed > 1e-6 and level - here > 0.35 * (level - model):
            state.radius = min(1.5 * state.radius, max(state.radius, state.bounds.max() / 4))
        state.centre = point

    def _seen(self, multipliers: Floats) -> float:
        """The Lagrangian function as far as the trees so far show it."""
        best = (self._values + self._surplus @ multipliers).max(initial=-np.inf)
        return float(best + SIZE_COST * np.abs(multipliers).sum())

    def _tolerance(self) -> float:
        bound = level = self._state.bounds.max()
        if len(self._values):
            level = min(level, self._seen(self._state.centre))
        gap = max(level - self._cutoff, 0.3 * (bound - self._cutoff))
        wanted = _PRECISION * min(gap, 0.03 * abs(level))
        return float(max(self._finest, wanted, _PRECISION * self._rebates))

    def _suggest(self) -> tuple[float, Floats, float]:
        state = self._state
        model, point, weights, missed = self._master.solve(state.centre, state.radius)
        state.mix = [(float(weights[i]), state.trees[i]) for i in np.flatnonzero(weights > 1e-6)]
        return model, point, missed

    def _add(self, trees: list[Tree]) -> None:
        if trees:
            usages = [self._relaxation.usage(tree) for tree in trees]
            values = [tree.value for tree in trees]
            self._master.add(values, usages)
            self._values = np.append(self._values, values)
            self._surplus = np.vstack([self._surplus, self._relaxation.limits - np.array(usages)])
            self._state.trees += trees

    def _slack(self) -> float:
        bound = self._state.bounds.max()
        tolerance = min(self._tolerance(), max(self._finest, 0.003 * abs(bound)))
        return 2 * tolerance / self._relaxation.a.users

    def _look_roughly(self) -> None:
        started = self._meter.spent
        self._add(self._relaxation.trees_at(self._state.centre, 2 * self._slack()))
        self._proof_takes = 6 * (self._meter.spent - started)

    def _prove(self) -> None:
        state, started = self._state, self._meter.spent
        bounds, trees = self._relaxation.bound_at(state.centre, self._slack())
        state.bounds = np.minimum(state.bounds, bounds)
        self._add(trees)
        self._add(self._relaxation.trees_at(state.centre))
        self._proof_takes = self._meter.spent - started
        if trees:  # there is no use in settling far more exactly than the proofs can follow
            self._rebates = state.bounds.max() - self._seen(state.centre)
