"""A crowded street, as a lidar sees it."""

import math
from functools import partial

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import (
    CAR,
    HEADING,
    ID,
    KIND,
    LENGTH,
    PERSON,
    VX,
    WIDTH,
    FloatArray,
    X,
    report_table,
)
from cpto_planner.sim import ScenarioOptions
from cpto_planner.sim.detector import RANGE
from cpto_planner.sim.roads import LANE_WIDTH
from cpto_planner.sim.scenario import Scenario
from cpto_planner.sim.traffic import PERSON_SIZE, RoadPose, standing_cars

SPEED = 12.0  # m/s
_WALKING = 1.3  # m/s
# Rows along the street: kind, offset in m, mean spacing in m, speed in m/s. The ego starts at offset 0.
_ROWS = (
    (CAR, -3.2, 22.0, 0.0),
    (CAR, LANE_WIDTH, 30.0, 8.0),
    (CAR, LANE_WIDTH + 3.2, 22.0, 0.0),
    (PERSON, -5.5, 6.5, _WALKING),
    (PERSON, -7.0, 6.5, -_WALKING),
    (PERSON, LANE_WIDTH + 5.5, 6.5, -_WALKING),
    (PERSON, LANE_WIDTH + 7.0, 6.5, _WALKING),
    (CAR, -16.0, 6.5, 0.0),
    (CAR, LANE_WIDTH + 16.0, 6.5, 0.0),
    (CAR, -24.0, 6.5, 0.0),
    (CAR, LANE_WIDTH + 24.0, 6.5, 0.0),
)


def street(seed: int, steps: int) -> Scenario:
    """Two lanes between parked cars, pavements and car parks. The left lane has slower traffic."""
    options = ScenarioOptions(sensor="lidar", start_speed=SPEED, target_speed=SPEED)
    traffic = partial(_Rows, seed, length=2 * SPEED * steps * 0.1 + 4 * RANGE)
    road, start = Road.straight([0.0, LANE_WIDTH], LANE_WIDTH), RoadPose(0.0, 0.0, SPEED)
    return Scenario(
        "street", seed, options, road, start, traffic, steps, vehicle_parameters={"occlusion": True}
    )


class _Rows:
    def __init__(self, seed: int, length: float) -> None:
        random, rows = np.random.default_rng(seed), []
        for kind, offset, spacing, speed in _ROWS:
            s = np.arange(-length / 2, length, spacing)
            row = report_table(standing_cars(s + spacing * random.uniform(-0.2, 0.2, len(s)), offset))
            row[:, KIND], row[:, VX], row[:, HEADING] = kind, speed, math.pi * (speed < 0)
            if kind == PERSON:
                row[:, [LENGTH, WIDTH]] = PERSON_SIZE
            rows.append(row)
        self._start = np.concatenate(rows)
        self._start[:, ID] = 1 + np.arange(len(self._start))

    def advance(self, time: float, ego: RoadPose) -> FloatArray:
        world = self._start.copy()
        world[:, X] += time * world[:, VX]
        return world[np.abs(world[:, X] - ego.s) < RANGE]
