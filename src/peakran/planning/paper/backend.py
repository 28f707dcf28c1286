"""Run a model on any Pyomo solver, through Pyomo's current interfaces or its older ones."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from peakran.errors import InputError

# The older interfaces have no common option for the relative gap.
_GAP_OPTIONS = {
    "cbc": "ratio",
    "glpk": "mipgap",
    "cplex": "mip_tolerances_mipgap",
    "gurobi": "MIPGap",
    "scip": "limits/gap",
    "xpress": "miprelstop",
    "appsi_highs": "mip_rel_gap",
}
_SEED_OPTIONS = {"highs": "random_seed", "scip_persistent": "randomization/randomseedshift"}
_ABSOLUTE_GAP = 1e-9
_USUAL_GAP = 1e-4  # where solvers stop unless they are told otherwise
_SOLVERS_INFINITY = 1e19


@dataclass(frozen=True)
class Run:
    """If `found`, the model's variables hold the solution. `bound` is from below."""

    found: bool = False
    bound: float | None = None
    infeasible: bool = False
    interrupted: bool = False


Backend = Callable[[Any, float, float], Run]  # model, relative gap, deadline


def open_backend(name: str, seed: int) -> Backend:
    """The solver of that name, or an error if Pyomo does not know it or cannot find it."""
    current = "scip_persistent" if name == "scip" else name
    # Pyomo logs a traceback for each solver that it cannot find.
    with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
        if current in SolverFactory and SolverFactory(current).available():
            return partial(_run_current, current, seed % 2**31)
        known = name in pyo.SolverFactory or current in SolverFactory
        if name in pyo.SolverFactory and pyo.SolverFactory(name).available(exception_flag=False):
            return partial(_run_older, name)
    if known:
        hint = "; install pyscipopt" if name.startswith("scip") else ""
        raise InputError(f"the MILP solver {name!r} is not installed or has no licence{hint}")
    raise InputError(
        f"Pyomo knows no solver {name!r}; try highs, scip, cbc, glpk, gurobi, cplex or xpress"
    )


def _seconds_left(deadline: float) -> float | None:
    left = deadline - time.monotonic()
    if left <= 0:
        raise TimeoutError
    return None if math.isinf(left) else left


def _finite(bound: Any) -> float | None:
    return float(bound) if bound is not None and abs(bound) < _SOLVERS_INFINITY else None


@contextmanager
def _cancel_on_ctrl_c(solver: Any) -> Iterator[None]:
    """A KeyboardInterrupt inside HiGHS's callbacks would lose its plan, so ask it to stop."""
    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: solver._solver_model.cancelSolve())
    try:
        # Pyomo warns that it does not know the status of a cancelled solve.
        with LoggingIntercept(level=logging.ERROR, module=type(solver).__module__):
            yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _run_current(name: str, seed: int, model: Any, gap: float, deadline: float) -> Run:
    solver = SolverFactory(name)
    options: dict[str, Any] = {}
    if name == "highs":
        import highspy

        # HiGHS fails if an earlier solve in this process used another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        options = {"threads": 1, "warmstart_discrete_vars": True}
    if solver.is_persistent():
        solver.set_instance(model)  # slow, so it comes before the time left is read
    with _cancel_on_ctrl_c(solver) if name == "highs" else nullcontext():
        results = solver.solve(
            model,
            rel_gap=gap,
            abs_gap=_ABSOLUTE_GAP,
            time_limit=_seconds_left(deadline),
            solver_options={_SEED_OPTIONS[name]: seed} if name in _SEED_OPTIONS else {},
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **options,
        )
    ending = results.termination_condition
    if ending == TerminationCondition.error:
        raise InputError(f"the MILP solver {name!r} failed on this model; try another one")
    # Every variable is bounded by the constraints, so "or unbounded" means infeasible.
    if ending in (
        TerminationCondition.provenInfeasible,
        TerminationCondition.infeasibleOrUnbounded,
    ):
        return Run(infeasible=True)
    found = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if found:
        results.solution_loader.load_vars()
    # Pyomo reports a solve that Ctrl-C has stopped as unknown.
    interrupted = ending in (TerminationCondition.interrupted, TerminationCondition.unknown)
    return Run(found, _finite(results.objective_bound), interrupted=interrupted)


def _run_older(name: str, model: Any, gap: float, deadline: float) -> Run:
    solver = pyo.SolverFactory(name)
    if option := next((o for key, o in _GAP_OPTIONS.items() if name.startswith(key)), None):
        solver.options[option] = gap
    else:
        gap = max(gap, _USUAL_GAP)
    if name.endswith("_persistent"):
        solver.set_instance(model)
    left = _seconds_left(deadline)
    limit = {} if left is None else {"timelimit": math.ceil(left)}
    results = solver.solve(model, load_solutions=False, **limit)
    ending, endings = results.solver.termination_condition, pyo.TerminationCondition
    if ending in (endings.infeasible, endings.infeasibleOrUnbounded):
        return Run(infeasible=True)
    # Stopped early, some of these solvers hand back a relaxation's solution.
    found = len(results.solution) > 0 and ending != endings.intermediateNonInteger
    if found:
        with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
            model.solutions.load_from(results)
        found = _is_whole(model)
    if ending == endings.optimal and not found:
        raise InputError(f"the solver {name!r} does not solve integer programs")
    bound = _finite(results.problem[0].lower_bound) if found else None
    if bound is not None:
        # Some give their solution's value as the bound, though they stopped short of a proof.
        value = pyo.value(model.objective)
        if bound >= value - 1e-6:
            bound = value - gap * abs(value) if ending == endings.optimal else None
    return Run(found, bound)


def _is_whole(model: Any) -> bool:
    values = [v.value or 0 for v in model.component_data_objects(pyo.Var) if v.is_binary()]
    return any(values) and all(min(value, 1 - value) < 1e-4 for value in values)
