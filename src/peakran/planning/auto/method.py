"""Solve a cell: quick proofs of infeasibility, then a first plan, then the objective."""

import hashlib
import math
import time

import numpy as np

from peakran.planning.auto import objectives, obstacles
from peakran.planning.auto.effort import Meter, stopping_on_interrupt
from peakran.planning.auto.objectives import Result
from peakran.planning.auto.problem import Arrays, Problem, build_problem
from peakran.planning.auto.warm import warm
from peakran.planning.cell import Cell
from peakran.planning.outcome import Outcome
from peakran.planning.plan import MEAN_TIE, Reason
from peakran.planning.settings import Goal, Rules, SolverSettings

WORK_AT_EFFORT_ONE = 2.0  # for 25 sites and 15 test points; larger cells get more
_PAPER_SIZE = 25 * 15
_WRAP_UP_S = 0.25  # for a step that is under way, the check and the file
_last_least_cost: dict[tuple[bytes, int, float], Result] = {}


def solve_auto(
    cell: Cell, goal: Goal, rules: Rules, solver: SolverSettings, time_limit_s: float | None
) -> Outcome:
    warm()
    if time_limit_s is None:
        size = max(1.0, len(cell.sites) * len(cell.test_points) / _PAPER_SIZE)
        meter = Meter(solver.effort * WORK_AT_EFFORT_ONE * size**1.5, timed=False)
    else:
        meter = Meter(time_limit_s - min(_WRAP_UP_S, 0.15 * time_limit_s), timed=True)
    with stopping_on_interrupt(meter):
        return _solve(cell, goal, rules, solver, meter)


def _solve(cell: Cell, goal: Goal, rules: Rules, solver: SolverSettings, meter: Meter) -> Outcome:
    started, gap, seed = time.monotonic(), solver.gap, solver.seed
    problem = build_problem(cell, goal, rules)
    a = problem.arrays
    if obstacles.too_slow(problem) or obstacles.donor_overloaded(problem):
        return Outcome(infeasible=_explain(cell, goal, rules, problem, seed, meter))
    tie_gap = gap if goal.objective == "mean" else MEAN_TIE / 10
    if goal.objective == "peak":
        search = objectives.peak_search(a, seed)
    else:
        search = objectives.mean_search(a, tie_gap, seed)
    if goal.objective != "least-cost":
        objectives.search_for(search, meter, 1, 0.1)
    if search.layout is None:
        if obstacles.crowded(problem):
            return Outcome(infeasible=_explain(cell, goal, rules, problem, seed, meter))
        only = goal.objective == "least-cost"
        result = objectives.least_cost(a, gap if only else 1.0, seed, meter, 1.0 if only else 0.7)
        if result.bound == -math.inf:
            return Outcome(infeasible=_explain(cell, goal, rules, problem, seed, meter))
        if only:
            return _outcome(problem, result, abs(result.bound), {})
        if result.layout:
            meter.charge(search.polish(result.layout, meter.overdue))
    timings = {"first_plan_s": time.monotonic() - started} if search.layout else {}
    proven = True
    if goal.objective == "peak" or search.layout is None:
        # Without a plan, the peak's relaxation may yet find one or prove that there is none.
        peak = search if goal.objective == "peak" else objectives.peak_search(a, seed)
        result = objectives.best_peak(peak, gap if peak is search else math.inf, meter)
        if result.bound == -math.inf:
            return Outcome(infeasible=_explain(cell, goal, rules, problem, seed, meter))
        if peak is not search and result.layout:
            meter.charge(search.polish(result.layout, meter.overdue))
    if goal.objective == "mean":
        result = objectives.best_mean(search, tie_gap, seed, meter)
    elif goal.objective == "mean-then-peak" and search.layout:
        mean = objectives.best_mean(search, tie_gap, seed, meter, share=0.4)
        proven = mean.bound <= mean.score * (1 + MEAN_TIE)
        result = objectives.best_peak_at_mean(a, mean, gap, seed, meter)
    return _outcome(problem, result, result.bound, timings, proven)


def _outcome(
    problem: Problem, result: Result, bound: float, timings: dict[str, float], proven: bool = True
) -> Outcome:
    if result.layout is None:
        return Outcome(bound=bound)
    return Outcome(*problem.records(result.layout), bound=bound, timings=timings, proven=proven)


def _explain(
    cell: Cell, goal: Goal, rules: Rules, problem: Problem, seed: int, meter: Meter
) -> Reason:
    """It is proven that no plan exists within the budget. Would more money help?"""
    rich = goal.model_copy(update={"budget": 1e300})
    every_link = build_problem(cell, rich, rules, any_rate=True)
    if reason := obstacles.unreachable(every_link) or obstacles.donor_overloaded(every_link):
        return reason
    unlimited = build_problem(cell, rich, rules)
    for proof in (obstacles.too_slow, obstacles.donor_overloaded, obstacles.crowded):
        if reason := proof(unlimited):
            return reason
    cheapest = _least_cost(unlimited.arrays, seed, meter)
    if cheapest.bound == -math.inf:
        return obstacles.no_layout(unlimited)
    return obstacles.over_budget(problem, goal.budget, abs(cheapest.score), abs(cheapest.bound))


def _least_cost(a: Arrays, seed: int, meter: Meter) -> Result:
    """A sweep asks this at every budget that is too small. With counted work, it never differs."""
    if meter.timed:
        return objectives.least_cost(a, 0.0, seed, meter)
    key = (
        hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in a)).digest(),
        seed,
        meter.allowance,
    )
    if key not in _last_least_cost:
        meter.restart()
        result = objectives.least_cost(a, 0.0, seed, meter)
        if meter.interrupted:
            return result
        _last_least_cost.clear()
        _last_least_cost[key] = result
    return _last_least_cost[key]
