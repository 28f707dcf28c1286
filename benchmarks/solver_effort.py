"""The study's default effort: every point of both campaigns, each on one of the reference cells."""

import resource
import sys
from pathlib import Path

import numpy as np
from _reference import CELLS, print_targets, reference_rows
from tqdm import tqdm

from peakran.config import load_settings
from peakran.planning.cell_files import read_cell
from peakran.planning.settings import Goal
from peakran.planning.solve import solve

CONFIG = Path(__file__).resolve().parents[1] / "config"


def main():
    rows = reference_rows().query("known == 'best_known' and cell.str.startswith('paper')")
    cells = [read_cell(CELLS / name) for name in rows["cell"].unique()]
    sweeps = load_settings([CONFIG / "config.yaml", CONFIG / "paper.yaml"]).sweeps
    points = [(budget, sweeps.reference_demand) for budget in sweeps.budget]
    points += [(sweeps.reference_budget, demand) for demand in sweeps.demand]
    plans = []
    for i, (budget, demand) in enumerate(tqdm(points, disable=None)):
        for objective in sweeps.objectives:
            goal = Goal(
                objective=objective, budget=budget, demand_dl=0.8 * demand, demand_ul=0.2 * demand
            )
            plans.append(solve(cells[i % len(cells)], goal))
    cpu_s = np.mean([plan.timings["cpu_s"] for plan in plans])
    gap = np.median([p.gap for p in plans if p.objective == "peak" and p.gap is not None])
    memory_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return print_targets(
        [
            (f"Mean CPU time of {len(plans)} solves", f"{cpu_s:.2f} s", "2 s", cpu_s <= 2),
            ("Median peak gap", f"{gap:.2%}", "4%", gap <= 0.04),
            ("Peak memory", f"{memory_gb:.2f} GB", "1 GB", memory_gb <= 1),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
