"""The Lagrangian function of one branch: a true bound at any multipliers, and the trees behind it.

The multipliers are for: each user served once, each site used once, and then the money, the
nodes and the money for devices that the branch has left.
"""

from typing import NamedTuple

import numpy as np

from peakran.planning.auto.bound import trees
from peakran.planning.auto.bound.branch import Branch, allowances
from peakran.planning.auto.bound.frame import NONE, TRAITS, Care, Frame, Menu, Prices
from peakran.planning.auto.bound.lanes import LANES
from peakran.planning.auto.bound.menus import WIDTH, bench, reprice_menus, write_menus
from peakran.planning.auto.bound.tables import GRID, Tables, fill_tables
from peakran.planning.auto.problem import Arrays, Floats, Ints

TREES = 3
ROUNDING = 2.0**-24  # of one float32 operation


class Tree(NamedTuple):
    """A tree of the relaxation. Each station has an arc (but the donor) and a flat state index."""

    value: float
    overload: float
    rows: Ints
    arcs: Ints
    states: Ints
    use: Floats  # times each user is served; times each site is used; the price of its devices


class Workspace:
    """Memory that all the branches of one problem share."""

    def __init__(self, a: Arrays, root: Frame) -> None:
        sizes = (root.state_open.any(axis=2) * np.arange(a.users + 1)).max(axis=1)
        sets = int((sizes * WIDTH + 1).sum())
        self.bench = bench(a)
        self.menu = Menu(
            np.zeros(a.sites * (a.users + 1) + 1, np.int64),
            np.zeros((sets, TRAITS), np.float32),
            np.zeros(sets),
            np.zeros((sets, max(1, sizes.max())), np.int32),
        )
        kinds = a.users + 1
        stations = np.zeros((kinds, 4 * (a.sites + a.users), 6), np.int64)
        self.trees = trees.Trees(*np.zeros((3, kinds)), np.zeros(kinds, np.int64), stations)
        self._cells = np.zeros(0, np.float32)

    def tables(self, a: Arrays, f: Frame) -> Tables:
        heads = a.arc_head[f.arc]
        slots = np.concatenate([f.most, f.most[heads[f.slot != heads]]])
        starts = np.concatenate([[0], slots, f.most[a.arc_tail[f.arc]], [1]]).cumsum() * GRID
        if len(self._cells) < starts[-1] + GRID:
            memory = np.zeros(starts[-1] + GRID + LANES, np.float32)
            self._cells = memory[-(memory.ctypes.data // 4) % LANES :]  # on a cache line
        subtree, forest = starts[: len(slots)], starts[len(slots) : -2]
        return Tables(self._cells, subtree, forest, int(starts[-1]), np.zeros(a.sites, np.int64))


class Relaxation:
    def __init__(self, a: Arrays, space: Workspace, branch: Branch, frame: Frame) -> None:
        self.a, self._space, self._frame = a, space, frame
        self._tables = space.tables(a, frame)
        money, nodes, for_devices = allowances(a, branch)
        self._counted = (frame.most > 0) & ~branch.bought
        self._counted[0] = False
        self._price = np.where(self._counted, a.node_price, 0.0)
        money = min(money, self._price.sum() + a.users * a.mount_price.max(initial=0.0))
        self._money_unit = max(self._price.max(), a.mount_price.max(initial=0.0)) or 1.0
        left = [money / self._money_unit, nodes, min(money, for_devices) / self._money_unit]
        self.limits = np.concatenate([np.ones(a.users + a.sites), left])
        self.limits[a.users] = 0.0  # nothing may use the donor's site
        self._scale = float(a.users * frame.anchors[:, -1].sum() + 1)
        self.work = self.rounds = self.proofs = 0

    def usage(self, tree: Tree) -> Floats:
        """What the tree takes of each limit."""
        nodes, devices = self.a.arc_head[tree.arcs], tree.use[-1] / self._money_unit
        money = self._price[nodes].sum() / self._money_unit + devices
        return np.concatenate([tree.use[:-1], [money, self._counted[nodes].sum(), devices]])

    def evaluate(self, multipliers: Floats, care: Care | None) -> tuple[Floats, list[Tree]]:
        """The best values by the number of users that the donor serves, and the best trees.

        The values are bounds only with a `care` for sharing. Without one, the last menus serve.
        """
        a, f, space = self.a, self._frame, self._space
        site = multipliers[a.users : -3].copy()
        # A relay's price must outweigh rounding, or a ring of relays could gain for ever.
        least = 16 * ROUNDING * (self._scale + np.abs(multipliers).sum())
        money, node, device = multipliers[-3:]
        station = site + money / self._money_unit * self._price + node * self._counted
        prices = Prices(
            multipliers[: a.users].copy(),
            np.maximum(station, least),
            site[a.mount_site] + (money + device) / self._money_unit * a.mount_price,
        )
        if care:
            self.work += write_menus(a, f, prices, care, space.bench, space.menu)
        if not (care and care.sharing):
            reprice_menus(a, prices, space.menu)
        self.work += fill_tables(a, f, prices, space.menu, self._tables)
        constant = float(multipliers @ self.limits)
        trees.read_trees(a, f, prices, space.menu, self._tables, space.trees, TREES)
        size = self._scale + np.abs(multipliers) @ np.maximum(self.limits, 1.0)
        margin = (prices.station - station)[1:].sum() + 8 * a.users * ROUNDING * size
        priced = space.trees.priced
        bounds = np.where(priced > NONE / 2, priced + constant + margin, -np.inf)
        found = [i for i in np.argsort(-priced)[:TREES] if space.trees.value[i] > NONE / 2]
        return bounds, [self._tree(i) for i in found]

    def _tree(self, index: int) -> Tree:
        a, out, menu = self.a, self._space.trees, self._space.menu
        stations = out.stations[index, : out.size[index]]
        chosen, served = stations[:, trees.CHOSEN], stations[:, trees.SERVED]
        station, member = np.nonzero(menu.rows[chosen] >= 0)
        rows = menu.rows[chosen[station], member].astype(np.int64)
        pairs = set(zip(station.tolist(), a.row_mount[rows].tolist(), strict=True))
        mounts = np.array([mount for _, mount in pairs if mount >= 0], np.int64)
        places = np.concatenate([stations[1:, trees.SITE], a.mount_site[mounts]])
        use = np.bincount(
            np.concatenate([a.row_user[rows], a.users + places]), minlength=a.users + a.sites + 1
        ).astype(float)
        use[-1] = a.mount_price[mounts].sum()
        kinds = a.users + 1
        states = (stations[:, trees.SITE] * kinds + served) * kinds
        states += stations[:, trees.USERS] - served
        arcs = stations[1:, trees.ARC].copy()
        return Tree(float(out.value[index]), float(out.overload[index]), rows, arcs, states, use)
