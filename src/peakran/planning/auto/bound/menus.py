"""For each station and size, the sets of users and devices that can be best at given prices.

Users are added one at a time. A set is dropped when a cheaper one is so nearly as good that it
wins whatever is added later, whatever the station relays and whatever caps it from above.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from peakran.planning.auto.bound.frame import (
    LOAD,
    REST,
    TOTAL,
    TRAITS,
    WORST,
    Care,
    Flags,
    Frame,
    Menu,
    Prices,
    Singles,
)
from peakran.planning.auto.bound.lanes import LANES, below, get, lane, most, put
from peakran.planning.auto.compiled import entry, kernel
from peakran.planning.auto.problem import Arrays, Floats, Ints

WIDTH = 256  # the most sets kept for one station and size
PRICE, REBATE = TRAITS, TRAITS + 1  # a rebate makes up for the sets that were dropped for this one
FIELDS = TRAITS + 2
BITS = 63


class Bench(NamedTuple):
    """Working space. A shelf holds the sets of one size; the last two are for the work in hand."""

    shelf: Singles  # [shelf, field, set]
    shared: Ints  # [shelf, set]: a bit for each mount that is paid for and that others may use
    link: Ints  # [shelf, set]: its place in `trail`
    size: Ints
    trail: NDArray[np.int32]  # [place]: the set that was extended, and the row
    new: Singles
    bit: Ints  # by mount; -1: not worth sharing, -2: no bit left, so it is taken as free
    later: Floats  # by mount: the most that it can save the users still to come
    saving: Floats  # by row
    pays: Flags
    refund: Floats  # by bit
    options: Ints  # [option]: row, place on the shelf of singles (-1: reuse a mount), cursor
    keys: Floats
    slack: Floats  # by size; it grows until the shelf is large enough


def bench(a: Arrays) -> Bench:
    shelves, mounts = a.users + 3, len(a.mount_site)
    options = WIDTH + int(np.diff(a.rows_of).max(initial=0)) + 1
    return Bench(
        np.zeros((shelves, FIELDS, WIDTH), np.float32),
        np.zeros((shelves, WIDTH), np.int64),
        np.zeros((shelves, WIDTH), np.int64),
        np.zeros(shelves, np.int64),
        np.zeros(((a.users + 2) ** 2 * WIDTH // 2, 2), np.int32),
        np.zeros(FIELDS, np.float32),
        np.zeros(mounts, np.int64),
        np.zeros(mounts),
        np.zeros(len(a.row_user)),
        np.zeros(len(a.row_user), bool),
        np.zeros(BITS),
        np.zeros((options, 3), np.int64),
        np.zeros(options),
        np.zeros(shelves),
    )


@kernel
def _offer(b: Bench, shelf: int, shared: int, link: int, slopes: tuple, slack: float) -> int:
    """Shelve `b.new` unless a shelved set stands in for it. Gives its place; -1: no; -2: full."""
    new, count, base = b.new, b.size[shelf], shelf * FIELDS * WIDTH
    for start in range((count - 1) // LANES * LANES, -1, -LANES):
        at = base + start
        short = get(b.shelf, at + PRICE * WIDTH) - (new[PRICE] - new[REBATE])
        for d in range(2):
            t, row = 4 * d, at + 4 * d * WIDTH
            ahead = most(new[t + TOTAL] - get(b.shelf, row + TOTAL * WIDTH), 0.0)
            ahead = most(new[t + REST] - get(b.shelf, row + REST * WIDTH), ahead)
            ahead = most(new[t + WORST] - get(b.shelf, row + WORST * WIDTH), ahead)
            lighter = most(get(b.shelf, row + LOAD * WIDTH) - new[t + LOAD], 0.0)
            short = short + ahead * max(0.0, 1.0 - new[t + LOAD]) + lighter * slopes[d]
        rivals = below(short, slack)
        while rivals:
            i = trailing_zeros(rivals)
            rivals &= rivals - 1
            need, lacking = float(lane(short, i)), shared & ~b.shared[shelf, start + i]
            while lacking:
                need += b.refund[trailing_zeros(lacking)]
                lacking &= lacking - 1
            if need < slack:
                b.shelf[shelf, REBATE, start + i] = max(b.shelf[shelf, REBATE, start + i], need)
                return -1
    if count == WIDTH:
        return -2
    for field in range(FIELDS):
        b.shelf[shelf, field, count] = new[field]
    b.shared[shelf, count], b.link[shelf, count] = shared, link
    b.size[shelf] += 1
    return count


@kernel
def _clear(b: Bench, shelf: int) -> None:
    b.size[shelf] = 0
    for start in range(0, WIDTH, LANES):
        put(b.shelf, (shelf * FIELDS + PRICE) * WIDTH + start, 1e30)


@kernel
def _take(b: Bench, shelf: int, place: int) -> None:
    for field in range(FIELDS):
        b.new[field] = b.shelf[shelf, field, place]


@kernel
def _add_row(a: Arrays, f: Frame, b: Bench, row: int, first: bool) -> None:
    for d in range(2):
        weight, t = f.inward[a.row_station[row], d] + a.row_weight[row, d], 4 * d
        rate = 1.0 / weight
        b.new[t + REST] = 0.0 if first else min(b.new[t + TOTAL], b.new[t + REST] + rate)
        b.new[t + WORST] = rate if first else min(b.new[t + WORST], rate)
        b.new[t + TOTAL] += rate
        b.new[t + LOAD] += weight


@kernel
def _find_shared(a: Arrays, f: Frame, p: Prices, b: Bench, site: int, keen: float) -> None:
    """Say which rows pay for their mount, and give a bit to the mounts worth sharing among those.

    A row rides for free if it would lose even so, with 1 / weight worth `keen`. That only loosens
    the bound, and little. With `keen` below 0, every row pays and nothing is shared.
    """
    for user in range(a.users):
        first, last = a.rows_of[user * a.sites + site], a.rows_of[user * a.sites + site + 1]
        best = -np.inf
        for row in range(first, last):
            mount = a.row_mount[row]
            b.saving[row] = keen / (f.inward[site, 0] + a.row_weight[row, 0])
            b.saving[row] += keen / (f.inward[site, 1] + a.row_weight[row, 1])
            if mount >= 0:
                b.later[mount], b.bit[mount] = 0.0, -1
            if f.row_open[row]:
                best = max(best, b.saving[row] - (p.mount[mount] if mount >= 0 else 0.0))
        for row in range(first, last):
            pays = keen < 0 or b.saving[row] >= best
            b.pays[row] = pays and f.row_open[row] and a.row_mount[row] >= 0
    bits = 0
    for user in range(a.users if keen >= 0 else 0):
        first, last = a.rows_of[user * a.sites + site], a.rows_of[user * a.sites + site + 1]
        for row in range(first, last):
            if b.pays[row]:
                mount = a.row_mount[row]
                b.saving[row] = min(p.mount[mount], _edge(a, f, row, last))
                b.later[mount] += b.saving[row]
                if b.bit[mount] == -1 and b.later[mount] > p.mount[mount]:
                    b.bit[mount] = bits if bits < BITS else -2
                    bits += 1


@kernel
def _edge(a: Arrays, f: Frame, row: int, last: int) -> float:
    """The most that this row can be worth over the direct one."""
    site = a.row_station[row]
    for direct in range(last - 1, a.rows_of[a.row_user[row] * a.sites + site] - 1, -1):
        if a.row_mount[direct] < 0 and f.row_open[direct]:
            edge = 0.0
            for d in range(2):
                own = f.inward[site, d] + a.row_weight[row, d]
                other = f.inward[site, d] + a.row_weight[direct, d]
                edge += max(0.0, other - own) * (f.slope[site, d] + (1 - own) / (own * other))
            return edge
    return np.inf


@kernel
def _singles(
    a: Arrays, f: Frame, p: Prices, b: Bench, pair: int, slopes: tuple, slack: float
) -> int:
    """List one user's options: the rows worth paying for, then those of mounts already paid."""
    shelf, count = a.users + 1, 0
    for row in range(a.rows_of[pair], a.rows_of[pair + 1]):
        if not f.row_open[row]:
            continue
        mount, price = a.row_mount[row], 0.0
        if b.pays[row] and b.bit[mount] != -2:
            price = p.mount[mount]
            if b.bit[mount] >= 0:
                b.later[mount] -= b.saving[row]
                b.refund[b.bit[mount]] = min(price, b.later[mount])
        i = count
        while i > 0 and b.keys[i - 1] > price:
            b.keys[i], b.options[i, 2] = b.keys[i - 1], b.options[i - 1, 2]
            i -= 1
        b.keys[i], b.options[i, 2] = price, row
        count += 1
    i = 0
    _clear(b, shelf)
    while i < count:
        row = b.options[i, 2]
        for field in range(FIELDS):
            b.new[field] = 0.0
        _add_row(a, f, b, row, True)
        b.new[PRICE] = b.keys[i] + p.user[a.row_user[row]]
        i += 1
        if _offer(b, shelf, _bit_of(a, b, row), row, slopes, slack) == -2:
            i, slack = 0, 2 * slack
            _clear(b, shelf)
    b.options[0, 0], options = -1, 1  # the first option is to leave the user out
    for place in range(b.size[shelf]):
        b.options[options, 0], b.options[options, 1] = b.link[shelf, place], place
        options += 1
    for row in range(a.rows_of[pair], a.rows_of[pair + 1]):
        if _bit_of(a, b, row):
            b.options[options, 0], b.options[options, 1] = row, -1
            options += 1
    return options


