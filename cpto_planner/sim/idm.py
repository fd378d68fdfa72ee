"""Endless lanes of cars that follow the Intelligent Driver Model."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cpto_planner.model.compiled import compiled
from cpto_planner.model.state import CAR_LENGTH, VX, FloatArray, X, Y
from cpto_planner.sim.traffic import SURROUNDINGS, RoadPose, standing_cars

ACCELERATION = 1.5  # m/s²
COMFORTABLE_BRAKING = 2.0  # m/s²
HARDEST_BRAKING = 6.0  # m/s²
HEADWAY = 1.0  # s
JAM_GAP = 2.0  # m
NOISE = math.sqrt(0.2)  # m/s², standard deviation
FOLLOWING_OFFSET = 2.5  # m. A car follows the ego once it is this close sideways.
SPACING = (25.0, 55.0)  # m, centre to centre at the start
RING = 2000.0  # m. Long enough that the ego meets no car twice in 100 s.


class IdmTraffic:
    """Each lane is a ring that is unrolled around the ego, so the ego can neither outrun nor lose it."""

    def __init__(
        self, lanes: Sequence[float], wanted_speeds: tuple[float, float], ego: RoadPose, seed: Sequence[int]
    ) -> None:
        self._random = np.random.default_rng(seed)
        self._time = 0.0
        cars, wanted, rings, leaders = [], [], [], []
        count = 0
        for lane in lanes:
            spacing = self._random.uniform(*SPACING, round(RING / np.mean(SPACING)))
            s, ring = ego.s + spacing.cumsum(), spacing.sum()
            if abs(lane - ego.d) < FOLLOWING_OFFSET:
                s = s[:-1]  # The last place on the ring is the ego's.
            else:
                s -= self._random.uniform(0, spacing[0])
            cars.append(standing_cars(s, lane, first_id=count + 1))
            wanted.append(self._random.uniform(*wanted_speeds, len(s)))
            cars[-1][:, VX] = _start_speeds(wanted[-1], np.diff(s, append=s[0] + ring) - CAR_LENGTH)
            rings.append(np.full(len(s), ring))
            leaders.append(count + np.roll(np.arange(len(s)), -1))
            count += len(s)
        self._cars, self._wanted = np.concatenate(cars), np.concatenate(wanted)
        self._rings, self._leaders = np.concatenate(rings), np.concatenate(leaders)
        self._ego = ego

    def advance(self, time: float, ego: RoadPose) -> FloatArray:
        noise = self._random.standard_normal(len(self._cars))
        dt, before = time - self._time, self._ego
        self._time, self._ego = time, ego
        return _advance(self._cars, self._wanted, self._rings, self._leaders, noise, dt, *before, ego.s)


def _start_speeds(wanted: FloatArray, gaps: FloatArray) -> FloatArray:
    """The wanted speeds, lowered only where a car could not help hitting the one ahead."""
    speeds = wanted.copy()
    for _ in range(3):
        braking_room = 2 * HARDEST_BRAKING * (gaps - JAM_GAP)
        speeds = np.minimum(speeds, np.sqrt(np.roll(speeds, -1) ** 2 + braking_room))
    return speeds


@compiled
def crowding(speed: float, leader_speed: float, gap: float) -> float:
    """The IDM's interaction term: the squared ratio of the wanted to the actual bumper gap."""
    closing = speed * (speed - leader_speed) / (2 * math.sqrt(ACCELERATION * COMFORTABLE_BRAKING))
    return ((JAM_GAP + max(0.0, speed * HEADWAY + closing)) / max(gap, 0.01)) ** 2


@compiled
def _advance(
    cars: FloatArray,
    wanted: FloatArray,
    rings: FloatArray,
    leaders: NDArray[np.int64],
    noise: FloatArray,
    dt: float,
    ego_s: float,
    ego_d: float,
    ego_speed: float,
    ego_length: float,
    centre: float,
) -> FloatArray:
    """Move `cars` on by `dt`, and return those around `centre`."""
    accelerations = np.empty(len(cars))
    for car in range(len(cars)):
        s, speed, leader = cars[car, X], cars[car, VX], leaders[car]
        spacing = cars[leader, X] - s + (rings[car] if leader < car else 0.0)
        pressure = crowding(speed, cars[leader, VX], spacing - CAR_LENGTH)
        if abs(cars[car, Y] - ego_d) < FOLLOWING_OFFSET:
            to_ego = (ego_s - s) % rings[car]
            if to_ego < spacing:
                pressure = max(pressure, crowding(speed, ego_speed, to_ego - (CAR_LENGTH + ego_length) / 2))
        wish = ACCELERATION * (1 - (speed / wanted[car]) ** 4 - pressure)
        accelerations[car] = max(wish + NOISE * noise[car], -HARDEST_BRAKING)

    around = np.empty(cars.shape)
    count = 0
    for car in range(len(cars)):
        speed = max(cars[car, VX] + accelerations[car] * dt, 0.0)
        cars[car, X] += (cars[car, VX] + speed) / 2 * dt
        cars[car, VX] = speed
        s = cars[car, X] - rings[car] * math.floor((cars[car, X] - centre) / rings[car] + 0.5)
        if abs(s - centre) <= SURROUNDINGS:
            for column in range(cars.shape[1]):
                around[count, column] = cars[car, column]
            around[count, X] = s
            count += 1
    return around[:count]
