"""Parallel projections of a cell, from above and in 3D, onto ordinary matplotlib axes.

mplot3d orders faces by their mean depth, which draws far walls over near roofs in a city block.
"""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from peakran.report.style import INK

Box = tuple[float, float, float, float]  # west, south, east, north

TURN_DEG = 22.0
ELEVATION_DEG = 54.0


@dataclass(frozen=True)
class View:
    """A box of the map, drawn in metres from `origin`; from above unless `oblique`."""

    box: Box
    origin: tuple[float, float]
    origin_name: str
    oblique: bool = False

    @property
    def forward(self) -> np.ndarray:
        """The direction on the ground in which the viewer looks."""
        turn = math.radians(TURN_DEG if self.oblique else 0)
        return np.array([math.sin(turn), math.cos(turn)])

    @property
    def towards_viewer(self) -> np.ndarray:
        """The (x, y, z) direction of the lines of sight of an oblique view."""
        return np.array([*-self.forward, math.tan(math.radians(ELEVATION_DEG))])

    def project(self, xy: ArrayLike, z: ArrayLike = 0.0) -> np.ndarray:
        """Map coordinates (..., 2) at heights z to coordinates on the axes (..., 2)."""
        local = np.asarray(xy, dtype=float) - self.origin
        if not self.oblique:
            return local
        east, north = self.forward
        tilt = math.radians(ELEVATION_DEG)
        up = local @ (east, north) * math.sin(tilt) + np.asarray(z) * math.cos(tilt)
        return np.stack([local @ (north, -east), up], axis=-1)


def box_around(xy: np.ndarray) -> Box:
    """The points' bounding box with a margin, widened where it would be a thin strip."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    longest = max(float((high - low).max()), 20.0)
    half = np.maximum(high - low, 0.75 * longest) / 2 + 0.06 * longest
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    return west, south, east, north


def draw_frame(axes: Axes, view: View, tops: np.ndarray | None = None) -> None:
    """Set the limits and draw labelled axes; an oblique view leaves room for the points `tops`."""
    axes.set_aspect("equal")
    labels = [f"{way} of {view.origin_name} (m)" for way in ("East", "North")]
    west, south, east, north = view.box
    if not view.oblique:
        x, y = view.project([(west, south), (east, north)]).T
        axes.set(xlim=x, ylim=y, xlabel=labels[0], ylabel=labels[1])
        return
    axes.set_axis_off()
    corners = [(west, south), (east, south), (east, north), (west, north)]
    ground = view.project(corners)
    axes.fill(*ground.T, facecolor="#f7f7f4", edgecolor="#bbbbbb", linewidth=0.5, zorder=0)
    x0, y0 = view.origin
    _ruler(axes, ground[0], ground[1], (west - x0, east - x0), labels[0], (0.35, -0.95))
    _ruler(axes, ground[0], ground[3], (south - y0, north - y0), labels[1], (-1.3, -0.35))
    size = float(np.ptp(ground[:, 0]))
    tops = np.empty((0, 3)) if tops is None else tops
    top_m = tops[:, 2].max(initial=0.15 * size)
    mast = view.project(corners[3], top_m)
    _ruler(axes, ground[3], mast, (0, top_m), "Height (m)", (-1.1, 0))
    sky = view.project(tops[:, :2], tops[:, 2])[:, 1].max(initial=max(ground[2, 1], mast[1]))
    axes.set_xlim(ground[3, 0] - 0.11 * size, ground[1, 0] + 0.04 * size)
    axes.set_ylim(ground[0, 1] - 0.05 * size, sky + 0.02 * size)


def _ruler(
    axes: Axes,
    start: np.ndarray,
    end: np.ndarray,
    span: tuple[float, float],
    label: str,
    outwards: tuple[float, float],
) -> None:
    """An axis from `start` to `end`, with its numbers and label on the side `outwards`."""
    low, high = span
    values = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
    # The start stays bare: two rulers meet there.
    values = values[(values > low + 0.02 * (high - low)) & (values <= high)]
    marks = start + np.outer((values - low) / (high - low), end - start)
    axes.plot(*np.transpose([start, end]), color=INK, linewidth=0.6, zorder=2)
    axes.plot(*marks.T, color=INK, linestyle="", marker="+", markersize=3, mew=0.6, zorder=2)
    east, north = outwards
    for value, mark in zip(values, marks, strict=True):
        axes.annotate(
            f"{value + 0:g}".replace("-", "−"),
            mark,
            (10 * east, 9 * north),
            textcoords="offset points",
            ha="center",
            va="center",
            size=6.5,
        )
    angle = math.degrees(math.atan2(end[1] - start[1], end[0] - start[0]))
    axes.annotate(
        label,
        (start + end) / 2,
        (23 * east, 23 * north),
        textcoords="offset points",
        rotation=angle if angle <= 90 else angle - 180,
        ha="center",
        va="center",
        size=7.5,
    )
