"""A cell and a goal as flat arrays, less the links that no good plan can need.

Site 0 is the donor. A link's weight is the share of one direction's airtime that one user's
guarantee takes on it, so a station's weights may add up to 1. A mount is a device type at a site,
with its controller and one of the few orientations worth having; a row is one way to serve a user.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peakran.planning.cell import NODE, Cell
from peakran.planning.plan import Device, Station, User
from peakran.planning.settings import Goal, Offer, Rules

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
TOLERANCE = 5e-10  # on budget and airtime; within the evaluator's


class Arrays(NamedTuple):
    """What compiled code sees. Arcs are sorted by head; rows by user, station and weight."""

    sites: int
    users: int
    budget: float
    node_price: Floats
    arc_tail: Ints
    arc_head: Ints
    arc_weight: Floats
    arcs_into: Ints  # site -> its first arc
    row_user: Ints
    row_station: Ints
    row_mount: Ints  # -1: direct
    row_weight: Floats
    rows_of: Ints  # user * sites + station -> its first row
    mount_site: Ints
    mount_price: Floats
    guarantee_mbps: Floats
    core_spare_mbps: float  # the paper's M, less the guarantees


class Layout(NamedTuple):
    """Each site's arc from its parent (-1: none) and each user's row. Unused sites are ignored."""

    arc: Ints
    row: Ints


class _Row(NamedTuple):
    user: int
    station: int
    weight: tuple[float, float]
    mount: int = -1
    azimuths_deg: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """The arrays, with the names that turn a layout back into a plan's records."""

    arrays: Arrays
    site_ids: list[str]
    user_ids: list[str]
    mount_device: list[str]
    row_azimuths_deg: Floats

    def records(
        self, layout: Layout
    ) -> tuple[tuple[Station, ...], tuple[Device, ...], tuple[User, ...]]:
        a, ids = self.arrays, self.site_ids
        stations = [Station(site=ids[0], parent=None)] + [
            Station(site=ids[site], parent=ids[a.arc_tail[layout.arc[site]]])
            for site in used_nodes(a, layout)
        ]
        mounts = a.row_mount[layout.row]
        devices = []
        for mount in sorted(set(mounts.tolist()) - {-1}):
            rows = layout.row[mounts == mount]
            low, high = self.row_azimuths_deg[rows].T
            devices.append(
                Device(
                    site=ids[a.mount_site[mount]],
                    device=self.mount_device[mount],
                    controller=ids[a.row_station[rows[0]]],
                    azimuth_deg=float((low.max() + high.min()) / 2 % 360),
                )
            )
        users = [
            User(
                test_point=name,
                station=ids[a.row_station[row]],
                via=ids[a.mount_site[mount]] if mount >= 0 else None,
            )
            for name, row, mount in zip(self.user_ids, layout.row, mounts, strict=True)
        ]
        return tuple(stations), tuple(devices), tuple(users)


def used_nodes(a: Arrays, layout: Layout) -> list[int]:
    nodes = set()
    for site in a.row_station[layout.row].tolist():
        while site != 0 and site not in nodes:
            nodes.add(site)
            site = int(a.arc_tail[layout.arc[site]])
    return sorted(nodes)


def usual_price(a: Arrays) -> float:
    """A node's usual price, as the unit of money; else the dearest device's, or 1."""
    nodes = a.node_price[np.isfinite(a.node_price) & (a.node_price > 0)]
    return float(np.median(nodes) if len(nodes) else a.mount_price.max(initial=0.0) or 1.0)


def cheapest_routes(price: Floats, tail: Ints, head: Ints) -> Floats:
    """The least total price of the nodes from the donor to each site, that site included."""
    cost = np.full(len(price), np.inf)
    cost[0] = 0.0
    while True:
        before = cost.copy()
        np.minimum.at(cost, head, before[tail] + price[head])
        if np.array_equal(before, cost):
            return cost


