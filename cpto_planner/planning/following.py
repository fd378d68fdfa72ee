"""Motion that keeps every limit exactly, however far the solver got: its curves followed, or a stop."""

import math

import numpy as np

from cpto_planner.model.compiled import compiled
from cpto_planner.model.reference_line import Line
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.motion import (
    D,
    Motion,
    S,
    V,
    Vehicle,
    advance,
    clamp,
    lateral_rates,
    put_motion,
)
from cpto_planner.solver.problem import AX, AY, VX, VY, X, Y

# Feedback that returns to the curve after a limit has held the car back.
POSITION_GAIN, SPEED_GAIN = 1.0, 2.0
# A polynomial cannot stand still: below these, it means to.
CREEP_SPEED, CREEP_ACCELERATION = 0.04, 0.02


@compiled
def follow(line: Line, vehicle: Vehicle, start: Motion, samples: np.ndarray, steps: int) -> FloatArray:
    """(candidate, step, Motion) from the solver's (candidate, channel, step), whose origin is the start.

    A step reads no later sample, so curves with one trunk give motions with one trunk.
    """
    motions = np.empty((len(samples), steps + 1, 6))
    for j in range(len(samples)):
        curve, motion = samples[j], start
        put_motion(motions[j], 0, motion)
        for k in range(steps):
            lag, drift = curve[X, k] + start[S] - motion[S], curve[Y, k] + start[D] - motion[D]
            along = curve[AX, k + 1] + SPEED_GAIN * (curve[VX, k] - motion[V]) + POSITION_GAIN * lag
            across = curve[AY, k + 1] + SPEED_GAIN * (curve[VY, k] - lateral_rates(motion)[0])
            if curve[VX, k + 1] < CREEP_SPEED and curve[AX, k + 1] < CREEP_ACCELERATION:
                along = min(curve[AX, k + 1], -0.1)
            across += POSITION_GAIN * drift
            if not math.isfinite(along + across):
                along, across = -vehicle.max_deceleration, 0.0
            motion = advance(line, vehicle, motion, along, across)
            put_motion(motions[j], k + 1, motion)
    return motions


@compiled
def stop_in_lane(line: Line, vehicle: Vehicle, start: Motion, lanes: FloatArray, steps: int) -> FloatArray:
    """(step, Motion): the hardest stop that the limits allow, straightening out in the lane being entered."""
    motions, motion = np.empty((steps + 1, 6)), start
    heading_for = start[D] + 0.8 * lateral_rates(start)[0]
    lane = lanes[np.argmin(np.abs(lanes - heading_for))]
    goal = clamp(lane, heading_for - 1.0, heading_for + 1.0)  # A stop is no time for a wide swerve.
    put_motion(motions, 0, motion)
    for k in range(steps):
        _, v, a, d, slope, bend = motion
        rate = 1.6 / max(v, 5.0)
        steering = rate * (rate * (rate * (goal - d) - 2.6 * slope) - 2.6 * bend)
        next_v = max(v + a * vehicle.dt, 0.0)
        across = (bend + steering * v * vehicle.dt) * next_v**2 + slope * a
        motion = advance(line, vehicle, motion, -vehicle.max_deceleration, across)
        put_motion(motions, k + 1, motion)
    return motions
