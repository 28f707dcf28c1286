"""A made-up study, small enough to check by eye and by hand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from peakran.planning.plan import Device, Plan, Reason, Station, User
from peakran.report.study_data import StudyCell, StudyData

X0, Y0 = 500_000.0, 5_000_000.0
PLACES = ("donor_access", "donor_backhaul", "node_access", "node_backhaul")


def solves_table(
    cells=5, budgets=(2, 6, 10), demands=(50, 150, 250), objectives=("mean", "peak"), seed=0
):
    """Solves that cross at budget 10 and demand 150. Cell i needs a budget of 1 + 2·(i mod 5)."""
    rng = np.random.default_rng(seed)
    points = sorted({(10, 150), *((b, 150) for b in budgets), *((10, d) for d in demands)})
    rows = []
    for cell in range(cells):
        quality = rng.uniform(0.7, 1.3)
        for budget, demand in points:
            for objective in objectives:
                lone = objective == "mean-then-peak"
                if lone and (budget, demand) != (10, 150):
                    continue
                row = {
                    "cell": cell,
                    "objective": objective,
                    "budget": float(budget),
                    "demand_dl": 0.8 * demand,
                    "demand_ul": 0.2 * demand,
                    "status": "infeasible",
                    "in_budget_campaign": demand == 150 and bool(len(budgets)) and not lone,
                    "in_demand_campaign": budget == 10 and bool(len(demands)) and not lone,
                }
                figures = _figures(rng, quality, objective, budget, demand)
                if budget >= 1 + 2 * (cell % 5) and demand < 240:
                    rows.append(row | figures | {"status": "feasible"})
                else:
                    rows.append(row | dict.fromkeys(figures, np.nan))
    return pd.DataFrame(rows)


def _figures(rng, quality, objective, budget, demand):
    boost = 1 if objective == "mean" else 1 + rng.uniform(0.02, 0.08) * budget
    extra = quality * boost * (300 + 30 * budget) * (255 - demand) / 105
    mean = rng.uniform(190, 202)
    figures = {
        "gap": rng.uniform(0, 0.05) * (boost - 1),
        "cost": float(budget),
        "hops": rng.uniform(2.5, 3.5) / boost**0.5,
        "donor_degree": rng.integers(3, 6) * boost,
        "nodes": int(0.85 * budget),
        "ris": rng.poisson(boost**4),
        "ncr": rng.poisson(0.5),
    }
    for way, scale in (("dl", 1), ("ul", 0.25)):
        figures[f"mean_{way}_mbps"] = scale * mean
        figures[f"extra_{way}_mbps"] = scale * extra
        figures[f"peak_{way}_mbps"] = scale * (extra + 0.8 * demand)
    shares = rng.dirichlet([2, 2 * boost**3, 5, 1])
    return figures | {f"bottleneck_{p}": share for p, share in zip(PLACES, shares, strict=True)}


def buildings(credit="Made up"):
    court = shapely.box(X0 + 20, Y0 + 20, X0 + 80, Y0 + 80).difference(
        shapely.box(X0 + 35, Y0 + 35, X0 + 65, Y0 + 65)
    )
    shapes = [court, shapely.box(X0 + 110, Y0 - 70, X0 + 150, Y0 - 30)]
    frame = gpd.GeoDataFrame({"height_m": [12.0, 30.0]}, geometry=shapes, crs=32632)
    frame.attrs["credit"] = credit
    return frame


def study_cell(sites=("d", "n", "r", "spare"), users=("t0", "t1", "t2")):
    record = {"centre_x": X0 + 100, "centre_y": Y0, "radius_m": 100.0, "built_share": 0.15}
    return StudyCell(
        record,
        pd.DataFrame(
            {
                "id": sites,
                "x": X0 + np.array([0, 100, 170, 60]),
                "y": Y0 + np.array([0, 5, 10, -60]),
                "donor": [True, False, False, False],
            }
        ),
        pd.DataFrame(
            {"id": users, "x": X0 + np.array([30, 110, 160]), "y": Y0 + np.array([-40, 60, -50])}
        ),
    )


def plan_for(cell, objective="peak", device="ris", azimuth_deg=225.0):
    donor, node, mount, _ = cell.sites["id"]
    near, direct, hidden = cell.test_points["id"]
    return Plan(
        objective=objective,
        status="feasible",
        stations=(Station(site=donor, parent=None), Station(site=node, parent=donor)),
        devices=(Device(site=mount, device=device, controller=node, azimuth_deg=azimuth_deg),),
        users=(
            User(test_point=near, station=donor),
            User(test_point=direct, station=node),
            User(test_point=hidden, station=node, via=mount),
        ),
    )


def no_plan(objective="peak", test_points=("t2",), message="no site reaches t2"):
    reason = Reason(cause="unreachable", message=message, test_points=test_points)
    return Plan(objective=objective, status="infeasible", reason=reason)


def states_table(probabilities=(1 / 16,) * 16, triplets=100):
    return pd.DataFrame({"state": range(1, 17), "probability": probabilities, "triplets": triplets})


def study(solves, fit, cell=None, credit="Made up"):
    cell = cell or study_cell()
    crossing = solves[(solves["budget"] == 10) & (solves["demand_dl"] == 120)]
    plans = {
        (row.cell, row.objective): plan_for(cell, row.objective)
        if row.status == "feasible"
        else no_plan(row.objective)
        for row in crossing.itertuples()
    }
    cells = dict.fromkeys(solves["cell"], cell)
    return StudyData(solves, 10.0, 150.0, buildings(credit), cells, plans, fit, states_table())