def build_problem(cell: Cell, goal: Goal, rules: Rules, any_rate: bool = False) -> Problem:
    """`any_rate` keeps the links that are too slow for the guarantee."""
    sites = cell.sites.sort_values("donor", ascending=False, kind="stable")
    index = {name: i for i, name in enumerate(sites["id"])}
    guarantee = np.array([goal.demand_dl + rules.gbr_dl_mbps, goal.demand_ul + rules.gbr_ul_mbps])
    guarantee *= 1 + rules.overload_factor
    share = np.array([rules.downlink_share, 1 - rules.downlink_share])
    needed_mbps = guarantee / share / rules.spare_capacity_factor
    airtime = math.inf if any_rate else 1 + TOLERANCE
    budget = goal.budget + TOLERANCE

    node_price = _prices(sites, NODE, rules.node_price)
    node_price[0] = 0.0
    head, tail, arc_mbps = _two_way_links(cell.backhaul, index)
    access = cell.access[(cell.access["dl_mbps"] > 0) & (cell.access["ul_mbps"] > 0)]
    row_mbps = access[["dl_mbps", "ul_mbps"]].to_numpy(float)
    station = access["station"].map(index).to_numpy(np.int64)
    donor_mbps = np.vstack([arc_mbps[tail == 0], row_mbps[station == 0]]) @ share
    core_mbps = donor_mbps.max(initial=0.0) * rules.spare_capacity_factor

    arc_weight = needed_mbps / arc_mbps
    keep = (head != 0) & (arc_weight.max(axis=1, initial=0.0) <= airtime)
    route = cheapest_routes(node_price, tail[keep], head[keep])
    keep &= route[tail] + node_price[head] <= budget
    tail, head, arc_weight = tail[keep], head[keep], arc_weight[keep]

    row_weight = needed_mbps / row_mbps
    inward = np.full((len(sites), 2), np.inf)
    inward[0] = 0.0
    np.minimum.at(inward, head, arc_weight)
    keep = (route[station] <= budget) & ((row_weight + inward[station]) <= airtime).all(axis=1)
    rows, mounts = _rows_and_mounts(
        cell, sites, access[keep], row_weight[keep], rules, budget - route
    )
    rows.sort(key=lambda row: (row.user, row.station, sum(row.weight), row.mount))

    def ints(values: list[int]) -> Ints:
        return np.array(values, dtype=np.int64)

    users = len(cell.test_points)
    pairs = ints([row.user * len(sites) + row.station for row in rows])
    arrays = Arrays(
        sites=len(sites),
        users=users,
        budget=float(budget),
        node_price=np.where(route <= budget, node_price, np.inf),
        arc_tail=tail,
        arc_head=head,
        arc_weight=np.ascontiguousarray(arc_weight),
        arcs_into=np.searchsorted(head, np.arange(len(sites) + 1)),
        row_user=pairs // len(sites),
        row_station=pairs % len(sites),
        row_mount=ints([row.mount for row in rows]),
        row_weight=np.array([row.weight for row in rows], float).reshape(-1, 2),
        rows_of=np.searchsorted(pairs, np.arange(users * len(sites) + 1)),
        mount_site=ints([site for site, _, _ in mounts]),
        mount_price=np.array([price for _, _, price in mounts], float),
        guarantee_mbps=guarantee,
        core_spare_mbps=float(core_mbps - users * guarantee.sum()),
    )
    azimuths = np.array([row.azimuths_deg for row in rows], float).reshape(-1, 2)
    names = [name for _, name, _ in mounts]
    return Problem(arrays, list(index), list(cell.test_points["id"]), names, azimuths)


def _prices(sites: pd.DataFrame, name: str, default: float) -> Floats:
    """What `name` costs at each site; infinite where it may not stand."""
    prices = []
    for site in sites.to_dict("records"):
        own = site.get(f"{name}_price", math.nan)
        if site.get("installed"):
            prices.append(0.0 if site["installed"] == name else math.inf)
        elif site.get("allowed") and name not in site["allowed"].split():
            prices.append(math.inf)
        else:
            prices.append(default if math.isnan(own) else own)
    return np.array(prices, float)


