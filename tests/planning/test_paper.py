import csv
import re
import signal
from pathlib import Path

import highspy
import pandas as pd
import pyomo.environ as pyo
import pytest
from brute import brute_force, random_case, random_cell

from peakran.errors import InputError
from peakran.planning.cell_files import COLUMNS, make_cell, read_cell
from peakran.planning.paper import method, models
from peakran.planning.paper.instance import make_instance
from peakran.planning.settings import Goal, Offer, Rules, SolverSettings
from peakran.planning.solve import solve

PAPER = SolverSettings(method="paper", gap=1e-6)
OBJECTIVES = ["peak", "mean", "mean-then-peak", "least-cost"]


def cell_of(sites, points, backhaul, access):
    sites = [(*site, site[0] == "d") for site in sites]
    backhaul = [row for a, b, mbps in backhaul for row in ((a, b, mbps), (b, a, mbps))]
    rows = zip(COLUMNS.values(), (sites, points, backhaul, access), strict=True)
    return make_cell(*(pd.DataFrame(table, columns=names) for names, table in rows))


def chain():
    """One user, two nodes away from the donor."""
    sites = [("d", 0, 0), ("m", 50, 0), ("n", 100, 0)]
    links = [("d", "m", 2000), ("m", "n", 2000)]
    return cell_of(sites, [("t", 150, 0)], links, [("t", "n", "", "", 2000, 2000)])


def assert_exact(cell, goal, rules, solver=PAPER):
    best, plan = brute_force(cell, goal, rules), solve(cell, goal, rules, solver)
    if best is None:
        assert plan.status == "infeasible"
    else:
        assert (plan.status, plan.value) == ("optimal", pytest.approx(best, rel=1e-5, abs=1e-9))
        assert {device.site for device in plan.devices} <= {user.via for user in plan.users}
        used = {user.station for user in plan.users} | {s.parent for s in plan.stations}
        assert {station.site for station in plan.stations} <= used
    return plan


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_optimum_is_that_of_brute_force(objective):
    first = 30 * OBJECTIVES.index(objective)
    plans = [assert_exact(*random_case(seed, objective)) for seed in range(first, first + 24)]
    assert any(plan.status == "infeasible" for plan in plans)
    assert any(plan.devices for plan in plans) and any(len(plan.stations) > 2 for plan in plans)


@pytest.mark.parametrize("name", ["scip", "appsi_highs", "glpk", "cbc"])
def test_other_solvers_agree(name):
    solver = PAPER.model_copy(update={"milp_solver": name})
    try:
        method.open_backend(name, 0)
    except InputError as error:
        pytest.skip(str(error))
    for seed in range(4):
        assert_exact(*random_case(seed, OBJECTIVES[seed % 4]), solver)


@pytest.mark.parametrize(
    ("name", "cause"), [("nosuch", "knows no solver"), ("baron", "not installed")]
)
def test_an_unknown_or_missing_solver_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        solve(*random_case(0, "peak"), SolverSettings(method="paper", milp_solver=name))


def test_the_heuristic_caps_bursts_only_and_claims_no_bound():
    heuristic = SolverSettings(method="paper-heuristic")
    # The guarantee alone is above M/10 = 200, and the extras are measured with the true M.
    plan = solve(chain(), Goal(budget=2, demand_dl=400, demand_ul=100), solver=heuristic)
    assert (plan.status, plan.bound, plan.gap) == ("feasible", None, None)
    assert plan.value == pytest.approx(2)


def test_the_burst_cap_binds_in_the_heuristic_model():
    data = make_instance(chain(), Goal(budget=2, demand_dl=100, demand_ul=100), Rules())
    model = models.ptf(data, 2, data.core_mbps * method.HEURISTIC_CORE_SHARE)
    assert method.open_backend("highs", 0)(model, 0, float("inf")).found
    assert pyo.value(model.burst.throughput) == pytest.approx(200 / 100)


@pytest.mark.parametrize(
    ("budget", "demand_dl", "status"),
    [(2, 800, "optimal"), (2, 800.00001, "infeasible"), (2 - 1e-7, 100, "infeasible")],
)
def test_a_limit_missed_by_less_than_the_solvers_tolerance_is_missed(budget, demand_dl, status):
    goal = Goal(budget=budget, demand_dl=demand_dl, demand_ul=20)
    assert solve(chain(), goal, solver=PAPER).status == status


