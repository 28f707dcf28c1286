"""From a solved model to a layout that holds exactly, not just within the solver's tolerance."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from peakran.planning.cell import NODE
from peakran.planning.outcome import Outcome
from peakran.planning.paper.instance import ANGLE_SLACK_DEG, WAYS, Instance, grouped
from peakran.planning.plan import Device, Station, User

_SLACK = 1e-9


@dataclass(frozen=True)
class Choice:
    """The chosen access options, each with the stations from its own up to the donor.

    Whatever lies on no such path is idle and left out: the MILP may buy nodes without a parent,
    cycles without flow and devices without users.
    """

    paths: dict[int, list[str]]

    def links(self) -> list[tuple[str, str]]:
        pairs = (zip(path[1:], path, strict=False) for path in self.paths.values())
        return list(dict.fromkeys(link for each in pairs for link in each))


def read_choice(m: Any, data: Instance) -> Choice:
    parents = {child: parent for parent, child in data.links if _on(m.z[parent, child])}
    paths = {}
    for i, option in enumerate(data.access):
        if _on(m.x[i]):
            paths[i] = path = [option.station]
            while path[-1] in parents and parents[path[-1]] not in path:
                path.append(parents[path[-1]])
    return Choice(paths)


def set_start(m: Any, choice: Choice, data: Instance) -> None:
    """Offer a layout to solvers that take a start."""
    ones: dict[str, set[Any]] = {
        "x": set(choice.paths),
        "z": set(choice.links()),
        "y": {(data.donor, NODE), *_equipment(choice, data)},
        "b": {(data.access[i].station, data.access[i].via) for i in choice.paths},
    }
    for name, keys in ones.items():
        for key, variable in m.component(name).items():
            variable.set_value(int(key in keys))


def clear_start(m: Any) -> None:
    for name in "xzyb":
        for variable in m.component(name).values():
            variable.set_value(None)


def cost(choice: Choice, data: Instance) -> float:
    return sum(data.prices[key] for key in _equipment(choice, data))


def tolerance_cut(m: Any, choice: Choice, data: Instance, budget: float | None) -> Any | None:
    """If the choice holds only by the solver's tolerance, a valid row that excludes it."""
    for i, path in choice.paths.items():
        if path[-1] != data.donor:
            return m.x[i] <= sum(m.z[c, d] for c, d in data.links if d in path and c not in path)
    if budget is not None and cost(choice, data) > budget + _SLACK:
        return _not_all([m.y[key] for key in _equipment(choice, data) if data.prices[key]])
    for group in _by_device(choice, data).values():
        last, first = _limiting(group, data)
        if data.access[last].window[0] > data.access[first].window[1] + ANGLE_SLACK_DEG:
            return _not_all([m.x[last], m.x[first]])
    for way in WAYS:
        per_mbps: dict[str, float] = defaultdict(float)
        for i, path in choice.paths.items():
            per_mbps[path[0]] += 1 / data.access[i].mbps[way]
            for link in zip(path[1:], path, strict=False):
                for end in link:
                    per_mbps[end] += 1 / data.links[link][way]
        if max(per_mbps.values()) * data.demand[way] > data.share[way] + _SLACK:
            return _not_all([m.x[i] for i in choice.paths] + [m.z[k] for k in choice.links()])
    return None


def layout(choice: Choice, data: Instance) -> Outcome:
    devices = []
    for site, group in _by_device(choice, data).items():
        last, first = (data.access[i] for i in _limiting(group, data))
        middle = (last.window[0] + first.window[1]) / 2
        azimuth = round(first.controller_bearing_deg + middle, 9) % 360
        devices.append(
            Device(site=site, device=first.device, controller=first.station, azimuth_deg=azimuth)
        )
    parents = {data.donor: None} | {child: parent for parent, child in choice.links()}
    options = {data.access[i].point: data.access[i] for i in choice.paths}
    return Outcome(
        stations=tuple(
            Station(site=site, parent=parents[site])
            for site in sorted(parents, key=lambda s: (s != data.donor, data.stations.index(s)))
        ),
        devices=tuple(devices),
        users=tuple(
            User(test_point=point, station=options[point].station, via=options[point].via or None)
            for point in data.points
        ),
    )


def _on(variable: Any) -> bool:
    return (variable.value or 0) > 0.5


def _not_all(variables: list[Any]) -> Any:
    return sum(variables) <= len(variables) - 1


def _by_device(choice: Choice, data: Instance) -> dict[str, list[int]]:
    return grouped((i for i in choice.paths if data.access[i].via), lambda i: data.access[i].via)


def _limiting(group: list[int], data: Instance) -> tuple[int, int]:
    """Of a device's options, the one whose window opens last and the one that closes first."""
    return (
        max(group, key=lambda i: data.access[i].window[0]),
        min(group, key=lambda i: data.access[i].window[1]),
    )


def _equipment(choice: Choice, data: Instance) -> list[tuple[str, str]]:
    nodes = [(child, NODE) for _, child in choice.links()]
    return nodes + [
        (site, data.access[i].device) for site, (i, *_) in _by_device(choice, data).items()
    ]
