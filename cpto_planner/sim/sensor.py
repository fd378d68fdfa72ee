"""The sensor: limited range, noise, and doubt about whatever is far away."""

import math
from dataclasses import dataclass

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.state import EXISTENCE, ID, VX, VY, FloatArray, X, Y

FRONT_RANGE = 100.0  # m
SIDE_RANGE = 10.0  # m
EXACT_RANGE = 15.0  # m. No noise and no doubt within this distance.
POSITION_NOISE = (1.0, 0.5)  # m, along and across
VELOCITY_NOISE = (0.5, 0.1)  # m/s
RESOLVING_DISTANCE = (35.0, 10.0)  # m, mean and standard deviation

_ONCE = -1  # The frame number of what an object draws only once.


@dataclass(frozen=True)
class Sensor:
    """Its chance is a function of seed, object and frame, so all planners meet the same luck."""

    seed: int
    rear_range: float = 50.0
    phantoms: bool = False  # A far object is reported in every frame, with existence 0.25, until resolved.
    report_certain: bool = False
    report_ids: bool = True

    def detect(self, world: FloatArray, ego_s: float, ego_d: float, frame: int) -> FloatArray:
        """The reports on `world`, in which a ghost has existence 0. Both tables are in road coordinates."""
        reports = _detect(world, ego_s, ego_d, self.seed, frame, self.rear_range, self.phantoms)
        if self.report_certain:
            reports[:, EXISTENCE] = 1.0
        if not self.report_ids:
            reports[:, ID] = np.nan
        return reports


@inlined
def _mixed(state: np.uint64, value: int) -> np.uint64:
    """The SplitMix64 finaliser."""
    state = state + np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def _uniform(key: np.uint64, draw: int) -> float:
    return (float(_mixed(key, draw) >> np.uint64(11)) + 0.5) / 2.0**53


@inlined
def _normal_pair(key: np.uint64, draw: int) -> tuple[float, float]:
    radius = math.sqrt(-2.0 * math.log(_uniform(key, draw)))
    angle = 2.0 * math.pi * _uniform(key, draw + 1)
    return radius * math.cos(angle), radius * math.sin(angle)


@compiled
def _detect(
    world: FloatArray, ego_s: float, ego_d: float, seed: int, frame: int, rear_range: float, phantoms: bool
) -> FloatArray:
    reports = np.empty(world.shape)
    count = 0
    for row in range(len(world)):
        ahead, aside = world[row, X] - ego_s, world[row, Y] - ego_d
        if ahead > FRONT_RANGE or ahead < -rear_range or abs(aside) > SIDE_RANGE:
            continue
        distance = math.hypot(ahead, aside)
        object_key = _mixed(_mixed(np.uint64(0), seed), int(world[row, ID]))
        key = _mixed(object_key, frame)
        spread, _ = _normal_pair(_mixed(object_key, _ONCE), 0)
        resolving_distance = max(EXACT_RANGE, RESOLVING_DISTANCE[0] + RESOLVING_DISTANCE[1] * spread)

        if distance <= resolving_distance or (phantoms and ahead < 0):
            existence = world[row, EXISTENCE]
        elif phantoms:
            existence = 0.25
        else:
            existence = 0.5 if _uniform(key, 4) < 0.5 else 0.0
        if existence == 0:
            continue

        for column in range(world.shape[1]):
            reports[count, column] = world[row, column]
        reports[count, EXISTENCE] = existence
        if distance > EXACT_RANGE:
            along, across = _normal_pair(key, 0)
            reports[count, X] += POSITION_NOISE[0] * along
            reports[count, Y] += POSITION_NOISE[1] * across
            along, across = _normal_pair(key, 2)
            reports[count, VX] += VELOCITY_NOISE[0] * along
            reports[count, VY] += VELOCITY_NOISE[1] * across
        count += 1
    return reports[:count]
