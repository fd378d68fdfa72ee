"""Turns a path of lanelets into a Road. It knows no map library."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from cpto_planner.maps.chain import chain_of, onward
from cpto_planner.maps.errors import MapError
from cpto_planner.maps.lanelet import NARROWEST_LANE, Key, Lanelets
from cpto_planner.maps.layout import layout_of
from cpto_planner.maps.polyline import SPACING, as_pairs, stations_of
from cpto_planner.maps.spine import Spine, spine_of
from cpto_planner.model.path_points import MAX_LENGTH
from cpto_planner.model.road import Road
from cpto_planner.model.state import CAR_LENGTH, FloatArray

BEYOND = CAR_LENGTH / 2  # m
BEHIND = 30.0  # m


@dataclass(frozen=True)
class Route:
    road: Road
    goal_lane: int
    goal_s: float
    start_s: float = 0.0  # Tells the branch, where the road passes the start again.
    lanelets: tuple[Key, ...] = ()  # The path from start to goal.


def route_along(
    lanelets: Lanelets,
    path: Sequence[Key],
    start: Sequence[float],
    goal: Sequence[float],
    *,
    beyond: float = BEYOND,
    behind: float = BEHIND,
    preferred: Collection[Key] = (),
) -> Route:
    """`path` leads by successors and neighbours from the lanelet of `start` (x, y) to that of `goal`.

    The road begins `behind` the start and ends `beyond` the goal, as far as the map goes. There it takes
    the straightest branches, or those `preferred`.
    """
    for name, distance in (("beyond", beyond), ("behind", behind)):
        if not distance >= 0.0:
            raise MapError(f"{name} must be 0 m or more, not {distance:g}")
    start_point, goal_point = complex(start[0], start[1]), complex(goal[0], goal[1])
    chain, last = chain_of(lanelets, path), lanelets[path[-1]]
    if (length := sum(lanelets[key].length for key in chain.keys[1:-1])) > MAX_LENGTH:
        raise MapError(f"the route is {length / 1e3:.0f} km long, over the limit of {MAX_LENGTH / 1e3:g} km")
    beyond = min(beyond, max((MAX_LENGTH - length) / 2, BEYOND))
    after = onward(lanelets, path[-1], beyond - last.length + last.centre.station_of(goal_point), preferred)
    spine, at_start, at_goal = spine_of(lanelets, chain, start_point, goal_point, behind, after)
    spine, stations = _cut(spine, at_start, at_goal, behind, beyond)
    try:
        road = Road.along(as_pairs(spine.points), [0.0], float(np.median(spine.widths)))
        s = _s_of(road, spine, stations)
        start_s, goal_s = np.interp([at_start, at_goal], stations, s).tolist()
        start_offset = road.to_road(start[0], start[1], near=start_s)[1]
        layout, lane = layout_of(lanelets, spine, s, round(start_offset / road.lane_width), start_s)
        return Route(road.with_lanes(**layout), lane, goal_s, start_s, tuple(path))
    except ValueError as error:
        raise MapError(f"the route's lanelets make no road: {error}") from error


def _cut(
    spine: Spine, at_start: float, at_goal: float, behind: float, beyond: float
) -> tuple[Spine, FloatArray]:
    """Even points over the stretch that is asked for, less any taper outside the trip, and their stations."""
    stations = stations_of(spine.points)
    narrow = stations[spine.widths < min(NARROWEST_LANE, 0.7 * np.median(spine.widths))]
    begin = narrow[narrow < at_start - CAR_LENGTH].max(initial=max(at_start - behind, 0.0))
    end = narrow[narrow > at_goal + CAR_LENGTH].min(initial=min(at_goal + beyond, stations[-1]))
    begin = max(min(begin, end - CAR_LENGTH), 0.0)
    even = np.linspace(begin, end, max(math.ceil((end - begin) / SPACING), 2) + 1)
    nearest = np.minimum(np.searchsorted(stations, even), len(stations) - 1)
    return spine.part(nearest)._replace(points=np.interp(even, stations, spine.points)), even


def _s_of(road: Road, spine: Spine, stations: FloatArray) -> FloatArray:
    """The fitted line is shorter than the spine wherever it cuts a corner."""
    guess = (stations - stations[0]) / (stations[-1] - stations[0]) * road.length
    s = road.to_road(spine.points.real, spine.points.imag, near=guess)[0]
    return np.asarray(np.maximum.accumulate(s) + 1e-6 * np.arange(len(s)))
