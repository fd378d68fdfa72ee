"""The road that the planner gets: the route's, adapted to a recording and to its goal."""

import math
from typing import Any

import numpy as np
import shapely

from cpto_planner.maps import Route
from cpto_planner.model.road import Road
from cpto_planner.sim.command import wrapped
from cpto_planner.sim.commonroad.scene import Scene, area_of

RUN_OUT = 200  # m
MAP_END = 5.0  # m from the road's end, within which a lane ends because the map does
GOAL_MARGIN = 0.6  # m by which a lane's centre should pass inside the goal's side
EASING = 30.0  # m over which the lane moves there
HEADING_MARGIN, MOST_TILT = 0.04, 0.1  # rad inside the goal's headings, and the most that fits within a lane


def road_for(route: Route, scene: Scene) -> Road:
    """Where the map is cut off the traffic drives on, so the planner must not brake for that end.

    Nor does recorded traffic keep the posted limits, which the checker does not judge.
    """
    road = route.road
    assert road.points is not None
    x, y, _ = road.to_map(road.length + np.arange(1.0, RUN_OUT))
    points = np.concatenate([road.points @ [1, 1j], x + 1j * y])
    s = np.abs(np.diff(points, prepend=points[0])).cumsum()
    share = (1 + np.cos(np.pi * np.minimum(np.abs(s - route.goal_s) / EASING, 1.0))) / 2
    aside = _sidestep(route, scene) + _tilt(route, scene) * (s - route.goal_s)
    points += aside * share * 1j * np.exp(1j * road.to_map(s)[2])
    spans = {
        lane: [(start, math.inf if end > road.length - MAP_END else end) for start, end in pairs]
        for lane, pairs in road.lane_spans.items()
    }
    keywords: dict[str, Any] = road.keywords() | {"lane_spans": spans, "speed_limits": ()}
    return Road.along(
        np.column_stack([points.real, points.imag]), road.lane_centers, road.lane_width, **keywords
    )


def _sidestep(route: Route, scene: Scene) -> float:
    """How far to the left the goal's lane must move to lead through a goal that lies beside its centre."""
    states, road = scene.problem.goal.state_list, route.road
    if not all(state.has_value("position") for state in states):
        return 0.0
    right, left = road.lane_edges(route.goal_lane, route.goal_s)
    across = shapely.LineString(np.column_stack(road.to_map(route.goal_s, np.array([right, left]))[:2]))
    inside = shapely.get_coordinates(
        shapely.union_all([area_of(state.position) for state in states]) & across
    )
    if not len(inside):
        return 0.0
    offsets = road.to_road(inside[:, 0], inside[:, 1], route.goal_s)[1] - (right + left) / 2
    margin = min(GOAL_MARGIN, np.ptp(offsets) / 2)
    return float(np.clip(0.0, offsets.min() + margin, offsets.max() - margin))


def _tilt(route: Route, scene: Scene) -> float:
    """How far to the left that lane must turn there, for a goal that was recorded in a lane change."""
    state, *others = scene.problem.goal.state_list
    if others or not (state.has_value("position") and state.has_value("orientation")):
        return 0.0
    half = state.orientation.length / 2
    off = wrapped(state.orientation.start + half - float(route.road.to_map(route.goal_s)[2]))
    tilt = abs(off) - max(half - HEADING_MARGIN, 0.0)
    return math.copysign(tilt, off) if 0.0 < tilt <= MOST_TILT else 0.0
