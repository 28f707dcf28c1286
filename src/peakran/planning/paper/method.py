"""`--method paper` and `--method paper-heuristic`."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.environ as pyo

from peakran.planning.cell import Cell
from peakran.planning.outcome import Outcome
from peakran.planning.paper import models, readout
from peakran.planning.paper.backend import Backend, open_backend
from peakran.planning.paper.instance import Instance, make_instance, unreachable_points
from peakran.planning.plan import MEAN_TIE, OPTIMAL_GAP, Reason
from peakran.planning.settings import Goal, Rules, SolverSettings

HEURISTIC_CORE_SHARE = 0.1
HEURISTIC_PTF_GAP = 0.4
HEURISTIC_MTF_GAP = 0.05
_DIAGNOSIS_S = 5.0
_GAP_MARGIN = 0.99  # so that rounding leaves the plan's gap within the one asked for


@dataclass(frozen=True)
class _Result:
    """Value and bound are those of the model, which minimises."""

    choice: readout.Choice | None = None
    value: float = math.inf
    bound: float | None = None
    infeasible: bool = False
    interrupted: bool = False


@dataclass(frozen=True)
class _Job:
    data: Instance
    backend: Backend
    budget: float | None
    deadline: float
    timings: dict[str, float] = field(default_factory=lambda: {"build_s": 0.0, "milp_s": 0.0})


def solve_paper(
    cell: Cell, goal: Goal, rules: Rules, solver: SolverSettings, time_limit_s: float | None
) -> Outcome:
    deadline = time.monotonic() + (math.inf if time_limit_s is None else time_limit_s)
    backend = open_backend(solver.milp_solver, solver.seed)
    data = make_instance(cell, goal, rules)
    if lost := unreachable_points(data):
        message = f"no station that can be joined to the donor reaches {', '.join(lost)}"
        return Outcome(
            infeasible=Reason(cause="unreachable", message=message, test_points=tuple(lost))
        )
    job = _Job(data, backend, goal.budget, deadline)
    heuristic = solver.method == "paper-heuristic"
    mtf_gap = max(solver.gap, HEURISTIC_MTF_GAP if heuristic else 0.0)
    ptf_gap = max(solver.gap, HEURISTIC_PTF_GAP if heuristic else 0.0)
    burst_core_mbps = data.core_mbps * (HEURISTIC_CORE_SHARE if heuristic else 1.0)

    def mean(gap: float, until: float = deadline) -> _Result:
        within = replace(job, deadline=until)
        return _optimise(within, lambda: models.mtf(data, goal.budget, until), gap)

    def peak(level: float | None = None, start: readout.Choice | None = None) -> _Result:
        result = _optimise(
            job,
            lambda: models.ptf(data, goal.budget, burst_core_mbps, level, deadline),
            ptf_gap,
            start,
        )
        # With capped bursts the solver bounds another problem, though one with the same layouts.
        return replace(result, bound=None) if heuristic else result

    proven = True
    if goal.objective == "least-cost":
        result = _optimise(job, lambda: models.cheapest(data, goal.budget, deadline), mtf_gap)
    elif goal.objective == "mean":
        result = mean(mtf_gap)
    elif goal.objective == "peak":
        result = peak()
    else:
        result, proven = _mean_then_peak(mean, peak, mtf_gap, deadline)
    if result.infeasible:
        return Outcome(infeasible=_diagnosis(job), timings=job.timings)
    sign = 1 if goal.objective == "least-cost" else -1
    return replace(
        readout.layout(result.choice, data) if result.choice else Outcome(),
        bound=None if result.bound is None else max(sign * result.bound, 0.0),
        timings=job.timings,
        proven=proven,
    )


def _mean_then_peak(
    mean: Callable[..., _Result], peak: Callable[..., _Result], gap: float, deadline: float
) -> tuple[_Result, bool]:
    """Also says whether the mean level is proven. A level set too low keeps the bound true."""
    gap = gap if gap > OPTIMAL_GAP else MEAN_TIE / 10
    first = mean(gap, (time.monotonic() + deadline) / 2)
    if not (first.choice or first.infeasible or first.interrupted):
        first = mean(gap)
    if not first.choice or first.interrupted:
        return replace(first, bound=None), False
    proven = first.bound is not None and first.value - first.bound <= -first.value * MEAN_TIE
    second = peak(-first.value * (1 - MEAN_TIE), first.choice)
    return replace(second, choice=second.choice or first.choice, infeasible=False), proven


def _optimise(
    job: _Job, build: Callable[[], Any], gap: float, start: readout.Choice | None = None
) -> _Result:
    phase, began = "build_s", time.monotonic()
    try:
        m = build()
        if start:
            readout.set_start(m, start, job.data)
        job.timings[phase] += time.monotonic() - began
        phase, began = "milp_s", time.monotonic()
        while True:
            run = job.backend(m, gap * _GAP_MARGIN, job.deadline)
            result = _Result(
                bound=run.bound, infeasible=run.infeasible, interrupted=run.interrupted
            )
            if not run.found:
                return result
            choice = readout.read_choice(m, job.data)
            cut = readout.tolerance_cut(m, choice, job.data, job.budget)
            if cut is None:
                return replace(result, choice=choice, value=pyo.value(m.objective))
            if run.interrupted:
                return result
            m.tolerance_cuts.add(cut)
            readout.clear_start(m)
    except TimeoutError:
        return _Result()
    except KeyboardInterrupt:
        return _Result(interrupted=True)
    finally:
        job.timings[phase] += time.monotonic() - began


def _diagnosis(job: _Job) -> Reason:
    """Whether money would help, if a short solve without the budget can tell."""
    deadline = min(job.deadline, time.monotonic() + _DIAGNOSIS_S)
    free = replace(job, budget=None, deadline=deadline)
    result = _optimise(free, lambda: models.cheapest(job.data, None, deadline), OPTIMAL_GAP)
    if result.choice:
        cost = round(readout.cost(result.choice, job.data), 9)
        message = (
            f"the budget of {job.budget:.12g} is too small; a plan exists at a cost of {cost:.12g}"
        )
        return Reason(cause="budget", message=message, least_cost=cost)
    scope = "at any budget" if result.infeasible else f"within the budget of {job.budget:.12g}"
    return Reason(cause="unspecified", message=f"no layout carries the guarantee {scope}")
