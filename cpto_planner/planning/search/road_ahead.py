"""The course where each of 16 rollouts is, and what it means for their speed."""

from typing import NamedTuple

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.planning.course import (
    BEND_NOTICE,
    BEND_SPEED,
    CURVATURE,
    CURVATURE_RATE,
    HIGHEST,
    HIGHEST_AIM,
    LOWEST,
    LOWEST_AIM,
    SPEED_LIMIT,
    cell_at,
)
from cpto_planner.planning.motion import D, S, V
from cpto_planner.planning.search.costs import Rollout
from cpto_planner.planning.search.encounter import FREE
from cpto_planner.planning.search.scene import Scene, Setting
from cpto_planner.solver.simd import LANES, SingleArray, Vector, below, load, maximum, minimum

ROAD_ROWS = 8  # Of the scratch array, after its first two.


class RoadAhead(NamedTuple):
    """The columns of `Course.table` where each rollout is. Offsets are relative to the ego's start."""

    bend_speed: Vector
    speed_limit: Vector
    curvature: Vector
    curvature_rate: Vector
    lowest: Vector
    highest: Vector
    lowest_aim: Vector
    highest_aim: Vector


@compiled
def _gather(record: SingleArray, k: int, scratch: SingleArray, s: float, d: float, setting: Setting) -> None:
    course, table = setting.course, setting.course.table
    for i in range(LANES):
        at = s + record[k, S, i]
        cell, after, share = cell_at(course.grid, at)
        for column in range(ROAD_ROWS):
            value = table[cell, column] + share * (table[after, column] - table[cell, column])
            scratch[2 + column, i] = value - d * (column >= LOWEST)
        cell, after, share = cell_at(course.grid, at + BEND_NOTICE * record[k, V, i])
        for column in (BEND_SPEED, SPEED_LIMIT):
            soon = table[cell, column] + share * (table[after, column] - table[cell, column])
            scratch[2 + column, i] = min(scratch[2 + column, i], soon)


@inlined
def road_at(record: SingleArray, k: int, scratch: SingleArray, scene: Scene, setting: Setting) -> RoadAhead:
    _gather(record, k, scratch, scene.ego[S], scene.ego[D], setting)
    return RoadAhead(
        load(scratch, (2 + BEND_SPEED, 0)),
        load(scratch, (2 + SPEED_LIMIT, 0)),
        load(scratch, (2 + CURVATURE, 0)),
        load(scratch, (2 + CURVATURE_RATE, 0)),
        load(scratch, (2 + LOWEST, 0)),
        load(scratch, (2 + HIGHEST, 0)),
        load(scratch, (2 + LOWEST_AIM, 0)),
        load(scratch, (2 + HIGHEST_AIM, 0)),
    )


@inlined
def along_the_line(car: Rollout, start_d: float, road: RoadAhead) -> tuple[Vector, Vector, Vector]:
    """Metres of the line for each that the ego drives, the top speed, and an acceleration that is not felt.

    Where the ego's lane gets longer or shorter, its speed along the line changes with no pedal.
    """
    d = car.d + start_d
    per_metre = 1.0 / maximum(1.0 - road.curvature * d, 0.3)
    unfelt = car.speed * car.speed * per_metre * (road.curvature_rate * d + road.curvature * car.slope)
    return per_metre, minimum(road.bend_speed, road.speed_limit * per_metre), unfelt


@inlined
def gentlest_for(top_speed: Vector, wanted_speed: Vector, speed: Vector, setting: Setting) -> Vector:
    """An ego that is a little fast for a distant bend need not make that up at once."""
    braking = setting.course.braking
    excess = speed * speed / (top_speed * top_speed + 2.0 * braking * BEND_NOTICE * speed + 1e-3)
    return -1.1 * braking * maximum(excess * excess, 1.0) - FREE * below(wanted_speed, top_speed - 1e-3)
