import json
import math

import numpy as np
import pandas as pd
import pytest
from report.sample_study import solves_table
from scipy import stats

from peakran.study import statistics as st


def rows_of(*solves):
    """Rows from (point, cell, objective, rate); a rate of None has no plan."""
    rows = pd.DataFrame(solves, columns=["point", "cell", "objective", "rate"])
    return rows.assign(status=np.where(rows["rate"].isna(), "infeasible", "feasible"))


def test_mean_interval_by_hand():
    # s = 1 and t(0.975, 2) = 4.3027
    found = st.mean_interval([1, 2, 3])
    half = 4.3027 / math.sqrt(3)
    assert (found.n, found.value) == (3, 2)
    assert (found.low, found.high) == pytest.approx((2 - half, 2 + half), abs=1e-4)


def test_too_few_cells_give_no_interval():
    for found in (st.mean_interval([50]), st.paired_gain([3], [2])):
        assert (found.n, found.value) == (1, 50)
        assert math.isnan(found.low) and math.isnan(found.high)
    for found in (st.mean_interval([]), st.paired_gain([], []), st.share_interval(0, 0)):
        assert found.n == 0 and math.isnan(found.value)


@pytest.mark.parametrize("seed", range(10))
def test_a_paired_t_test_is_at_five_percent_at_both_ends_of_the_gain(seed):
    rng = np.random.default_rng(seed)
    baseline = rng.uniform(400, 900, rng.integers(4, 40))
    values = baseline * rng.uniform(1, 2, len(baseline))
    gain = st.paired_gain(values, baseline)
    assert gain.value == pytest.approx(100 * (values.sum() / baseline.sum() - 1))
    assert gain.low < gain.value < gain.high
    for end in (gain.low, gain.high):
        assert stats.ttest_rel(values, (1 + end / 100) * baseline).pvalue == pytest.approx(0.05)


def test_the_gain_interval_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(1)
    baselines = rng.normal(700, 120, (2000, 8))
    found = [st.paired_gain(b + rng.normal(280, 90, 8), b) for b in baselines]
    assert np.mean([gain.low <= 40 <= gain.high for gain in found]) == pytest.approx(
        0.95, abs=0.015
    )


def test_pairing_removes_the_spread_between_cells():
    baseline = np.array([500.0, 700, 900, 600])
    gain = st.paired_gain(1.45 * baseline, baseline)
    assert (gain.low, gain.value, gain.high) == pytest.approx((45, 45, 45))


def test_a_baseline_near_zero_gives_no_interval_and_zero_no_gain():
    vague = st.paired_gain([5, 6], [0.1, 9])
    assert math.isfinite(vague.value) and math.isnan(vague.low)
    assert math.isnan(st.paired_gain([5, 6], [0, 0]).value)


@pytest.mark.parametrize(("count", "n"), [(0, 1), (0, 6), (3, 6), (6, 6), (87, 100)])
def test_shares_have_wilsons_interval(count, n):
    found = st.share_interval(count, n)
    expected = stats.binomtest(count, n).proportion_ci(method="wilson")
    assert (found.value, found.low, found.high) == pytest.approx((count / n, *expected))


def test_a_cell_that_one_objective_misses_leaves_both_means_but_only_at_that_point():
    rows = rows_of(
        *[(1, 0, "mean", 10), (1, 0, "peak", 20), (1, 1, "mean", None), (1, 1, "peak", 900)],
        *[(2, 0, "mean", 10), (2, 0, "peak", 20), (2, 1, "mean", 30), (2, 1, "peak", 60)],
        *[(2, 0, "mean-then-peak", 16), (2, 1, "mean-then-peak", 48)],
    )
    means = st.means(st.on_same_cells(rows), "rate")
    assert means[["point", "objective", "n", "value"]].to_numpy().tolist() == [
        [1, "mean", 1, 10],
        [1, "peak", 1, 20],
        [2, "mean", 2, 20],
        [2, "mean-then-peak", 2, 32],
        [2, "peak", 2, 40],
    ]
    gains = st.gains(rows, "rate")[["point", "objective", "n", "value"]].to_numpy().tolist()
    assert gains == [[1, "mean", 1, 100], [2, "mean", 2, 100], [2, "mean-then-peak", 2, 25]]
    assert st.feasible_shares(rows)["value"].tolist() == [0.5, 1, 1, 1, 1]


