"""The paper's MILPs against the proven rows of the small reference cells.

Run `python benchmarks/paper_milp.py [SOLVER]`. It exits with 1 if a row disagrees.
"""

import csv
import statistics
import sys
import time
from collections import defaultdict
from pathlib import Path

from tqdm import tqdm

from peakran.planning.cell_files import read_cell
from peakran.planning.settings import Goal, SolverSettings
from peakran.planning.solve import solve

CELLS = Path(__file__).resolve().parents[2] / "shared" / "cells"


def agrees(plan, row):
    if row["known"] == "infeasible":
        return plan.status == "infeasible"
    value = float(row["value"])
    return plan.status == "optimal" and abs(plan.value - value) <= 1e-4 * value


def main():
    if not CELLS.is_dir():
        print("paper_milp: skipped, ../shared is absent")
        return 0
    solver = SolverSettings(method="paper", milp_solver=(sys.argv[1:] or ["highs"])[0])
    with open(CELLS / "reference.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["cell"].startswith("small")]
    results = defaultdict(list)
    for row in tqdm(rows, desc="paper MILP", disable=None):
        numbers = {key: float(row[key]) for key in ("budget", "demand_dl", "demand_ul")}
        started = time.process_time()
        goal = Goal(objective=row["objective"], **numbers)
        plan = solve(read_cell(CELLS / row["cell"]), goal, solver=solver)
        seconds = time.process_time() - started
        results[row["objective"], row["known"]].append((agrees(plan, row), seconds))
        if not agrees(plan, row):
            print(f"{row} gave {plan.status} {plan.value}", file=sys.stderr)
    print(f"| Rows, on {solver.milp_solver} | Agree | Target | Median CPU s | Worst CPU s |")
    print("|---|---|---|---|---|")
    for (objective, known), group in results.items():
        agreed, seconds = zip(*group, strict=True)
        print(
            f"| {objective}, {known} | {sum(agreed)} | {len(group)} "
            f"| {statistics.median(seconds):.1f} | {max(seconds):.1f} |"
        )
    return int(not all(agreed for group in results.values() for agreed, _ in group))


if __name__ == "__main__":
    sys.exit(main())
