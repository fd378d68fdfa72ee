"""Lays lanes out beside a spine: which there are, where they run alongside, how wide, and how fast."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_closing, label, minimum_filter1d, uniform_filter1d

from cpto_planner.maps.lanelet import NARROWEST_LANE, Lanelet, Lanelets, cross_section
from cpto_planner.maps.polyline import SPACING
from cpto_planner.maps.spine import Spine
from cpto_planner.model.lanes import MAX_LANES
from cpto_planner.model.path_points import ComplexArray
from cpto_planner.model.state import FloatArray

WIDEST_SEAM = 0.4  # m between the bounds of lanes that still count as adjacent
LONGEST_HOLE = 6.0  # m. Lanelets that are cut aslant end this far from their neighbours.
SHORTEST_SPAN = 8.0  # m. No car can use less.
OPENING = 20.0  # m
STEADY_LENGTH = 4.0  # m. A bulge shorter than this is no use to a car, and would bend the lanes beyond it.


@dataclass
class _Lane:
    """At each point of the spine."""

    exists: NDArray[np.bool_]
    widths: FloatArray
    oncoming: bool = False


def layout_of(
    lanelets: Lanelets, spine: Spine, s: FloatArray, start_slot: int, start_s: float
) -> tuple[dict[str, Any], int]:
    """The arguments of `Road.with_lanes`, and the spine's own lane. `s` is that of each of its points."""
    measured = _measured(lanelets, spine)
    own = _Lane(np.ones(len(s), dtype=bool), _steady(spine.widths))
    right, left = (_side(measured, own, side, side * start_slot, s, start_s) for side in (-1, 1))
    lanes = [*right[::-1], own, *left]
    # Adjacent at this width, so that they are at any.
    width = spine.nominal_width
    return {
        "lane_centers": [(index - len(right)) * width for index in range(len(lanes))],
        "lane_width": width,
        "lane_spans": {i: _spans(lane.exists, s) for i, lane in enumerate(lanes) if not lane.exists.all()},
        "lane_widths": {i: _profile(lane.widths, s) for i, lane in enumerate(lanes)},
        "oncoming_lanes": [i for i, lane in enumerate(lanes) if lane.oncoming],
        "speed_limits": _speed_limits(lanelets, spine, s),
    }, len(right)


def _measured(lanelets: Lanelets, spine: Spine) -> dict[tuple[int, bool], FloatArray]:
    """For each slot, and whether it is oncoming: how far out its inner and outer bound lie. NaN for none."""
    measured: dict[tuple[int, bool], FloatArray] = defaultdict(
        lambda: np.full((2, len(spine.points)), np.nan)
    )
    for key, stretch in spine.stretches():
        for slot, neighbour in cross_section(lanelets, key).items():
            distances = _distances(lanelets[neighbour.key], spine.points[stretch], slot, neighbour.oncoming)
            measured[slot, neighbour.oncoming][:, stretch] = np.where(
                spine.blending[stretch], np.nan, distances
            )
    return measured


def _distances(lanelet: Lanelet, points: ComplexArray, slot: int, oncoming: bool) -> FloatArray:
    outward = (1 if slot >= 0 else -1) * (-1 if oncoming else 1)
    inner, outer = lanelet.bounds[::outward]
    (inner_at, to_inner), to_outer = inner.project(points), outer.project(points)[1]
    is_beside = ((inner_at > -SPACING) & (inner_at < inner.length + SPACING)) | (slot == 0)
    return np.where(is_beside, -outward * np.array([to_inner, to_outer]), np.nan)


def _side(
    measured: dict[tuple[int, bool], FloatArray],
    own: _Lane,
    side: int,
    needed: int,
    s: FloatArray,
    start_s: float,
) -> list[_Lane]:
    """Outwards. The first `needed` lanes lie between the start and the line."""
    lanes, inner_lane, edge = [], own, own.widths / 2
    bound = measured[0, False][1] if side > 0 else -measured[0, False][0]
    at_start = min(int(np.searchsorted(s, start_s)), len(s) - 1)
    for count in range(1, MAX_LANES // 2):
        options = []
        # A car may start where its lane is only just opening.
        narrowest = np.where(
            (count <= needed) & (abs(s - start_s) < OPENING), NARROWEST_LANE / 4, NARROWEST_LANE
        )
        for oncoming in (False, True):
            inner, outer = measured[side * count, oncoming]
            fits = (inner - bound < WIDEST_SEAM) & (outer - np.maximum(edge, inner) >= narrowest)
            exists = _without_holes(fits) & inner_lane.exists
            exists = _without_scraps(exists, s, keep=at_start if count <= needed else None)
            if (fits & exists).any():
                # A slot has one role for the whole road: the start's, or else the one that lasts longer.
                rank = count <= needed and exists[at_start], exists[at_start:].sum()
                options.append((rank, oncoming, exists, fits, outer))
        if not options:
            break
        _, oncoming, exists, fits, outer = max(options, key=lambda option: option[0])
        widths = np.interp(s, s[fits], (outer - edge)[fits])
        bound = edge + widths
        inner_lane = _Lane(exists, _steady(widths), oncoming)
        edge = edge + inner_lane.widths
        lanes.append(inner_lane)
        if oncoming:
            break
    return lanes


def _without_holes(exists: NDArray[np.bool_]) -> NDArray[np.bool_]:
    points = int(LONGEST_HOLE / SPACING) + 1
    return np.asarray(binary_closing(np.pad(exists, points), np.ones(points))[points:-points])


def _without_scraps(exists: NDArray[np.bool_], s: FloatArray, keep: int | None) -> NDArray[np.bool_]:
    runs, count = label(exists)
    lasts = np.bincount(runs, np.gradient(s), count + 1) >= min(SHORTEST_SPAN, (s[-1] - s[0]) / 2)
    if keep is not None:
        lasts[runs[keep]] = True
    return np.asarray(exists & lasts[runs])


def _steady(widths: FloatArray) -> FloatArray:
    """Smooth, and nowhere wider."""
    points = int(STEADY_LENGTH / SPACING) + 1
    return np.asarray(uniform_filter1d(minimum_filter1d(widths, points), points))


def _spans(exists: NDArray[np.bool_], s: FloatArray) -> list[tuple[float, float]]:
    """A lane that reaches an end of the road does not end there."""
    borders = np.concatenate([[-math.inf], (s[1:] + s[:-1]) / 2, [math.inf]])
    return borders[np.flatnonzero(np.diff(exists, prepend=False, append=False))].reshape(-1, 2).tolist()


def _profile(widths: FloatArray, s: FloatArray) -> FloatArray:
    """(s, width) to the centimetre, every few points, and only where the width changes."""
    every = np.union1d(np.arange(0, len(s), 3), len(s) - 1)
    pairs = np.column_stack([s[every], np.round(widths[every], 2)])
    changes = np.diff(pairs[:, 1]) != 0.0
    return pairs[np.append(True, changes) | np.append(changes, False)]


def _speed_limits(lanelets: Lanelets, spine: Spine, s: FloatArray) -> list[tuple[float, float]]:
    limits, current = [], math.inf
    for key, stretch in spine.stretches():
        if lanelets[key].speed_limit != current:
            current = lanelets[key].speed_limit
            limits.append((float(s[stretch.start]) if stretch.start else 0.0, current))
    return limits