def test_an_undecided_solve_has_no_plan_and_a_plan_without_a_bound_no_gap():
    rows = rows_of(*[(1, cell, "peak", 1) for cell in range(5)]).assign(
        status=["optimal", "feasible", "feasible", "feasible", "unknown"],
        gap=[0, 0.02, 0.1, None, None],
    )
    assert st.feasible_shares(rows)["value"].tolist() == [0.8]
    assert st.proven_gaps(rows).to_numpy().tolist() == [[1, "peak", 3, 0.02, 0.1]]


def test_a_split_demand_adds_up_to_its_point():
    demands = [2.5, 0.7, 33.3, 150, 187.5]
    rows = st.campaign_rows(solves_table(demands=demands), "demand")
    assert set(rows["point"]) == set(demands)
    assert set(rows["budget"]) == {10}


def test_headline_against_plain_sums():
    solves = solves_table(cells=7, objectives=("mean", "peak", "mean-then-peak"))
    here = (solves["budget"] == 10) & (solves["demand_dl"] == 120)
    solves.loc[here & (solves["cell"] == 3) & (solves["objective"] == "mean"), "status"] = "unknown"
    peaks = solves[here].pivot(index="cell", columns="objective", values="peak_ul_mbps")
    found = st.headline(solves, 10, 150)

    assert (found["cells"], found["solves"]["unknown"]) == (7, 1)
    assert sum(found["solves"].values()) == len(solves)
    assert found["objectives"]["mean"]["feasible_share"]["value"] == pytest.approx(6 / 7)
    for name in peaks:
        mean = found["objectives"][name]["peak_ul_mbps"]
        assert (mean["n"], mean["value"]) == (6, pytest.approx(peaks.drop(3)[name].mean()))
    for name, cells in (("mean", peaks.drop(3)), ("mean-then-peak", peaks)):
        gain = found["peak_gain_percent"][f"against_{name}"]["peak_ul_mbps"]
        expected = 100 * (cells["peak"].sum() / cells[name].sum() - 1)
        assert (gain["n"], gain["value"]) == (len(cells), pytest.approx(expected))


def test_the_order_of_the_rows_changes_nothing():
    solves = solves_table(cells=9)
    shuffled = solves.sample(frac=1, random_state=0)
    assert st.headline(shuffled, 10, 150) == st.headline(solves, 10, 150)
    assert st.median_gain_cell(shuffled, 10, 150) == st.median_gain_cell(solves, 10, 150)


@pytest.mark.parametrize(
    ("solves", "budget", "demand", "planned"),
    [
        (solves_table(cells=1), 10, 150, {"mean": 1, "peak": 1}),
        (solves_table(objectives=["peak"]), 10, 150, {"peak": 5}),
        (solves_table(), 10, 250, {"mean": 0, "peak": 0}),
        (solves_table(), 11, 150, {}),
        (solves_table().iloc[:0], 10, 150, {}),
    ],
    ids=["one cell", "one objective", "no plan", "point not solved", "no rows"],
)
def test_headline_is_strict_json_for_thin_studies(solves, budget, demand, planned):
    found = json.loads(json.dumps(st.headline(solves, budget, demand), allow_nan=False))
    assert {name: one["hops"]["n"] for name, one in found["objectives"].items()} == planned
    assert bool(found["peak_gain_percent"]) == (len(planned) == 2)


def test_the_median_cell_is_the_lower_middle_gain():
    solves = solves_table(cells=4, budgets=(), demands=())
    solves["peak_dl_mbps"] = [100, 190, 200, 220, 1000, 1500, 50, 60]  # gains 90, 10, 50, 20
    assert st.median_gain_cell(solves, 10, 150) == 3
    assert st.median_gain_cell(solves[solves["objective"] == "peak"], 10, 150) is None
