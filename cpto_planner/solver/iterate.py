"""The solver's variables, laid out for the processor's first cache.

A block is 16 time steps. A tile holds all that one candidate needs in one block, one vector a row, so the
iteration reads memory in order and at constant offsets.
"""

from typing import NamedTuple

from cpto_planner.solver.problem import CHANNELS, padded
from cpto_planner.solver.simd import (
    LANES,
    SingleArray,
    aligned,
)

# Rows of a tile: each name is the first of one for each channel. The offset is the particular solution, and
# the limit's state is the clipped sample plus its multiplier.
OFFSET, SAMPLE, LOWER, UPPER, LIMIT_STATE, CONSENSUS_MULTIPLIER = range(0, 6 * CHANNELS, CHANNELS)
GIVEN_UPPER_VX, TILE_ROWS = 6 * CHANNELS, 6 * CHANNELS + 1  # The row in UPPER also heeds the top speed.
# Rows of an ellipse: the map `origin + per * position` that makes it the unit circle, and its shorter axis.
ORIGIN_X, ORIGIN_Y, PER_X, PER_Y, MINOR, ELLIPSE_ROWS = range(6)
FIXED, RUNNING = range(2)  # Parts of the next coefficients: from the cost and the boundary, and the rest.
PRIMAL, DUAL, CONSENSUS, VIOLATION = range(4)


class Iterate(NamedTuple):
    """`samples`, `tiles` and `coefficients` end with the candidates' mean."""

    samples: SingleArray  # (candidate + 1, channel, step): the trajectories, once a call has ended
    tiles: SingleArray  # (candidate + 1, block, row, step)
    coefficients: SingleArray  # (candidate + 1, axis, coefficient)
    next_coefficients: SingleArray  # (candidate, fixed | running, axis, coefficient)
    pull: SingleArray  # (candidate, channel, step): each penalty times its target, in the block at hand
    ellipses: SingleArray  # (candidate, block, obstacle, row, step)
    distances: SingleArray  # (candidate, obstacle, step): likewise in the block at hand
    slip_multiplier: SingleArray  # (candidate, step)
    barrier_multiplier: SingleArray  # (candidate, obstacle, step)
    barrier_scale: SingleArray  # (candidate, obstacle, LANES + step): the paper's d
    residuals: SingleArray  # (candidate, primal | dual | consensus | violation, lane)


def empty_iterate(candidates: int, obstacles: int, steps: int) -> Iterate:
    width = padded(steps)
    blocks = width // LANES
    return Iterate(
        samples=aligned((candidates + 1, CHANNELS, width)),
        tiles=aligned((candidates + 1, blocks, TILE_ROWS, LANES)),
        coefficients=aligned((candidates + 1, 3, LANES)),
        next_coefficients=aligned((candidates, 2, 3, LANES)),
        pull=aligned((candidates, CHANNELS, LANES)),
        ellipses=aligned((candidates, blocks, obstacles, ELLIPSE_ROWS, LANES)),
        distances=aligned((candidates, obstacles, LANES)),
        slip_multiplier=aligned((candidates, width)),
        barrier_multiplier=aligned((candidates, obstacles, width)),
        barrier_scale=aligned((candidates, obstacles, LANES + width)),
        residuals=aligned((candidates, 4, LANES)),
    )
