"""A tiny study with the real Snakemake, in a folder away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from peakran.config import load_settings
from peakran.planning.cell_files import read_cell
from peakran.planning.evaluate import evaluate
from peakran.planning.plan import Plan
from peakran.planning.settings import Goal

ROOT = Path(__file__).resolve().parents[2]
MAP = "the 'old' {town}.geojson"
TINY = {
    "map": {"file": MAP},
    "cells": {"count": 1, "sites": 5, "test_points": 2, "radius_m": 80},
    "blockage": {"trials": 3000, "distances": 4},
    "solver": {"method": "paper"},
    "sweeps": {"budget": [], "demand": [9000], "crossing_objectives": []},
    "figures": {"dpi": 30},
}


def snakemake(folder, *arguments, code=0):
    """The output, from an environment that is not activated."""
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2", *arguments],
        cwd=folder,
        env=os.environ | {"PATH": os.defpath},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == code, done.stdout
    return done.stdout


def jobs(folder, *arguments):
    counts = dict(re.findall(r"(?m)^(\w+) +(\d+)$", snakemake(folder, *arguments)))
    return {rule: int(count) for rule, count in counts.items() if rule not in ("all", "total")}


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / 'Ann\'s "first" study'
    (folder / "config").mkdir(parents=True)
    (folder / "config/config.yaml").write_text(yaml.safe_dump(TINY))
    shutil.copy(ROOT / "data/helsinki.geojson", folder / MAP)
    snakemake(folder)
    return folder


@pytest.fixture
def clone(finished, tmp_path):
    """As after a clone and a pull: new file times, and none of Snakemake's records."""
    skipped = shutil.ignore_patterns(".snakemake", "logs")
    return shutil.copytree(
        finished, tmp_path / "a clone", ignore=skipped, copy_function=shutil.copy
    )


def test_every_point_is_a_row_and_its_plan_passes_the_check(finished):
    solves = pd.read_parquet(finished / "results/solves.parquet")
    assert solves[["objective", "demand_dl", "demand_ul", "status"]].to_numpy().tolist() == [
        ["mean", 120, 30, "optimal"],
        ["mean", 7200, 1800, "infeasible"],
        ["peak", 120, 30, "optimal"],
        ["peak", 7200, 1800, "infeasible"],
    ]
    assert list(solves["reason"] != "") == [False, True, False, True]
    assert solves.filter(like="bottleneck").sum(axis=1).tolist() == [1, 0, 1, 0]

    record = json.loads((finished / "results/provenance.json").read_text())
    cell = read_cell(finished / record["artifacts"]["capacities"] / "0")
    plan = Plan.model_validate_json(pd.read_parquet(finished / "results/plans.parquet")["plan"][2])
    settings = load_settings([finished / "config/config.yaml"])
    verdict = evaluate(cell, plan, Goal(budget=10, demand_dl=120, demand_ul=30), settings.rules())
    assert not verdict.violations
    assert verdict.plan.value == pytest.approx(solves["value"][2])

    metrics = json.loads((finished / "results/metrics.json").read_text())
    curves = pd.read_csv(finished / "results/plots/demand.csv", index_col="demand")
    peak = pytest.approx(verdict.plan.summary.peak_dl_mbps)
    assert metrics["objectives"]["peak"]["peak_dl_mbps"]["value"] == peak
    assert curves.loc[150, "peak_dl_mbps_for_peak"] == peak


def test_results_carry_their_settings_seeds_versions_and_times(finished):
    results = finished / "results"
    assert load_settings([results / "settings.yaml"]) == load_settings(
        [finished / "config/config.yaml"]
    )
    record = json.loads((results / "provenance.json").read_text())
    for carried in (record, pd.read_parquet(results / "solves.parquet").attrs):
        assert carried["settings"]["cells"]["sites"] == 5
        assert carried["seeds"] == {"cells": 0, "blockage": 0, "solver": 0}
        assert carried["versions"]["pandas"] == pd.__version__
    times = pd.read_parquet(results / "jobs.parquet")[["cpu_s", "wall_s"]]
    assert len(times) == 6 and (times > 0).all(axis=None)
    pictures = {file.stem for file in results.glob("figures/*.png")}
    assert pictures and pictures == {file.stem for file in results.glob("figures/*.pdf")}


def test_dvc_plots_only_columns_that_exist(finished):
    for entry in yaml.safe_load((ROOT / "dvc.yaml").read_text())["plots"]:
        (plot,) = entry.values()
        ((file, columns),) = plot["y"].items()
        assert {plot["x"], *columns} <= set(pd.read_csv(finished / file))


def test_a_clone_runs_nothing_and_restores_a_deleted_result(clone):
    before = contents(clone / "results") | contents(clone / "data")
    assert jobs(clone) == {}
    next(clone.glob("results/figures/*.png")).unlink()
    assert jobs(clone) == {"publish": 1}
    assert contents(clone / "results") | contents(clone / "data") == before


def test_one_more_budget_solves_only_that_and_going_back_solves_nothing(clone):
    results, store = contents(clone / "results"), contents(clone / "data/derived/store")
    (clone / "more.yaml").write_text("sweeps: {budget: [1]}")
    ran = jobs(clone, "--configfile", "more.yaml")
    assert ran == {"solves": 2, "tables": 1, "figures": 1, "publish": 1}
    assert pd.read_parquet(clone / "results/jobs.parquet")["computed"].sum() == 2
    grown = contents(clone / "data/derived/store")
    assert len(grown) == 6 and store.items() <= grown.items()
    assert jobs(clone) == {"publish": 1}
    assert contents(clone / "results") == results


def test_another_cell_leaves_the_first_alone_also_if_a_result_is_the_target(clone):
    ran = jobs(clone, "results/solves.parquet", "--dry-run", "--config", "cells={count: 2}")
    assert ran == {"cells": 1, "capacities": 1, "solves": 2} | dict.fromkeys(
        ["tables", "figures", "publish"], 1
    )


def test_bad_settings_stop_the_run_with_one_message(clone):
    (clone / "bad.yaml").write_text("cells: {cuont: 2, seed: 1, seed: 2}\nsolver: {gap: 1e-4}")
    output = snakemake(clone, "--configfile", "bad.yaml", "--config", "figures={dpi: 0}", code=2)
    problems = output.partition("error: ")[2].splitlines()[1:]
    assert len(problems) == 3
    for problem, cause in zip(problems, ["repeats", "cells.count?", "figures.dpi"], strict=True):
        assert cause in problem
    assert "Traceback" not in output and not (clone / "logs").exists()
