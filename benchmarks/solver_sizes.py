"""Time and memory of a peak solve against the cell's size, at the default effort.

The cells lie on the bundled map, with 0.25 of budget for each site and 1800/450 Mb/s in all.
"""

import multiprocessing
import resource
import sys
import tempfile
from pathlib import Path

from peakran.planning.cell_files import make_cell, read_cell, write_cell
from peakran.planning.settings import Goal
from peakran.planning.solve import solve

ROOT = Path(__file__).resolve().parents[1]
SIZES = [(25, 15), (40, 24), (60, 36), (100, 60)]
LIMIT_S, LIMIT_GB = 300, 4


def draw(sites, test_points, folder):
    from peakran.cells.draw import draw_cell
    from peakran.city.buildings import load_buildings
    from peakran.config import load_settings
    from peakran.radio.fit_cache import cached_fit
    from peakran.radio.tables import link_tables

    s = load_settings([ROOT / "config" / "config.yaml"])
    buildings = load_buildings(s.map.model_copy(update={"file": ROOT / s.map.file}))
    size = s.cells.model_copy(update={"sites": sites, "test_points": test_points})
    cell = draw_cell(buildings, 3, size, s.heights)
    model = cached_fit(s.blockage, s.heights), s.radio, s.devices, s.heights
    links = link_tables(buildings, cell.sites, cell.test_points, *model)
    write_cell(make_cell(cell.sites, cell.test_points, links.backhaul, links.access), folder)


def measure(folder):
    cell = read_cell(folder)
    users = len(cell.test_points)
    goal = Goal(budget=0.25 * len(cell.sites), demand_dl=1800 / users, demand_ul=450 / users)
    plan = solve(cell, goal)
    return len(cell.access), plan, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main():
    print("| Sites | Test points | Access rows | CPU s | GB | Proven gap |\n" + "|---" * 6 + "|")
    pool = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with pool, tempfile.TemporaryDirectory() as scratch:
        for sites, test_points in SIZES:
            folder = Path(scratch) / str(sites)
            pool.apply(draw, (sites, test_points, folder))
            rows, plan, memory_gb = pool.apply(measure, (folder,))
            gap = plan.status if plan.gap is None else f"{plan.gap:.2%}"
            cpu_s = plan.timings["cpu_s"]
            print(
                f"| {sites} | {test_points} | {rows:,} | {cpu_s:.1f} | {memory_gb:.2f} | {gap} |",
                flush=True,
            )
    met = plan.gap is not None and cpu_s <= LIMIT_S and memory_gb <= LIMIT_GB
    print(f"\nThe largest within {LIMIT_S} s and {LIMIT_GB} GB: {'yes' if met else 'NO'}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
