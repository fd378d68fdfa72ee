"""What a vehicle's stack would do: turn the goal into a target speed, a target lane and a stop line.

The ego goes with the traffic, hurries if it would be late, and holds back only as late as it must: the
recorded cars behind it will not brake.
"""

import math
from dataclasses import dataclass

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import LENGTH, VX, FloatArray, X, Y
from cpto_planner.sim.commonroad.goal import Goal, Interval
from cpto_planner.sim.host import Orders
from cpto_planner.sim.traffic import RoadPose

PLACE_MARGIN, TIME_MARGIN, SPEED_MARGIN = 3.0, 0.3, 1.0  # m, s, m/s: how far inside the goal to aim
RESPONSE = 1.5  # s in which the planner makes up a difference from its target speed
SHORTEST_PLAN = 0.5  # s. Nearer to the goal than this, an error is no longer worth a sharper order.
URGE = 10.0  # m/s above the present speed, beyond which an order to hurry says no more
LEAST_CRUISE = 8.0  # m/s
BRISKLY = 6.0  # m/s above the speed at the start
CORNERING = 3.0  # m/s²
FLOW_RANGE = 30.0  # m
FOLLOWER_TIME = 2.0  # s of gap within which a car behind sets the pace
FIRMLY = 5.0  # m/s², more than the planner brakes with for a target speed
GENTLY = 1.5  # m/s², to stop in the goal, or to start again before it


@dataclass(frozen=True)
class Mission:
    road: Road
    goal: Goal
    start_speed: float
    spreads_the_wait: bool = False  # For a planner that takes no stop line, and would overshoot.

    def orders(self, time: float, place: RoadPose, objects: FloatArray) -> Orders:
        goal = self.goal
        cruise = max(self.start_speed, LEAST_CRUISE, _follower_speed(place, objects, self.road.lane_width))
        lanes = [lane for lane, (_, end) in goal.stretches.items() if place.s < end + place.length / 2]
        if not lanes:  # Missed.
            return Orders(cruise)
        lane = min(lanes, key=lambda lane: abs(self.road.lane_centers[lane] - place.d))
        near, far = (s - place.s for s in _inner(goal.stretches[lane], PLACE_MARGIN))
        early, late = (t - time for t in _inner(goal.times, TIME_MARGIN))
        slowest, fastest = _inner(goal.speeds, SPEED_MARGIN)
        slowest = slowest if goal.speeds[0] > 0 else 0.0

        # Time in hand is never wasted, and a gap is easiest to take at the speed of its lane.
        brisk = min(
            far / max(early - self._lost_in_bends(place.s, far, cruise), SHORTEST_PLAN),
            fastest,
            self.start_speed + BRISKLY,
        )
        cruise = max(
            cruise, brisk, _flow_beside(place, objects, self.road.lane_centers[lane], self.road.lane_width)
        )

        # The arrival nearest to cruising, with half of the time window in reserve.
        duration = max(min(max(near / cruise, early), (max(early, 0.0) + late) / 2), SHORTEST_PLAN)
        distance = max(min(max(cruise * duration, near), far), 0.0)
        speed = cruise
        if not (near <= cruise * duration <= far and slowest <= cruise <= fastest):
            speed = _speed_to_arrive(place.speed, distance, duration, (slowest, fastest))

        if self.spreads_the_wait:
            return Orders(speed)

        # While there is room and time to stop and to start again, there is no need to hold back yet.
        run_up = slowest**2 / (2 * GENTLY)
        if not slowest or early > (slowest + place.speed) / GENTLY:
            speed = max(speed, min(cruise, math.sqrt(2 * GENTLY * max(far - run_up, 0.0))))
        if (
            fastest < SPEED_MARGIN
            and early <= 0
            and goal.stretches[lane][0] - place.s < place.speed**2 / (2 * FIRMLY)
        ):
            speed = 0.0  # Any place in the goal will do.
        must_stop = not slowest and (
            fastest < LEAST_CRUISE / 2 or 2 * far < place.speed * early or far < 0 < early
        )
        stop_at = place.s + far + place.length / 2 if must_stop else None
        return Orders(speed, None if goal.is_anywhere else lane, stop_at)

    def _lost_in_bends(self, s: float, distance: float, speed: float) -> float:
        """Seconds, with the braking for the slowest of them and the speeding up after it."""
        curvature = self.road.curvature(s + np.arange(0.0, max(distance, 1.0)))
        speeds = np.minimum(np.sqrt(CORNERING / (np.abs(curvature) + 1e-9)), speed)
        return float((1 / speeds - 1 / speed).sum() + (speed - speeds.min()) ** 2 / (GENTLY * speed))


def _speed_to_arrive(speed: float, distance: float, duration: float, final_speeds: Interval) -> float:
    """The target that gives the first acceleration of the smoothest way there."""
    mean = distance / duration
    final = min(max(1.5 * mean - 0.5 * speed, final_speeds[0]), final_speeds[1])
    if duration <= SHORTEST_PLAN and final_speeds[0] > 0:
        return final
    acceleration = (6 * mean - 4 * speed - 2 * final) / duration
    return max(speed + min(acceleration * min(max(RESPONSE, duration / 3), duration), URGE), 0.0)


def _inner(interval: Interval, margin: float) -> Interval:
    margin = min(margin, (interval[1] - interval[0]) / 2)
    return interval[0] + margin, interval[1] - margin


def _follower_speed(place: RoadPose, objects: FloatArray, lane_width: float) -> float:
    """Of the fastest car close behind."""
    gaps = place.s - objects[:, X] - (place.length + objects[:, LENGTH]) / 2
    behind = (objects[:, X] < place.s) & (np.abs(objects[:, Y] - place.d) < lane_width / 2)
    return float(objects[behind & (gaps < FOLLOWER_TIME * objects[:, VX]), VX].max(initial=0.0))


def _flow_beside(place: RoadPose, objects: FloatArray, lane: float, lane_width: float) -> float:
    """The speed of the traffic in the next lane towards `lane`, or 0."""
    if abs(lane - place.d) < lane_width / 2:
        return 0.0
    beside = np.abs(objects[:, Y] - place.d - math.copysign(lane_width, lane - place.d)) < lane_width / 2
    return float(objects[beside & (np.abs(objects[:, X] - place.s) < FLOW_RANGE), VX].max(initial=0.0))