def test_a_tiny_demand_still_needs_a_path_to_the_donor():
    goal = Goal(objective="least-cost", budget=5, demand_dl=1e-7, demand_ul=1e-7)
    assert solve(chain(), goal, solver=PAPER).value == 2


@pytest.mark.parametrize("side", [-1, 1])
def test_a_half_plane_ris_on_a_straight_line_may_face_either_side(side):
    points = [("far", 0, -50), ("aside", 50 * side, 0)]
    access = [(point[0], "d", "r", "ris", 1000, 1000) for point in points]
    cell = cell_of([("d", 0, 50), ("r", 0, 0)], points, [], access)
    rules = Rules(devices={"ris": Offer(kind="ris", price=0.1, field_of_view_deg=180)})
    plan = assert_exact(cell, Goal(budget=1, demand_dl=10, demand_ul=10), rules)
    assert plan.devices[0].azimuth_deg == 90 * side % 360


def test_infeasible_says_why():
    poor = solve(chain(), Goal(budget=1, demand_dl=10, demand_ul=10), solver=PAPER).reason
    assert (poor.cause, poor.least_cost) == ("budget", 2)
    greedy = solve(chain(), Goal(budget=9, demand_dl=900, demand_ul=10), solver=PAPER).reason
    assert "at any budget" in greedy.message
    alone = cell_of([("d", 0, 0)], [("t", 1, 1)], [], [])
    lost = solve(alone, Goal(budget=9, demand_dl=1, demand_ul=1), solver=PAPER).reason
    assert (lost.cause, lost.test_points) == ("unreachable", ("t",))


@pytest.mark.parametrize("stop", [KeyboardInterrupt, TimeoutError])
def test_a_stop_keeps_the_plan_so_far_and_proves_nothing(monkeypatch, stop):
    def stopped(*_):
        raise stop

    monkeypatch.setattr(models, "ptf", stopped)
    for objective, status in (("mean-then-peak", "feasible"), ("peak", "unknown")):
        goal = Goal(objective=objective, budget=2, demand_dl=10, demand_ul=10)
        plan = solve(chain(), goal, solver=PAPER)
        assert (plan.status, plan.bound) == (status, None)


def test_ctrl_c_inside_highs_keeps_its_plan(monkeypatch):
    run, pressed = highspy.Highs.run, []

    def press(_):
        pressed.append(True)
        signal.raise_signal(signal.SIGINT)

    def run_until_a_plan(highs):
        highs.cbMipImprovingSolution += press
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", run_until_a_plan)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    cell, goal = random_cell(5, 8, 5), Goal(budget=4, demand_dl=20, demand_ul=5)
    try:
        plan = solve(cell, goal, solver=PAPER)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert pressed and plan.status == "feasible"


def test_the_docs_list_every_constraint_group():
    data = make_instance(random_cell(1), Goal(budget=2, demand_dl=1, demand_ul=1), Rules())
    groups = models.ptf(data, 2, 1, mean_level=1).component_objects(pyo.Constraint)
    text = (Path(__file__).parents[2] / "docs/milp.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\| `([\w*]+)`", text.split("## Constraint")[1], re.MULTILINE))
    assert listed == {re.sub("_[du]l$", "_*", group.local_name) for group in groups}


def test_reference_rows(shared):
    with open(shared / "cells/reference.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["cell"] in ("small-02", "small-03")]
    rows = [row for row in rows if row["budget"] == "1.6"]
    assert {row["known"] for row in rows} == {"optimal", "infeasible"}
    for row in rows:
        numbers = {key: float(row[key]) for key in ("budget", "demand_dl", "demand_ul")}
        goal = Goal(objective=row["objective"], **numbers)
        plan = solve(read_cell(shared / "cells" / row["cell"]), goal, solver=PAPER)
        assert plan.status == row["known"]
        assert plan.value == (
            pytest.approx(float(row["value"]), abs=1e-4) if row["value"] else None
        )
