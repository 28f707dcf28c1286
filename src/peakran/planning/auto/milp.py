"""A compact, exact MILP for the mean and least-cost objectives.

One flow counts the users on each arc, which makes the guarantee's airtime linear. A second flow
for each direction carries the mean rates above the guarantee.
"""

import math
import threading
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from peakran.planning.auto.effort import Meter
from peakran.planning.auto.highs import new_highs, run
from peakran.planning.auto.problem import TOLERANCE, Arrays, Floats, Ints, Layout, used_nodes

_LP_TOLERANCE = 1e-7
# The work between two of HiGHS's checks of its limits, for each entry of the matrix.
_AT_ROOT_S, _IN_TREE_S = 3e-6, 1e-6
_PATIENCE_S = 0.5  # after Ctrl-C
_STOPPED_WELL = ("kOptimal", "kTimeLimit", "kInterrupt", "kHighsInterrupt")
# The search finds the plans, and presolve takes seconds that nothing can interrupt.
_BOUNDS_ONLY = {
    "presolve": "off",
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Answer(NamedTuple):
    """A layout, if one was found, and a bound on the score: the mean value, or minus the cost."""

    layout: Layout | None
    bound: float


class _Model:
    """Gathers columns and rows in blocks."""

    def __init__(self) -> None:
        self.columns: list[tuple[Floats, Floats, bool]] = []
        self.sides: list[tuple[Floats, Floats]] = []
        self.entries: list[list[Any]] = []
        self.width = self.height = 0

    def variables(self, upper: ArrayLike, gain: ArrayLike = 0.0, whole: bool = False) -> Ints:
        upper, gain = np.broadcast_arrays(np.asarray(upper, float), np.asarray(gain, float))
        self.columns.append((upper, gain, whole))
        self.width += len(upper)
        return np.arange(self.width - len(upper), self.width)

    def rows(self, count: int, low: Any, high: Any, *terms: tuple) -> None:
        """Each term is (rows within this block, columns, coefficients)."""
        self.sides.append((np.zeros(count) + low, np.zeros(count) + high))
        for row, column, value in terms:
            self.entries.append(list(np.broadcast_arrays(self.height + row, column, value)))
        self.height += count

    def at_most(self, small: Ints, large: Ints, factor: ArrayLike = 1.0) -> None:
        each = np.arange(len(small))
        self.rows(len(small), -np.inf, 0, (each, small, 1), (each, large, -np.asarray(factor)))

    def lp(self) -> Any:
        row, column, value = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        order = np.lexsort((row, column))
        lp: Any = highspy.HighsLp()
        lp.num_col_, lp.num_row_, lp.sense_ = self.width, self.height, highspy.ObjSense.kMaximize
        lp.col_lower_ = np.zeros(self.width)
        lp.col_upper_ = np.concatenate([upper for upper, _, _ in self.columns])
        lp.col_cost_ = np.concatenate([gain for _, gain, _ in self.columns])
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[whole] for upper, _, whole in self.columns for _ in upper]
        lp.row_lower_, lp.row_upper_ = (np.concatenate(s) for s in zip(*self.sides, strict=True))
        lp.a_matrix_.start_ = np.searchsorted(column[order], np.arange(self.width + 1))
        lp.a_matrix_.index_, lp.a_matrix_.value_ = row[order], value[order].astype(float)
        return lp


class _Choices(NamedTuple):
    node: Ints
    arc: Ints
    row: Ints
    mount: Ints


