"""Lower one branch's bound, by cutting planes within a box that follows the best multipliers.

Most rounds reuse the menus, which is quick and proves nothing. Now and then they are written
anew at the box's centre; once that is near its best, carefully enough to give a bound.
"""

import os
from dataclasses import dataclass, field

import numpy as np

from peakran.planning.auto.bound.frame import Care
from peakran.planning.auto.bound.master import Master
from peakran.planning.auto.bound.relaxation import Relaxation, Tree
from peakran.planning.auto.effort import Meter
from peakran.planning.auto.problem import Floats

def P(n, v): return type(v)(os.environ.get(n, v))
PERIOD = P("PERIOD", 10)  # rounds for which rough menus serve
SHARE = P("SHARE", 0.1)  # of the gap that is left: how exact a bound need be
MIX = P("MIX", 0.5)
KEPT_TREES = 120
ROUNDS = 400
ROUGH_WIDTH, WIDTH = P("RW", 16), P("W", 96)
_WORK_S, _ROUND_S = 4e-8, 1e-3
TR = P("TR", 0)


@dataclass
class State:
    """Where a descent stands. `bounds` are by the number of users that the donor serves."""

    bounds: Floats
    centre: Floats
    radius: float
    trees: list[Tree]
    mix: list[tuple[float, Tree]] = field(default_factory=list)


class Descent:
    """Goes on until the bound is at the cutoff or settles; `finest` is the least step that counts."""

    def __init__(
        self, relaxation: Relaxation, state: State, cutoff: float, finest: float, meter: Meter
    ) -> None:
        self._relaxation, self._state, self._meter = relaxation, state, meter
        self._cutoff, self._finest = cutoff, finest
        self._master = Master(relaxation.limits, relaxation.a.users)
        self._values, self._surplus = np.zeros(0), np.zeros((0, len(relaxation.limits)))
        self._proof_takes = 0.0
        self._add(state.trees)

    def run(self) -> None:
        state = self._state
        exact, age, tried_at = False, PERIOD, self._cutoff
        model, missed, proofs = -np.inf, 0.0, 0
        if len(self._values):
            exact, age = True, 0
            self._prove()
        for _ in range(ROUNDS):
            if state.bounds.max() <= self._cutoff or not self._meter.before():
                break
            if age >= PERIOD * (3 if exact else 1):
                age = 0
                self._prove() if exact else self._probe(state.centre, self._care(sharing=False))
                continue
            age += 1
            level, tolerance = self._seen(state.centre), self._tolerance()
            model, point, missed = self._suggest()
            settled = level - model < tolerance * (1 if exact else P("FIRST", 3.0))
            if settled and missed > 1e-6:
                state.radius *= 2
                continue
            hurried = self._meter.left < 3 * self._proof_takes + 0.05
            if settled or hurried or level < tried_at - tolerance:
                before, age, proofs = state.bounds.max(), 0, proofs + 1
                rise = self._prove() - level
                tried_at = min(tried_at, level - max(state.bounds.max() - self._cutoff, 0.0))
                if hurried or (settled and rise < tolerance and level - model < tolerance):
                    break
                exact = True
                continue
            point = MIX * state.centre + (1 - MIX) * point
            self._probe(point, None)
            here, level = self._seen(point), self._seen(state.centre)
            if TR: print(f"    here {here:.2f} level {level:.2f} model {model:.2f} miss {missed:.2f} rad {state.radius:.2f}")
            if here >= level:
                state.radius *= P("SHRINK", 0.95)
                continue
            if missed > 1e-6 and level - here > P("GOOD", 0.35) * (level - model):
                state.radius *= 1.5
            state.centre = point
        best_first = np.argsort(-(self._values + self._surplus @ state.centre), kind="stable")
        state.trees = [state.trees[i] for i in best_first[:KEPT_TREES]]

    def _seen(self, multipliers: Floats) -> float:
        """The Lagrangian function as far as the trees so far show it."""
        return float((self._values + self._surplus @ multipliers).max(initial=-np.inf))

    def _tolerance(self) -> float:
        level = self._state.bounds.max()
        if len(self._values):
            level = min(level, self._seen(self._state.centre))
        gap = max(level - self._cutoff, P("REST", 0.3) * (self._state.bounds.max() - self._cutoff))
        return float(max(self._finest, SHARE * min(gap, 0.03 * abs(level))))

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

    def _probe(self, point: Floats, care: Care | None) -> Floats:
        work = self._relaxation.work
        bounds, trees = self._relaxation.evaluate(point, care)
        self._meter.charge(_ROUND_S + _WORK_S * (self._relaxation.work - work))
        self._relaxation.rounds += 1
        self._add(trees)
        self._state.trees += trees
        return bounds

    def _prove(self) -> float:
        """Bound the branch at the centre. Gives the value there, without the rebates."""
        state, started = self._state, self._meter.spent
        b = self._probe(state.centre, self._care(sharing=True))
        state.bounds = np.minimum(state.bounds, b)
        was = self._seen(state.centre)
        self._probe(state.centre, None)
        self._proof_takes = self._meter.spent - started
        self._relaxation.proofs += 1
        if TR: print(f"  PROOF {b.max():.2f} was {was:.2f} seen {self._seen(state.centre):.2f} tol {self._tolerance():.2f} ms {1e3*self._proof_takes:.0f} sets {self._relaxation._space.menu.first[-1]}")
        return self._seen(state.centre)

    def _care(self, sharing: bool) -> Care:
        """Exact up to the sizes in the best trees; each larger size is coarser than the last."""
        a, state = self._relaxation.a, self._state
        sizes, largest = np.arange(a.users + 1), np.ones(a.sites, np.int64)
        best = np.argsort(-(self._values + self._surplus @ state.centre), kind="stable")[:60]
        for tree in [state.trees[i] for i in best] + state.trees[-12:]:
            np.maximum.at(largest, *np.divmod(tree.states // len(sizes), len(sizes)))
        slack = P("SLK", 2.0) * self._tolerance() / a.users * np.maximum(sizes, 1)
        coarser = P("CO", 1.0) ** np.clip(sizes - largest[:, None], 0, 5) if sharing else 2.0
        return Care(sharing, P("KEEN", 0.4), WIDTH if sharing else ROUGH_WIDTH, slack * coarser * np.ones((a.sites, 1)))
