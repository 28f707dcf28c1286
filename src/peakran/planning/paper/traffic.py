"""Flows and airtime: the MTF's traffic of all users at once, and the PTF's bursts on top of it.

A flow is indexed by its link from parent to child in both directions, so that one balance serves
for down and up.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from peakran.planning.cell import NODE
from peakran.planning.paper.instance import WAYS, Instance, grouped
from peakran.planning.paper.topology import add_group

# Airtime is counted in thousandths of the frame, or solvers would overdraw it by their tolerance.
_FRAME = 1000.0


def steady_traffic(block: Any, data: Instance) -> None:
    """w: through the core. f: on backhaul. g: on access. t: a station's airtime."""
    m = block.model()
    options = range(len(data.access))
    block.w = pyo.Var(WAYS, domain=pyo.NonNegativeReals)
    block.f = pyo.Var(WAYS, list(data.links), domain=pyo.NonNegativeReals)
    block.g = pyo.Var(WAYS, options, domain=pyo.NonNegativeReals)
    block.t = pyo.Var(WAYS, data.stations, domain=pyo.NonNegativeReals)
    for way in WAYS:
        f = {link: block.f[way, link] for link in data.links}
        g = {i: block.g[way, i] for i in options}
        add_group(block, f"flow_balance_{way}", _balance(data, block.w[way], f, g))
        add_group(block, f"backhaul_capacity_{way}", _backhaul_capacity(m, data, way, f))
        add_group(block, f"access_capacity_{way}", _access_capacity(m, data, way, g))
        add_group(block, f"guarantee_{way}", (g[i] >= data.demand[way] * m.x[i] for i in g))
        used = _airtime(data, way, f, g)
        add_group(block, f"time_share_{way}", (block.t[way, c] == used[c] for c in used))
        add_group(
            block, f"airtime_{way}", (block.t[way, c] <= _frame(m, data, way, c) for c in used)
        )
    add_group(block, "core_capacity", [block.w["dl"] + block.w["ul"] <= data.core_mbps])
    block.throughput = pyo.Expression(expr=_throughput(data, block.g))


def burst_traffic(block: Any, steady: Any, data: Instance, core_mbps: float) -> None:
    """Each user's extra traffic, alone in the airtime that the steady traffic leaves."""
    m = block.model()
    options = grouped(range(len(data.access)), lambda i: data.access[i].point)
    points = data.points
    block.w = pyo.Var(WAYS, points, domain=pyo.NonNegativeReals)
    block.f = pyo.Var(WAYS, points, list(data.links), domain=pyo.NonNegativeReals, dense=False)
    block.g = pyo.Var(WAYS, range(len(data.access)), domain=pyo.NonNegativeReals)
    for way in WAYS:
        groups: dict[str, list[Any]] = {}
        for t in points:
            m.tick()
            f = {link: block.f[way, t, link] for link in data.links}
            g = {i: block.g[way, i] for i in options[t]}
            rows = {
                "flow_balance": _balance(data, block.w[way, t], f, g),
                "backhaul_capacity": _backhaul_capacity(m, data, way, f),
                "access_capacity": _access_capacity(m, data, way, g),
                "airtime": (
                    used <= _frame(m, data, way, c) - steady.t[way, c]
                    for c, used in _airtime(data, way, f, g).items()
                ),
            }
            for name, each in rows.items():
                groups.setdefault(name, []).extend(each)
        for name, group in groups.items():
            add_group(block, f"burst_{name}_{way}", group)
    add_group(
        block,
        "burst_core_capacity",
        (block.w["dl", t] + block.w["ul", t] <= core_mbps for t in points),
    )
    block.throughput = pyo.Expression(expr=_throughput(data, block.g))


def _throughput(data: Instance, g: Any) -> Any:
    return pyo.quicksum(g[way, i] / data.demand[way] for way, i in g)


def _frame(m: Any, data: Instance, way: str, station: str) -> Any:
    return _FRAME * data.share[way] * m.y[station, NODE]


def _by_station(terms: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    groups = grouped(terms, lambda term: term[0])
    return {station: pyo.quicksum(term for _, term in group) for station, group in groups.items()}


def _balance(data: Instance, w: Any, f: dict[Any, Any], g: dict[int, Any]) -> Iterator[Any]:
    terms = [(data.donor, w)]
    terms += [(child, flow) for (_, child), flow in f.items()]
    terms += [(parent, -flow) for (parent, _), flow in f.items()]
    terms += [(data.access[i].station, -flow) for i, flow in g.items()]
    return (net == 0 for net in _by_station(terms).values())


def _airtime(data: Instance, way: str, f: dict[Any, Any], g: dict[int, Any]) -> dict[str, Any]:
    """Half duplex: a backhaul link takes airtime at both of its ends."""
    terms = [(end, _FRAME / data.links[link][way] * f[link]) for link in f for end in link]
    terms += [(data.access[i].station, _FRAME / data.access[i].mbps[way] * g[i]) for i in g]
    return _by_station(terms)


def _backhaul_capacity(m: Any, data: Instance, way: str, f: dict[Any, Any]) -> Iterator[Any]:
    return (flow <= data.links[link][way] * m.z[link] for link, flow in f.items())


def _access_capacity(m: Any, data: Instance, way: str, g: dict[int, Any]) -> Iterator[Any]:
    return (flow <= data.access[i].mbps[way] * m.x[i] for i, flow in g.items())