def _build(a: Arrays, mean: bool) -> tuple[_Model, _Choices]:
    m, sites, cost = _Model(), np.arange(a.sites), 0.0 if mean else -1.0
    price = np.where(np.isfinite(a.node_price), a.node_price, 0.0)
    node = m.variables(np.isfinite(a.node_price), cost * price, whole=True)
    arc = m.variables(np.ones(len(a.arc_head)), whole=True)
    row = m.variables(np.ones(len(a.row_user)), whole=True)
    mount = m.variables(np.ones(len(a.mount_site)), cost * a.mount_price, whole=True)

    if math.isfinite(a.budget):
        m.rows(1, -np.inf, a.budget, (0, node, price), (0, mount, a.mount_price))
    m.rows(a.sites, -np.inf, 1, (sites, node, 1), (a.mount_site, mount, 1))
    m.rows(a.sites, sites == 0, sites == 0, (sites, node, 1), (a.arc_head, arc, -1))
    m.rows(a.users, 1, 1, (a.row_user, row, 1))
    pairs, pair = np.unique(a.row_user * a.sites + a.row_station, return_inverse=True)
    each = np.arange(len(pairs))
    m.rows(len(pairs), -np.inf, 0, (pair, row, 1), (each, node[pairs % a.sites], -1))
    m.at_most(row[a.row_mount >= 0], mount[a.row_mount[a.row_mount >= 0]])
    # A node has no child unless it stands, and its parent is not its child.
    each, at = np.arange(len(arc)), np.full((a.sites, a.sites), -1)
    at[a.arc_tail, a.arc_head] = each
    back = at[a.arc_head, a.arc_tail]
    both = (each[back >= 0], arc[back[back >= 0]], 1)
    m.rows(len(arc), -np.inf, 0, (each, arc, 1), both, (each, node[a.arc_tail], -1))

    outlet = np.full((a.sites, 2), np.inf)
    np.minimum.at(outlet, a.row_station, a.row_weight)
    np.minimum.at(outlet, a.arc_tail, a.arc_weight)
    room = (1 + TOLERANCE) / (a.arc_weight + outlet[a.arc_head])
    most = np.minimum(np.floor(room.min(axis=1, initial=np.inf)), a.users)
    users = m.variables(most)
    m.at_most(users, arc, most)
    m.at_most(arc, users)
    start = -a.users * (sites == 0)
    passing = (a.arc_head, users, 1), (a.arc_tail, users, -1), (a.row_station, row, -1)
    m.rows(a.sites, start, start, *passing)

    core = m.variables(np.full(2, np.inf if mean else 0.0), float(mean))
    m.rows(1, -np.inf, max(a.core_spare_mbps, 0.0), (0, core, a.guarantee_mbps))
    for d in range(2):
        loads = [(users, row)]
        if mean:
            carried, served = m.variables(room[:, d]), m.variables(1 / a.row_weight[:, d])
            m.rows(
                len(arc), -np.inf, 0, (each, carried, 1), (each, users, 1), (each, arc, -room[:, d])
            )
            m.at_most(served, row, np.maximum(1 / a.row_weight[:, d] - 1, 0.0))
            flows = (a.arc_head, carried, 1), (a.arc_tail, carried, -1), (a.row_station, served, -1)
            m.rows(a.sites, 0, 0, *flows, (0, core[d : d + 1], 1))
            loads.append((carried, served))
        airtime: list[tuple] = [(sites, node, -1 - TOLERANCE)]
        for backhaul, access in loads:
            airtime += [(end, backhaul, a.arc_weight[:, d]) for end in (a.arc_head, a.arc_tail)]
            airtime.append((a.row_station, access, a.row_weight[:, d]))
        m.rows(a.sites, -np.inf, 0, *airtime)
    return m, _Choices(node, arc, row, mount)


def solve_milp(
    a: Arrays, mean: bool, start: Layout | None, gap: float, meter: Meter, until: float, seed: int
) -> Answer:
    """Work until the gap closes or the meter reads `until`. A bound of -inf: no layout exists."""
    model, choices = _build(a, mean)
    lp, base = model.lp(), 2.0 * a.users * mean
    lp.offset_ = base
    highs = new_highs(
        mip_rel_gap=gap,
        mip_abs_gap=1e-9,
        mip_feasibility_tolerance=_LP_TOLERANCE,
        random_seed=seed % 2**31,
        time_limit=max(min(until - meter.spent, meter.left), 1e-3) if meter.timed else math.inf,
        **_BOUNDS_ONLY,
    )
    highs.passModel(lp)
    if start:
        _suggest(highs, a, choices, start)
    entries = sum(len(part[0]) for part in model.entries)

    def check(event: Any) -> None:
        meter.charge(entries * (_IN_TREE_S if event.data_out.mip_node_count else _AT_ROOT_S))
        if not meter.before(until):
            event.interrupt()

    highs.cbMipInterrupt.subscribe(check)
    if not _ran(highs, meter):
        return Answer(None, math.inf)
    info, status = highs.getInfo(), highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible and not start:
        return Answer(None, -math.inf)
    bound = info.mip_dual_bound if status.name in _STOPPED_WELL else math.inf
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Answer(None, bound if math.isfinite(bound) else math.inf)
    taken = np.array(highs.getSolution().col_value) > 0.5
    arcs = np.full(a.sites, -1)
    arcs[a.arc_head[taken[choices.arc]]] = np.flatnonzero(taken[choices.arc])
    return Answer(Layout(arcs, np.flatnonzero(taken[choices.row])), bound)


def _ran(highs: Any, meter: Meter) -> bool:
    """False if Ctrl-C left it behind: within one LP, which can take minutes, HiGHS hears nothing.

    It then ends by itself, at its next check.
    """
    worker = threading.Thread(target=run, args=(highs,), daemon=True)
    worker.start()
    while worker.is_alive() and not meter.interrupted:
        worker.join(0.05)
    worker.join(_PATIENCE_S)
    return not worker.is_alive()


def _suggest(highs: Any, a: Arrays, choices: _Choices, start: Layout) -> None:
    nodes, mounts = used_nodes(a, start), a.row_mount[start.row]
    chosen: tuple[Any, ...] = ([0, *nodes], start.arc[nodes], start.row, mounts[mounts >= 0])
    columns = np.concatenate(choices)
    ones = np.concatenate([block[picks] for block, picks in zip(choices, chosen, strict=True)])
    highs.setSolution(len(columns), columns.astype(np.int32), np.isin(columns, ones).astype(float))
