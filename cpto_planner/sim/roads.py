"""Where a synthetic scenario lies: on a straight road, a bend or a real centre line."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpto_planner.model.compiled import compiled
from cpto_planner.model.reference_line import Line, frame_at
from cpto_planner.model.road import Road
from cpto_planner.model.state import EXISTENCE, HEADING, VX, VY, FloatArray, X, Y
from cpto_planner.sim.options import ScenarioOptions

LANE_WIDTH = 3.75  # m
END_MARGIN = 100.0  # m. A run ends this far before the end of its path, where the planner would stop.
LEAD_IN = 20.0  # m of path behind the ego's start
EASING = 40.0  # m over which a bend's curvature comes and goes
LONGEST_TURN = 1.5 * math.pi  # After three quarters of a circle the road goes straight on.
LONGEST_PATH = 90_000.0  # m


def lay_road(
    lanes: Sequence[float], start_x: float, reach: float, options: ScenarioOptions
) -> tuple[Road, float]:
    """The road, and how far along it the ego starts. `reach` is the farthest that the ego can drive."""
    if options.centerline_file:
        road = Road.along(_centerline(options.centerline_file, options.centerline), lanes, LANE_WIDTH)
        if road.length < LEAD_IN + END_MARGIN + 20:
            raise ValueError(
                f"{options.centerline_file}: a line of {road.length:.0f} m is too short to drive"
            )
        return road, LEAD_IN
    if options.bend_radius:
        points = _bend(options.bend_radius, min(LEAD_IN + reach + END_MARGIN, LONGEST_PATH))
        return Road.along(points + (start_x - LEAD_IN, 0.0), lanes, LANE_WIDTH), LEAD_IN
    return Road.straight(lanes, LANE_WIDTH), start_x


def on_map(road: Road, table: FloatArray) -> FloatArray:
    """An obstacle table in road coordinates, in the map frame. On a straight road it is the same table."""
    return table if road.points is None else _placed(road.line, table)


@compiled
def _placed(line: Line, table: FloatArray) -> FloatArray:
    placed = table.copy()
    for row in range(len(table)):
        x, y, heading, curvature, _ = frame_at(line, table[row, X])
        cos, sin, left = math.cos(heading), math.sin(heading), table[row, Y]
        along, across = table[row, VX] * (1 - curvature * left), table[row, VY]
        placed[row, X], placed[row, Y] = x - left * sin, y + left * cos
        placed[row, VX], placed[row, VY] = along * cos - across * sin, along * sin + across * cos
        placed[row, HEADING] += heading
    return placed


def on_road(road: Road, table: FloatArray, near: float) -> FloatArray:
    """The reverse. On a circuit each object is in the lap that is nearest to the s `near`."""
    if road.points is None:
        return table
    placed = table.copy()
    s, left = road.to_road(table[:, X], table[:, Y])
    heading = road.to_map(s, left)[2]
    velocity = (table[:, VX] + 1j * table[:, VY]) * np.exp(-1j * heading)
    placed[:, X], placed[:, Y] = in_nearest_lap(road, s, near), left
    placed[:, VX], placed[:, VY] = velocity.real, velocity.imag
    placed[:, HEADING] -= heading
    return placed


def in_nearest_lap(road: Road, s: Any, near: float) -> Any:
    return s - road.length * np.round((s - near) / road.length) if road.closed else s


def real_objects(world: FloatArray) -> FloatArray:
    return world[world[:, EXISTENCE] > 0]


def _bend(radius: float, length: float) -> FloatArray:
    """Points two metres apart. The bend begins where the ego starts."""
    s = np.arange(0.125, length + 2, 0.25)
    easing_in = np.clip((s - LEAD_IN) / EASING, 0, 1)
    easing_out = np.clip((s - LEAD_IN - LONGEST_TURN * abs(radius)) / EASING, 0, 1)
    curvature = (easing_in - easing_out) / radius
    heading = (curvature.cumsum() - curvature / 2) * 0.25
    points = np.concatenate([[0], (0.25 * np.exp(1j * heading)).cumsum()])[::8]
    return np.column_stack([points.real, points.imag])


def _centerline(path: str, index: int) -> FloatArray:
    from cpto_planner.sim.ngsim import read_centerlines

    lines = list(read_centerlines(path).values())
    if index >= len(lines):
        raise ValueError(f"centerline must be below {len(lines)}, the number of lines in {path}")
    return lines[index]