def _two_way_links(backhaul: pd.DataFrame, index: dict[str, int]) -> tuple[Ints, Ints, Floats]:
    mbps = np.zeros((len(index), len(index)))
    ends = tuple(backhaul[end].map(index).to_numpy(np.int64) for end in ("from", "to"))
    mbps[ends] = backhaul["mbps"].to_numpy(float)
    head, tail = np.nonzero((mbps > 0) & (mbps.T > 0))
    return head, tail, np.column_stack([mbps[tail, head], mbps[head, tail]])


def _rows_and_mounts(
    cell: Cell,
    sites: pd.DataFrame,
    access: pd.DataFrame,
    weights: Floats,
    rules: Rules,
    money_left: Floats,
) -> tuple[list[_Row], list[tuple[int, str, float]]]:
    site_of = {name: i for i, name in enumerate(sites["id"])}
    user_of = {name: i for i, name in enumerate(cell.test_points["id"])}
    site_xy = sites[["x", "y"]].to_numpy(float).tolist()
    user_xy = cell.test_points[["x", "y"]].to_numpy(float).tolist()
    price = {name: _prices(sites, name, offer.price) for name, offer in rules.devices.items()}
    table = [
        (_Row(user_of[point], site_of[station], (dl, ul)), via, device)
        for (point, station, via, device), (dl, ul) in zip(
            access[["test_point", "station", "via", "device"]].to_numpy().tolist(),
            weights.tolist(),
            strict=True,
        )
    ]
    direct = {(row.user, row.station): row for row, via, _ in table if not via}
    through: dict[tuple[int, int], dict[str, list[_Row]]] = defaultdict(lambda: defaultdict(list))
    for row, via, device in table:
        site = site_of.get(via, 0)
        if site in (0, row.station) or price[device][site] > money_left[row.station]:
            continue
        rival = direct.get((row.user, row.station))
        if rival and _no_heavier(rival, row):
            continue
        ends = site_xy[site], site_xy[row.station], user_xy[row.user]
        for azimuths in _azimuths_deg(rules.devices[device], *ends):
            through[row.station, site][device].append(row._replace(azimuths_deg=azimuths))
    rows = list(direct.values())
    mounts: list[tuple[int, str, float]] = []
    for (_, site), by_device in sorted(through.items()):
        choices = [
            (float(price[device][site]), device, group)
            for device, served in sorted(by_device.items())
            for group in _facing_together(served)
        ]
        for cost, device, group in _undominated(choices):
            rows += [row._replace(mount=len(mounts)) for row in group.values()]
            mounts.append((site, device, cost))
    return rows, mounts


def _no_heavier(first: _Row, second: _Row) -> bool:
    return first.weight[0] <= second.weight[0] and first.weight[1] <= second.weight[1]


def _azimuths_deg(
    offer: Offer, site: list[float], controller: list[float], user: list[float]
) -> list[tuple[float, float]]:
    """The orientations that serve this link. Counted from the controller's bearing, none wraps."""
    origin, towards = (
        math.degrees(math.atan2(x - site[0], y - site[1])) for x, y in (controller, user)
    )
    half = offer.field_of_view_deg / 2
    low, high = (-half, half) if offer.kind == "ris" else (90.0, 270.0)
    turn = (towards - origin) % 360
    spans = [(max(low, t - half), min(high, t + half)) for t in (turn - 360, turn, turn + 360)]
    return [(origin + a - 1e-7, origin + b + 1e-7) for a, b in spans if a <= b + 2e-7]


def _facing_together(rows: list[_Row]) -> list[dict[int, _Row]]:
    """The sets of users that one orientation serves; each largest set holds some interval's end."""
    return [
        {row.user: row for row in rows if row.azimuths_deg[0] <= end <= row.azimuths_deg[1]}
        for end in sorted({row.azimuths_deg[1] for row in rows})
    ]


_Choice = tuple[float, str, dict[int, _Row]]


def _undominated(choices: list[_Choice]) -> list[_Choice]:
    """Drop a choice for a site when another, no dearer, serves all its users no worse."""
    kept: list[_Choice] = []
    for choice in sorted(choices, key=lambda choice: (choice[0], -len(choice[2]))):
        if not any(
            all(user in group and _no_heavier(group[user], row) for user, row in choice[2].items())
            for _, _, group in kept
        ):
            kept.append(choice)
    return kept
