"""A tiny study with the real Snakemake, in a folder away from the checkout."""

import json
import shutil

import pandas as pd
import pytest
import yaml
from studies import ROOT, contents, jobs_in, tool, write_settings

from peakran.config import load_settings
from peakran.planning.cell_files import read_cell
from peakran.planning.evaluate import evaluate
from peakran.planning.plan import Plan
from peakran.planning.settings import Goal

MAP = "the 'old' {town}.geojson"


def snakemake(folder, *arguments, code=0):
    return tool(folder, "snakemake", "-s", ROOT / "Snakefile", "-c2", *arguments, code=code)


def jobs(folder, *arguments):
    return jobs_in(snakemake(folder, *arguments))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / 'Ann\'s "first" study'
    (folder / "config").mkdir(parents=True)
    write_settings(folder, map={"file": MAP})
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


def test_another_cell_leaves_the_first_alone_also_if_a_result_is_the_target(clone):
    ran = jobs(clone, "results/solves.parquet", "--dry-run", "--config", "cells={count: 2}")
    assert ran == {"cells": 1, "capacities": 1, "solves": 2} | dict.fromkeys(
        ["tables", "figures", "report", "publish"], 1
    )


def test_bad_settings_stop_the_run_with_one_message(clone):
    (clone / "bad.yaml").write_text("cells: {cuont: 2, seed: 1, seed: 2}\nsolver: {gap: 1e-4}")
    output = snakemake(clone, "--configfile", "bad.yaml", "--config", "figures={dpi: 0}", code=2)
    problems = output.partition("error: ")[2].splitlines()[1:]
    assert len(problems) == 3
    for problem, cause in zip(problems, ["repeats", "cells.count?", "figures.dpi"], strict=True):
        assert cause in problem
    assert "Traceback" not in output and not (clone / "logs").exists()
