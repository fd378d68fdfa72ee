"""Whether the footprint is on the road: its corners against the road's own edges."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.model.reference_line import Line, frame_at, project
from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.course import Grid, cell_at
from cpto_planner.planning.motion import SLOPE, D, S, Vehicle

RIGHT, LEFT, ISLAND_RIGHT, ISLAND_LEFT = range(4)  # An island is where an inner lane does not exist.
X, Y, HEADING = range(3)


class Bounds(NamedTuple):
    grid: Grid
    edges: FloatArray
    end: float  # The s that the centre must not pass.

    @classmethod
    def of(cls, road: Road, vehicle: Vehicle) -> "Bounds":
        grid = Grid.of(road, vehicle)
        s, kept = grid.stations()
        s = s[kept]
        edges = np.column_stack([*road.edges(s), np.full(len(s), np.inf), np.full(len(s), -np.inf)])
        for lane in road.lane_spans:
            right, left = road.lane_edges(lane, s)
            inner = ~road.has_lane(lane, s) & (edges[:, RIGHT] < right - 0.1) & (left + 0.1 < edges[:, LEFT])
            edges[inner, ISLAND_RIGHT] = np.minimum(edges[:, ISLAND_RIGHT], right)[inner]
            edges[inner, ISLAND_LEFT] = np.maximum(edges[:, ISLAND_LEFT], left)[inner]
        return cls(grid, edges, math.inf if road.closed else road.length - vehicle.half_length)


@inlined
def _beyond(bounds: Bounds, s: float, right: float, left: float) -> float:
    """How far the stretch from `right` to `left` is off the road at `s`."""
    cell, after, share = cell_at(bounds.grid, s)
    here, there = bounds.edges[cell], bounds.edges[after]
    low = here[RIGHT] + share * (there[RIGHT] - here[RIGHT])
    high = here[LEFT] + share * (there[LEFT] - here[LEFT])
    return float(max(low - right, left - high, min(left - here[ISLAND_RIGHT], here[ISLAND_LEFT] - right)))


@inlined
def overhang(line: Line, vehicle: Vehicle, bounds: Bounds, motion: FloatArray, pose: FloatArray) -> float:
    """How far the footprint is beyond the nearer edge. In a bend its inner side is nearest in the middle."""
    slope = motion[SLOPE]
    half = (vehicle.half_width + vehicle.half_length * abs(slope)) / math.sqrt(1.0 + slope * slope)
    if bounds.grid.rows == 1:
        return _beyond(bounds, 0.0, motion[D] - half, motion[D] + half)
    straight, bend = -math.inf, 0.0
    for ahead in (-vehicle.half_length, 0.0, vehicle.half_length):
        straight = max(straight, _beyond(bounds, motion[S] + ahead, motion[D] - half, motion[D] + half))
        bend = max(bend, abs(frame_at(line, motion[S] + ahead)[3]))
    if straight + bend * (vehicle.half_length + vehicle.half_width) ** 2 < 0.0:
        return float(straight)
    cos, sin = math.cos(pose[HEADING]), math.sin(pose[HEADING])
    worst, window = -math.inf, 2.0 * vehicle.half_length
    for ahead in (-vehicle.half_length, 0.0, vehicle.half_length):
        for left in (-vehicle.half_width, vehicle.half_width):
            x, y = pose[X] + ahead * cos - left * sin, pose[Y] + ahead * sin + left * cos
            s, d = project(line, x, y, motion[S] - window, motion[S] + window)
            worst = max(worst, _beyond(bounds, s, d, d))
    return worst