@kernel
def _bit_of(a: Arrays, b: Bench, row: int) -> int:
    mount = a.row_mount[row]
    return 1 << b.bit[mount] if b.pays[row] and b.bit[mount] >= 0 else 0


@kernel
def _advance(a: Arrays, p: Prices, b: Bench, size: int, option: int) -> None:
    """Move the option's cursor to the next set that it extends, and note the price of the two."""
    row, single, cursor = b.options[option, 0], b.options[option, 1], b.options[option, 2] + 1
    shelf, price = size if row < 0 else size - 1, 0.0
    if row >= 0 and single >= 0:
        price = b.shelf[a.users + 1, PRICE, single]
    elif row >= 0:
        price, bit = p.user[a.row_user[row]], _bit_of(a, b, row)
        while cursor < b.size[shelf] and not b.shared[shelf, cursor] & bit:
            cursor += 1
    b.options[option, 2] = cursor
    b.keys[option] = price + b.shelf[shelf, PRICE, cursor] if cursor < b.size[shelf] else np.inf


@kernel
def _grow(
    a: Arrays,
    f: Frame,
    p: Prices,
    b: Bench,
    size: int,
    options: int,
    sharing: bool,
    used: int,
    slopes: tuple,
    width: int,
) -> int:
    """Renew one shelf with the user in hand, cheapest set first. Gives the trail's new length."""
    spare, start = a.users + 2, used
    while True:
        _clear(b, spare)
        used, place = start, 0
        for option in range(options):
            b.options[option, 2] = -1
            _advance(a, p, b, size, option)
        while place != -2:
            option = 0
            for other in range(1, options):
                if b.keys[other] < b.keys[option]:
                    option = other
            if b.keys[option] == np.inf:
                break
            row, single, cursor = b.options[option, 0], b.options[option, 1], b.options[option, 2]
            shelf = size if row < 0 else size - 1
            _take(b, shelf, cursor)
            shared, link = b.shared[shelf, cursor], b.link[shelf, cursor]
            if row >= 0:
                _add_row(a, f, b, row, size == 1)
                b.new[PRICE] = b.keys[option]
                if single >= 0:
                    b.new[REBATE] += b.shelf[a.users + 1, REBATE, single]
                b.trail[used, 0], b.trail[used, 1] = link, row
                shared, link = shared | _bit_of(a, b, row), used
            place = _offer(b, spare, shared * sharing, link, slopes, b.slack[size])
            place = -2 if place >= width else place
            used += row >= 0 and place >= 0
            _advance(a, p, b, size, option)
        if place != -2:
            break
        b.slack[size] *= 1.6
    for field in range(FIELDS):
        for i in range(0, b.size[spare], LANES):
            lanes = get(b.shelf, (spare * FIELDS + field) * WIDTH + i)
            put(b.shelf, (size * FIELDS + field) * WIDTH + i, lanes)
    for i in range(b.size[spare]):
        b.shared[size, i], b.link[size, i] = b.shared[spare, i], b.link[spare, i]
    b.size[size] = b.size[spare]
    return used


