"""What one call of the solver is given. Positions should be relative to a nearby origin: they are float32."""

from typing import NamedTuple

import numpy as np

from cpto_planner.solver.simd import LANES, SingleArray, aligned

# A trajectory is sampled in nine channels, each a row of time steps. Step 0 is now.
X, VX, AX, JX, Y, VY, AY, JY, HEADING = range(9)
CHANNELS = 9
# Columns of `Problem.boundary`. For the heading: its value and rate at the start, and two unused.
START, START_RATE, START_ACCELERATION, GOAL = range(4)
# Rows of an ellipse.
CENTRE_X, CENTRE_Y, AXIS_X, AXIS_Y = range(4)

UNBOUNDED = 1e6


class Problem(NamedTuple):
    """Allocated once and refilled. The last axis is padded to whole vectors: write `[..., : steps + 1]`."""

    weight: SingleArray  # (candidate,): probability of its configuration; they sum to 1
    boundary: SingleArray  # (candidate, x | y | heading, 4); the start is the same for all
    reference: SingleArray  # (candidate, channel, step): what the cost pulls towards
    guess: SingleArray  # (candidate, channel, step): where the iteration starts
    lower: SingleArray  # (candidate, channel, step); the heading has no limits
    upper: SingleArray
    ellipses: SingleArray  # (candidate, obstacle, 4, step)
    ellipse_count: np.ndarray  # (candidate,)


def padded(steps: int) -> int:
    """Room for steps 0..`steps` in whole vectors."""
    return (steps // LANES + 1) * LANES


def empty_problem(candidates: int, obstacles: int, steps: int) -> Problem:
    channels = (candidates, CHANNELS, padded(steps))
    return Problem(
        weight=aligned((candidates,), 1 / candidates),
        boundary=aligned((candidates, 3, 4)),
        reference=aligned(channels),
        guess=aligned(channels),
        lower=aligned(channels, -UNBOUNDED),
        upper=aligned(channels, UNBOUNDED),
        ellipses=aligned((candidates, obstacles, 4, padded(steps)), 1.0),
        ellipse_count=np.zeros(candidates, np.int64),
    )
