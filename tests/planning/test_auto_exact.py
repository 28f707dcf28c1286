"""The method auto against plain enumeration, on tiny random cells."""

import pytest
from brute import brute_force, random_case

from peakran.planning.settings import SolverSettings
from peakran.planning.solve import solve

OBJECTIVES = ["peak", "mean", "mean-then-peak", "least-cost"]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_is_that_of_brute_force(seed, objective):
    cell, goal, rules = random_case(seed, objective)
    best = brute_force(cell, goal, rules)
    plan = solve(cell, goal, rules, SolverSettings(gap=1e-7, effort=20, seed=seed))
    if best is None:
        assert plan.status == "infeasible"
    else:
        assert plan.status == "optimal"
        assert plan.value == pytest.approx(best, rel=1e-6, abs=1e-7)
