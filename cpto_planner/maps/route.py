"""Turns a path of lanelets into a Road. It knows no map library."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpto_planner.maps.chain import Chain, chain_of, onward
from cpto_planner.maps.errors import MapError
from cpto_planner.maps.lanelet import Key, Lanelets, abreast
from cpto_planner.maps.layout import layout_of
from cpto_planner.maps.polyline import as_pairs, stations_of
from cpto_planner.maps.spine import Spine, cut, eased, spine_of
from cpto_planner.maps.tight_bends import SWING_LENGTH, swung_out
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.lanes import MAX_LANES
from cpto_planner.model.path_points import MAX_LENGTH
from cpto_planner.model.road import Road
from cpto_planner.model.state import CAR_LENGTH, FloatArray

BEYOND = CAR_LENGTH / 2  # m
BEHIND = 30.0  # m
TURNING_RADIUS = 1.0 / PlannerConfig().max_curvature  # m
EASY_CHANGE = 30.0  # m in which a car changes lanes at town speed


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
    turning_radius: float = TURNING_RADIUS,
    preferred: Collection[Key] = (),
) -> Route:
    """`path` leads by successors and neighbours from the lanelet of `start` (x, y) to that of `goal`.

    The road begins `behind` the start and ends `beyond` the goal, as far as the map goes. There it takes
    the straightest branches, or those `preferred`. It swings out at bends too tight for `turning_radius`.
    """
    for name, distance in (("beyond", beyond), ("behind", behind)):
        if not distance >= 0.0:
            raise MapError(f"{name} must be 0 m or more, not {distance:g}")
    if not 0.0 < turning_radius < math.inf:
        raise MapError(f"turning_radius must be above 0 m, not {turning_radius:g}")
    chain = chain_of(lanelets, path)
    if (length := sum(lanelets[key].length for key in chain.keys[1:-1])) > MAX_LENGTH:
        raise MapError(f"the route is {length / 1e3:.0f} km long, over the limit of {MAX_LENGTH / 1e3:g} km")
    beyond = min(beyond, max((MAX_LENGTH - length) / 2, BEYOND))
    trip = _Trip(
        tuple(path), complex(*start[:2]), complex(*goal[:2]), behind, beyond, turning_radius, preferred
    )
    try:
        # Where the goal's lane begins beside the car's, the planner can choose its own gap to change in.
        if (staying := chain.without_last_change()) and (route := _route_on(lanelets, staying, trip)):
            return route
        route = _route_on(lanelets, chain, trip)
    except ValueError as error:
        raise MapError(f"the route's lanelets make no road: {error}") from error
    assert route is not None
    return route


class _Trip(NamedTuple):
    path: tuple[Key, ...]
    start: complex
    goal: complex
    behind: float
    beyond: float
    turning_radius: float
    preferred: Collection[Key]


def _route_on(lanelets: Lanelets, chain: Chain, trip: _Trip) -> Route | None:
    """None if the goal's lane is beside the chain, and does not last there."""
    spine, stations, at_start, at_goal = _spine_for(lanelets, chain, trip)
    line = Road.along(as_pairs(spine.points), [0.0], spine.nominal_width)
    s = _s_of(line, spine, stations)
    start_s, goal_s = np.interp([at_start, at_goal], stations, s).tolist()
    start_slot = abreast(lanelets, spine.key_at(np.searchsorted(s, start_s))).get(trip.path[0], 0)
    layout, own_lane = layout_of(lanelets, spine, s, start_slot, start_s)
    road = line.with_lanes(**layout)
    lane = own_lane + abreast(lanelets, chain.keys[-1]).get(trip.path[-1], MAX_LANES)
    if lane != own_lane:
        around_goal = s[(s >= goal_s - EASY_CHANGE) & (s <= goal_s + EASY_CHANGE)]
        if lane not in range(len(road.lane_centers)) or lane in road.oncoming_lanes:
            return None
        if not road.has_lane(lane, around_goal).all():
            return None
    return Route(road, lane, goal_s, start_s, trip.path)


def _spine_for(lanelets: Lanelets, chain: Chain, trip: _Trip) -> tuple[Spine, FloatArray, float, float]:
    """With its stations, the start's and the goal's. It is shaped before it is cut, for its ends' sake."""
    behind, beyond, last = trip.behind + SWING_LENGTH, trip.beyond + SWING_LENGTH, lanelets[chain.keys[-1]]
    rest = beyond - last.length + last.centre.station_of(trip.goal)
    after = onward(lanelets, chain.keys[-1], rest, trip.preferred)
    spine, at_start, at_goal = spine_of(lanelets, chain, trip.start, trip.goal, behind, after)
    spine, stations = cut(spine, at_start, at_goal, behind, beyond)
    spine = swung_out(lanelets, eased(spine), trip.turning_radius)
    at_start, at_goal = np.interp([at_start, at_goal], stations, stations_of(spine.points)).tolist()
    return *cut(spine, at_start, at_goal, trip.behind, trip.beyond), at_start, at_goal


def _s_of(road: Road, spine: Spine, stations: FloatArray) -> FloatArray:
    """The fitted line is shorter than the spine wherever it cuts a corner."""
    guess = (stations - stations[0]) / (stations[-1] - stations[0]) * road.length
    s = road.to_road(spine.points.real, spine.points.imag, near=guess)[0]
    return np.asarray(np.maximum.accumulate(s) + 1e-6 * np.arange(len(s)))
