"""A planning problem's goal, in the coordinates of the road that leads to it."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from cpto_planner.maps import Route
from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.sim.commonroad import car
from cpto_planner.sim.commonroad.scene import Scene, area_of

SPACING = 0.2  # m between the places that are tried

Interval = tuple[float, float]


class Goal(NamedTuple):
    stretches: dict[int, Interval]  # For each lane in which it can be reached: the s of the ego's centre.
    times: Interval
    speeds: Interval
    is_anywhere: bool = False


def goal_on(road: Road, route: Route, scene: Scene) -> Goal:
    """Any of the goal's states will do, so this is the one that covers most of the road."""
    goals = [_goal_of(state, road, route, scene) for state in scene.problem.goal.state_list]
    best = max(goals, key=lambda goal: sum(end - start for start, end in goal.stretches.values()))
    alike = [goal for goal in goals if (goal.times, goal.speeds) == (best.times, best.speeds)]
    stretches = {lane: stretch for goal in (*alike, best) for lane, stretch in goal.stretches.items()}
    return best._replace(stretches=stretches or {route.goal_lane: (route.goal_s, route.goal_s)})


def _goal_of(state: Any, road: Road, route: Route, scene: Scene) -> Goal:
    dt = scene.scenario.dt
    times = (state.time_step.start - scene.first_step) * dt, (state.time_step.end - scene.first_step) * dt
    speeds = (state.velocity.start, state.velocity.end) if state.has_value("velocity") else (0.0, math.inf)
    is_anywhere = not state.has_value("position")
    area = None if is_anywhere else area_of(state.position)
    s = np.arange(route.start_s, max(route.road.length - car.BODY.l / 2, route.start_s + SPACING), SPACING)
    stretches = {}
    for lane in set(range(len(road.lane_centers))) - set(road.oncoming_lanes):
        x, y, heading = road.to_map(s, np.mean(road.lane_edges(lane, s), axis=0))
        fits = road.has_lane(lane, s)
        if area is not None:
            fits &= shapely.intersects_xy(area, x, y)
        if state.has_value("orientation"):
            facing = fits & ((heading - state.orientation.start) % math.tau <= state.orientation.length)
            fits = facing if facing.any() or lane != route.goal_lane else fits
        if fits.any():
            stretches[lane] = _run_nearest(s, fits, route.goal_s)
    return Goal(stretches, times, speeds, is_anywhere)


def _run_nearest(s: FloatArray, fits: np.ndarray, wanted: float) -> Interval:
    """A road may pass through the goal more than once."""
    changes = np.flatnonzero(np.diff(fits, prepend=False, append=False))
    runs = [(float(s[first]), float(s[after - 1])) for first, after in changes.reshape(-1, 2)]
    return min(runs, key=lambda run: max(run[0] - wanted, wanted - run[1]))