@kernel
def _stock(a: Arrays, f: Frame, p: Prices, care: Care, b: Bench, site: int, largest: int) -> int:
    """Fill the shelves of one site. Gives the work done."""
    slopes, used, work = (f.slope[site, 0], f.slope[site, 1]), 0, 0
    for turn in range(1 + care.sharing):  # the second makes the sets of one user exact
        sharing, seen = care.sharing and turn == 0, 0
        _find_shared(a, f, p, b, site, care.keen if sharing else -1.0)
        b.size[1], largest = 0, 1 if turn else largest
        for size in range(largest + 1):
            b.slack[size] = care.slack[site, size]
        for user in range(a.users):
            options = _singles(a, f, p, b, user * a.sites + site, slopes, care.slack[site, 1])
            seen += options > 1
            for size in range(min(seen, largest) if options > 1 else 0, 0, -1):
                used = _grow(a, f, p, b, size, options, size < largest, used, slopes, care.width)
                work += options * b.size[size - 1] * (2 + b.size[size] // LANES) // 2
    return work


@kernel
def _full_price(a: Arrays, p: Prices, menu: Menu, chosen: int) -> float:
    price = 0.0
    for member in range(menu.rows.shape[1]):
        row = menu.rows[chosen, member]
        if row < 0:
            break
        mount = a.row_mount[row]
        for earlier in range(member):
            if a.row_mount[menu.rows[chosen, earlier]] == mount:
                mount = -1
        price += p.user[a.row_user[row]] + (p.mount[mount] if mount >= 0 else 0.0)
    return price


@entry
def write_menus(a: Arrays, f: Frame, p: Prices, care: Care, b: Bench, menu: Menu) -> int:
    """Fill the menu, so that no set is better than all that are on it. Gives the work done."""
    sets = work = 0
    for site in range(a.sites):
        largest = 0
        for served in range(f.most[site] + 1):
            for relayed in range(f.most[site] + 1 - served):
                if f.state_open[site, served, relayed]:
                    largest = served
        for size in range(a.users + 1):
            b.size[size] = size == 0
        b.link[0, 0] = -1
        if largest:
            work += _stock(a, f, p, care, b, site, largest)
        for size in range(a.users + 1):
            menu.first[site * (a.users + 1) + size] = sets
            for i in range(b.size[size]):
                for trait in range(TRAITS):
                    menu.traits[sets, trait] = b.shelf[size, trait, i]
                link = b.link[size, i]
                for member in range(menu.rows.shape[1]):
                    menu.rows[sets, member] = b.trail[link, 1] if link >= 0 else -1
                    link = b.trail[link, 0] if link >= 0 else -1
                menu.price[sets] = b.shelf[size, PRICE, i] - b.shelf[size, REBATE, i]
                sets += 1
    menu.first[a.sites * (a.users + 1)] = sets
    return work


@entry
def reprice_menus(a: Arrays, p: Prices, menu: Menu) -> None:
    """Keep the sets, at their true prices. That is quick, and suggests trees, but proves nothing."""
    for chosen in range(menu.first[a.sites * (a.users + 1)]):
        menu.price[chosen] = _full_price(a, p, menu, chosen)
