"""Parked and scripted objects. A world is an obstacle table in road coordinates; a ghost has existence 0."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cpto_planner.model.state import (
    CAR_LENGTH,
    CAR_WIDTH,
    EXISTENCE,
    ID,
    LENGTH,
    OBSTACLE_FIELDS,
    PERSON,
    WIDTH,
    FloatArray,
    X,
    Y,
)

PERSON_SIZE = 0.6  # m
SURROUNDINGS = 150.0  # m. A world holds at least the objects this far ahead and behind.


class RoadPose(NamedTuple):
    """The ego as other drivers see it."""

    s: float
    d: float
    speed: float  # Along the road.
    length: float = CAR_LENGTH


class Forecast(NamedTuple):
    """A `Prediction` in road coordinates. Traffic that has some offers `forecasts()`, by id."""

    probability: float
    t: FloatArray
    s: FloatArray
    d: FloatArray


class Traffic(Protocol):
    def advance(self, time: float, ego: RoadPose) -> FloatArray:
        """The world at `time`. Called once a step, from time 0. The caller does not change the table."""


def standing_cars(s: ArrayLike, d: ArrayLike, real: ArrayLike = True, first_id: int = 1) -> FloatArray:
    table = np.zeros((np.broadcast(s, d).size, len(OBSTACLE_FIELDS)))
    table[:, ID] = first_id + np.arange(len(table))
    table[:, X], table[:, Y], table[:, EXISTENCE] = s, d, real
    table[:, LENGTH], table[:, WIDTH] = CAR_LENGTH, CAR_WIDTH
    return table


class Parked:
    """Objects that stand until `leave_time`."""

    def __init__(self, objects: FloatArray, leave_time: float = math.inf) -> None:
        self._objects = objects[np.argsort(objects[:, X])]
        self._s = self._objects[:, X].copy()
        self._leave_time = leave_time

    def advance(self, time: float, ego: RoadPose) -> FloatArray:
        if time >= self._leave_time - 1e-9:
            return self._objects[:0]
        first, last = self._s.searchsorted(ego.s - SURROUNDINGS), self._s.searchsorted(ego.s + SURROUNDINGS)
        return self._objects[first:last]


def no_traffic() -> Traffic:
    return Parked(standing_cars([], []))


class Phantoms:
    """Standing objects, in the order of the road. A real one leaves a while after the ego comes near."""

    NEAR = 25.0  # m
    PATIENCE = 3.0  # s

    def __init__(self, objects: FloatArray) -> None:
        self._objects = objects
        self._s = objects[:, X].copy()
        self._leave_times = np.full(len(objects), np.inf)
        self._next = 0

    def advance(self, time: float, ego: RoadPose) -> FloatArray:
        while self._next < len(self._s) and self._s[self._next] - ego.s <= self.NEAR:
            if self._objects[self._next, EXISTENCE]:
                self._leave_times[self._next] = time + self.PATIENCE - 1e-9
            self._next += 1
        first, last = self._s.searchsorted(ego.s - SURROUNDINGS), self._s.searchsorted(ego.s + SURROUNDINGS)
        return self._objects[first:last][self._leave_times[first:last] > time]


class BrakingCar(NamedTuple):
    s: float
    speed: float
    deceleration: float
    start_time: float

    def advance(self, time: float, ego: RoadPose) -> FloatArray:
        braking = min(max(time - self.start_time, 0.0), self.speed / self.deceleration)
        s = self.s + self.speed * (min(time, self.start_time) + braking) - self.deceleration * braking**2 / 2
        return _moving_car(s, 0.0, self.speed - self.deceleration * braking, 0.0)


class CuttingInCar(NamedTuple):
    """Moves from offset `d` to offset 0 along half a cosine."""

    s: float
    d: float
    speed: float
    duration: float
    start_time: float

    def advance(self, time: float, ego: RoadPose) -> FloatArray:
        phase = math.pi * min(max((time - self.start_time) / self.duration, 0.0), 1.0)
        side_speed = -self.d / 2 * math.sin(phase) * math.pi / self.duration
        return _moving_car(
            self.s + self.speed * time, self.d / 2 * (1 + math.cos(phase)), self.speed, side_speed
        )


class CrossingPerson(NamedTuple):
    """At offset 0 at time `meeting`."""

    s: float
    velocity: float
    meeting: float

    def advance(self, time: float, ego: RoadPose) -> FloatArray:
        d, heading = self.velocity * (time - self.meeting), math.copysign(math.pi / 2, self.velocity)
        return np.array(
            [[1.0, self.s, d, 0.0, self.velocity, heading, PERSON_SIZE, PERSON_SIZE, 1.0, PERSON]]
        )


def _moving_car(s: float, d: float, speed: float, side_speed: float) -> FloatArray:
    heading = math.atan2(side_speed, speed) if speed > 0 else 0.0
    return np.array([[1.0, s, d, speed, side_speed, heading, CAR_LENGTH, CAR_WIDTH, 1.0]])
