"""The method auto on every reference row, under time limits. About 8 minutes on an idle core."""

import sys

import pandas as pd
from _reference import CELLS, goal_of, print_targets, reference_rows
from tqdm import tqdm

from peakran.planning.cell_files import read_cell
from peakran.planning.settings import SolverSettings
from peakran.planning.solve import solve

PRINTED = 5e-5  # reference values have four decimals


def measure(row):
    cell, limit_s = read_cell(CELLS / row.cell), 60 if row.cell.startswith("large") else 10
    plan = solve(cell, goal_of(row), time_limit_s=limit_s)
    found = {"status": plan.status, "found": plan.value, "bound": plan.bound, "gap": plan.gap}
    found["late_s"] = plan.timings["total_s"] - limit_s
    if row.objective == "mean" and plan.stations:
        quick = solve(cell, goal_of(row), solver=SolverSettings(gap=0.01), time_limit_s=limit_s)
        found["to_one_percent_s"] = quick.timings["total_s"] if quick.gap <= 0.01 else float("inf")
    tqdm.write(
        f"{row.cell} {row.objective} {row.budget} {row.demand_dl} {row.value} {found}", sys.stderr
    )
    return found


def gaps(what, rows, median, worst):
    found = 100 * rows["gap"].fillna(float("inf"))
    measured = f"median {found.median():.2f}%, worst {found.max():.2f}%"
    met = found.median() <= median and found.max() <= worst
    return f"{what}: proven gap (n = {len(rows)})", measured, f"{median}%, {worst}%", met


def main():
    rows = reference_rows()
    results = [measure(row) for row in tqdm(list(rows.itertuples()), disable=None)]
    rows = rows.join(pd.DataFrame(results))
    planned = rows["status"].isin(["optimal", "feasible"])
    wrong = ((rows["known"] == "infeasible") != (rows["status"] == "infeasible")) | (
        ~planned & (rows["known"] != "infeasible")
    )
    low = (rows["bound"] < rows["value"] - PRINTED).sum()
    share = rows["found"] / rows["value"]
    solvable = rows[rows["known"] != "infeasible"]
    small, paper, large = (
        solvable[solvable["cell"].str.startswith(s)] for s in ("small", "paper", "large")
    )
    proven = (small["status"] == "optimal") & ((small["found"] / small["value"] - 1).abs() <= 1e-4)
    peak, mean = (paper[paper["objective"] == objective] for objective in ("peak", "mean"))
    crossing = peak[(peak["budget"] == 10) & (peak["demand_dl"] == 120)]
    quick_s, late_s = mean["to_one_percent_s"].median(), rows["late_s"].max()
    return print_targets(
        [
            (f"Wrong statuses in {len(rows)} rows", wrong.sum(), 0, not wrong.any()),
            ("Bounds below a known plan", low, 0, low == 0),
            (
                "Value against the best known",
                f"{share.min():.2%} to {share.max():.2%}",
                "99.8%",
                share.min() >= 0.998,
            ),
            ("`small-*`: proven optimal", proven.sum(), len(small), proven.all()),
            gaps("`paper-*`, peak, budget 10, 120/30", crossing, 1, 5),
            gaps("`paper-*`, peak, all rows", peak, 2, 15),
            gaps("`paper-*`, mean", mean, 1, 1),
            ("`paper-*`, mean: median time to 1%", f"{quick_s:.2f} s", "1 s", quick_s <= 1),
            gaps("`large-*`, 60 s", large, 5, 5),
            ("Latest finish, against the time limit", f"{late_s:+.2f} s", "0 s", late_s <= 0),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
