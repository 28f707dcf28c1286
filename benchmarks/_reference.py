"""The reference cells, for the solver's benchmarks."""

import platform
import sys
from pathlib import Path

import pandas as pd

from peakran.planning.auto.warm import warm
from peakran.planning.cell_files import read_cell
from peakran.planning.settings import Goal
from peakran.planning.solve import solve

CELLS = Path(__file__).resolve().parents[2] / "shared" / "cells"


def reference_rows():
    """Also loads the compiled solver, so that no row pays for that."""
    if not CELLS.is_dir():
        print("Skipped: ../shared is absent")
        sys.exit(0)
    warm()
    solve(read_cell(CELLS / "small-01"), Goal(budget=4, demand_dl=120, demand_ul=30))
    print(f"One core of {processor()}\n")
    return pd.read_csv(CELLS / "reference.csv")


def goal_of(row):
    numbers = {key: float(getattr(row, key)) for key in ("budget", "demand_dl", "demand_ul")}
    return Goal(objective=row.objective, **numbers)


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def print_targets(rows):
    """Each row is (what, measured, target, whether it was met). Gives the exit code."""
    print("| Check | Measured | Target | Met |\n|---|---|---|---|")
    for what, measured, target, met in rows:
        print(f"| {what} | {measured} | {target} | {'yes' if met else 'NO'} |")
    return int(not all(met for *_, met in rows))
