"""The data of the relaxation: what one branch allows, the prices, and the stations' menus."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakran.planning.auto.problem import Floats, Ints

Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]

# What is kept of a set of users that one station serves, for each direction. With a = 1 / weight:
LOAD, TOTAL, REST, WORST = range(4)  # Σ weight, Σ a, Σ a without the largest, the least a
TRAITS = 8
NONE = -1e30


class Frame(NamedTuple):
    """One branch. A state is a site with the counts of users that it serves and relays."""

    row_open: Flags
    state_open: Flags  # [site, served, relayed]
    most: Ints  # the users that may pass each site
    inward: Floats  # the lightest open arc into each site
    outward: Floats
    arcs_from: Ints  # site -> its first place in `arc`
    arc: Ints  # the open arcs, by tail
    slot: Ints  # the table that stands for each: its head's, or its own if it is a weak link
    arc_cap: Floats  # [place, users, direction]: the most that each user's burst gets there
    anchors: Singles  # [direction, lane]: the caps at which tables are kept
    slope: Floats  # [site, direction]: the most that a unit of airtime there can be worth
    floor: Floats  # [site, direction]: a layout with less spare airtime there is of no interest
    ceiling: Floats  # and none has more


class Prices(NamedTuple):
    """The Lagrangian price of serving each user, and of using each site and mount."""

    user: Floats
    station: Floats
    mount: Floats


class Menu(NamedTuple):
    """Sets of rows that a station may serve, sorted by site and size."""

    first: Ints  # site * (users + 1) + size -> its first set
    traits: Singles  # [set, direction * 4 + trait]
    price: Floats
    rows: NDArray[np.int32]  # [set, member], padded with -1


class Care(NamedTuple):
    """How exact a menu is. Only one with `sharing` gives a bound; the rest only loosens that."""

    sharing: bool  # look for sets whose users share a device
    width: int  # the most sets of one size
    slack: float  # the rebate for each user up to which one set may stand in for another
    free: float  # a row that saves less than this may ride on its device for free
