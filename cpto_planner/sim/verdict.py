"""The rules of driving, judged on the truth: passing too close for the speed, and freezing."""

import math

import numpy as np

from cpto_planner.model.state import (
    BICYCLE,
    EXISTENCE,
    HEADING,
    KIND,
    LENGTH,
    PERSON,
    VX,
    VY,
    WIDTH,
    FloatArray,
    X,
    Y,
)
from cpto_planner.sim.command import Pose
from cpto_planner.sim.contact import distance
from cpto_planner.sim.scenario import Scenario
from cpto_planner.sim.traffic import RoadPose

CLOSE, CLOSE_SPEED = 0.5, 6.0  # m, m/s
VULNERABLE_MARGIN, VULNERABLE_SPEED = 1.0, 3.0
FROZEN_AFTER = 5.0  # s at rest with a way on
AT_REST = 0.05  # m/s, in a world of full size
WAY_ON = 2.5  # Vehicle lengths of free road that are a way on.
QUIET = 30.0  # m within which nothing moves
PASSING_GAP = 0.5  # m beside a way on


class Judge:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, options = scenario, scenario.options
        self._length, self._width = options.vehicle_length, options.vehicle_width
        self.too_close = 0  # Steps.
        self.longest_freeze = self._freeze = 0.0  # s

    def watch(
        self, world: FloatArray, mapped: FloatArray, pose: Pose, place: RoadPose, nearest: float
    ) -> None:
        """`nearest` is the distance between centres to the nearest object."""
        if nearest < self._length + 10.0:
            self.too_close += any(
                self._is_too_close(*rows, pose, place) for rows in zip(world, mapped, strict=True)
            )
        stands = pose.speed < AT_REST * self._scenario.scale and self._scenario.target_speed > 0
        self._freeze = self._freeze + self._scenario.dt if stands and self._has_way_on(world, place) else 0.0
        self.longest_freeze = max(self.longest_freeze, self._freeze)

    def _is_too_close(self, row: FloatArray, mapped: FloatArray, pose: Pose, place: RoadPose) -> bool:
        size = min(self._width, 1.0)
        if not row[EXISTENCE] or abs(row[X] - place.s) > self._length + row[LENGTH] or place.speed < row[VX]:
            return False
        if len(row) > KIND and row[KIND] in (BICYCLE, PERSON):
            margin, is_fast = VULNERABLE_MARGIN, pose.speed > size * VULNERABLE_SPEED
        else:
            margin, is_fast = CLOSE, place.speed - row[VX] > size * CLOSE_SPEED
        return bool(
            is_fast
            and distance(mapped, pose.x, pose.y, pose.heading, self._length, self._width) < size * margin
        )

    def _has_way_on(self, world: FloatArray, place: RoadPose) -> bool:
        """Nothing near moves, and the road is free: straight ahead, or all along a lane beside the ego."""
        road, scale = self._scenario.road, self._scenario.scale
        end = math.inf if road.closed else road.length
        world = world[world[:, EXISTENCE] > 0]
        ahead, reach = world[:, X] - place.s, self._length * (0.5 + WAY_ON) + 1.0
        if place.s + reach > end or (np.hypot(*world[:, [VX, VY]].T)[abs(ahead) < QUIET] > 0).any():
            return False
        cos, sin = np.abs(np.cos(world[:, HEADING])), np.abs(np.sin(world[:, HEADING]))
        half_along = (cos * world[:, LENGTH] + sin * world[:, WIDTH]) / 2
        half_across = (sin * world[:, LENGTH] + cos * world[:, WIDTH] + self._width) / 2 + PASSING_GAP * scale

        def is_free(d: float, until: float) -> bool:
            abreast = (ahead + half_along > -self._length / 2) & (ahead - half_along < until)
            return not (abreast & (np.abs(world[:, Y] - d) < half_across)).any()

        beside = (
            d
            for lane, d in enumerate(road.lane_centers)
            if abs(d - place.d) < 1.2 * road.lane_width
            and road.has_lane(lane, [place.s, place.s + reach]).all()
        )
        in_the_way = (
            (ahead > 0) & (ahead - half_along < reach) & (np.abs(world[:, Y] - place.d) < half_across)
        )
        past_it = max((ahead + half_along)[in_the_way], default=math.inf) + reach
        return is_free(place.d, reach) or (
            place.s + past_it < end and any(is_free(d, past_it) for d in beside)
        )
