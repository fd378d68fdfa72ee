"""What a vehicle's stack would do: turn the goal into a target speed, a target lane and a stop line.

The ego goes with the traffic, and leaves that speed only as far as the goal's place and time require.
"""

import math
from dataclasses import dataclass

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import LENGTH, VX, FloatArray, X, Y
from cpto_planner.sim.commonroad.goal import Goal, Interval
from cpto_planner.sim.host import Orders
from cpto_planner.sim.traffic import RoadPose

PLACE_MARGIN, TIME_MARGIN, SPEED_MARGIN = 3.0, 0.5, 1.0  # m, s, m/s: how far inside the goal to aim
RESPONSE = 1.5  # s in which the planner makes up a difference from its target speed
SHORTEST_PLAN = 0.5  # s. Nearer to the goal than this, an error is no longer worth a sharper order.
URGE = 10.0  # m/s above the present speed, beyond which an order to hurry says no more
LEAST_CRUISE = 5.0  # m/s
FOLLOWER_TIME = 2.0  # s of gap within which a car behind sets the pace
BRAKING = 2.5  # m/s², for a stop in the goal


@dataclass(frozen=True)
class Mission:
    road: Road
    goal: Goal
    start_speed: float

    def orders(self, time: float, place: RoadPose, objects: FloatArray) -> Orders:
        goal = self.goal
        lane = min(goal.stretches, key=lambda lane: abs(self.road.lane_centers[lane] - place.d))
        near, far = (s - place.s for s in _inner(goal.stretches[lane], PLACE_MARGIN))
        early, late = (t - time for t in _inner(goal.times, TIME_MARGIN))
        slowest, fastest = _inner(goal.speeds, SPEED_MARGIN)
        slowest = slowest if goal.speeds[0] > 0 else 0.0
        pushed = _follower_speed(place, objects, self.road.lane_width)
        cruise = max(self.start_speed, LEAST_CRUISE, pushed)

        # The arrival that is nearest to cruising.
        duration = max(min(max(near / cruise, early), late), SHORTEST_PLAN)
        distance = max(min(max(cruise * duration, near), far), 0.0)
        mean = distance / duration
        final = min(max(1.5 * mean - 0.5 * place.speed, slowest), fastest)
        # The first acceleration of the smoothest way to arrive so.
        acceleration = (6 * mean - 4 * place.speed - 2 * final) / duration
        speed = place.speed + acceleration * min(max(RESPONSE, duration / 3), duration)
        speed = min(speed, place.speed + URGE)
        if near <= cruise * duration <= far and slowest <= cruise <= fastest:
            speed = cruise

        may_wait = slowest == 0
        if may_wait:
            speed = max(speed, min(pushed, math.sqrt(2 * BRAKING * max(far, 0.0))))
        must_stop = may_wait and (
            fastest < SPEED_MARGIN or max(speed, place.speed) * early > far + PLACE_MARGIN
        )
        stop_at = place.s + far + place.length / 2 if must_stop and mean < LEAST_CRUISE else None
        return Orders(max(speed, 0.0), None if goal.is_anywhere else lane, stop_at)


def _inner(interval: Interval, margin: float) -> Interval:
    margin = min(margin, (interval[1] - interval[0]) / 2)
    return interval[0] + margin, interval[1] - margin


def _follower_speed(place: RoadPose, objects: FloatArray, lane_width: float) -> float:
    """Of the fastest car close behind. A recording does not brake for us."""
    gaps = place.s - objects[:, X] - (place.length + objects[:, LENGTH]) / 2
    behind = (objects[:, X] < place.s) & (np.abs(objects[:, Y] - place.d) < lane_width / 2)
    return float(objects[behind & (gaps < FOLLOWER_TIME * objects[:, VX]), VX].max(initial=0.0))
