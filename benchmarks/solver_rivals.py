"""The method auto beside the paper's PTF, at budget 10 and 120/30 Mb/s. 4 minutes for each cell.

Run `python benchmarks/solver_rivals.py [CELL ...]`.
"""

import sys
import time

import highspy
import pyscipopt
from _reference import CELLS, reference_rows

from peakran.planning.cell_files import read_cell
from peakran.planning.settings import Goal, SolverSettings
from peakran.planning.solve import solve

LIMITS_S = (1, 10, 60)
METHODS = {
    "auto": SolverSettings(),
    "paper, HiGHS": SolverSettings(method="paper"),
    "paper-heuristic, HiGHS": SolverSettings(method="paper-heuristic"),
    "paper, SCIP": SolverSettings(method="paper", milp_solver="scip"),
}


def watch_solvers():
    """Pyomo does not say when a solver found a plan, so listen to the solvers themselves."""
    found_at, run = [], highspy.Highs.run

    def watched(highs):
        highs.cbMipImprovingSolution.subscribe(lambda _: found_at.append(time.monotonic()))
        return run(highs)

    class Model(pyscipopt.Model):
        def optimize(self):
            began = time.monotonic()
            super().optimize()
            found_at.extend(began + self.getSolTime(solution) for solution in self.getSols())

    highspy.Highs.run, pyscipopt.Model = watched, Model
    return found_at


def shown(plan):
    if plan.value is None:
        return "no plan"
    return f"{plan.value:.1f} ({'no bound' if plan.gap is None else f'{plan.gap:.2%}'})"


def main():
    reference_rows()
    goal, beaten, found_at = Goal(budget=10, demand_dl=120, demand_ul=30), False, []
    names = sys.argv[1:] or ["paper-02", "paper-05", "paper-09"]
    print("| Cell | Method | First plan | " + " | ".join(f"{s} s" for s in LIMITS_S) + " |")
    print("|---" * (3 + len(LIMITS_S)) + "|")
    quick = {}
    for method, solver in METHODS.items():
        if method == "paper, HiGHS":  # after auto, whose own LPs need no watching
            found_at = watch_solvers()
        for name in names:
            cell, plans = read_cell(CELLS / name), []
            for limit_s in LIMITS_S:
                found_at.clear()
                began = time.monotonic()
                plans.append(solve(cell, goal, solver=solver, time_limit_s=limit_s))
            first_s = plans[-1].timings.get("first_plan_s", min(found_at, default=began) - began)
            first = f"{first_s:.2f} s" if plans[-1].stations else "none"
            print(f"| {name} | {method} | {first} | {' | '.join(map(shown, plans))} |", flush=True)
            quick.setdefault(name, plans[0].value)
            beaten |= method != "auto" and (plans[-1].value or 0) > quick[name] * (1 + 1e-9)
    print(f"\nauto at 1 s is at least as good as every rival at 60 s: {'NO' if beaten else 'yes'}")
    return int(beaten)


if __name__ == "__main__":
    sys.exit(main())
