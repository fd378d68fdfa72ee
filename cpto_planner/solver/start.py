"""From a problem to the first iterate."""

import math

from cpto_planner.model.compiled import inlined
from cpto_planner.solver.iterate import (
    CONSENSUS_MULTIPLIER,
    FIXED,
    GIVEN_UPPER_VX,
    LIMIT_STATE,
    LOWER,
    MINOR,
    OFFSET,
    ORIGIN_X,
    ORIGIN_Y,
    PER_X,
    PER_Y,
    RUNNING,
    SAMPLE,
    UPPER,
    Iterate,
)
from cpto_planner.solver.problem import AXIS_X, AXIS_Y, CENTRE_X, CENTRE_Y, CHANNELS, VX, Problem
from cpto_planner.solver.simd import LANES, SingleArray, Vector, broadcast, fused, load, minimum, splat, store
from cpto_planner.solver.steps import update_coefficients
from cpto_planner.solver.structure import Structure


@inlined
def start(structure: Structure, problem: Problem, it: Iterate, count: int, warm: bool) -> None:
    """Apply the boundary conditions and the cost, and fit the curves to the guess."""
    for j in range(count):
        for axis in range(3):
            fixed = splat(0.0)
            for i in range(4):
                value = broadcast(problem.boundary, (j, axis, i))
                fixed = fused(value, load(structure.boundary_pull, (axis, i)), fixed)
            store(it.next_coefficients, (j, FIXED, axis), fixed)
            store(it.next_coefficients, (j, RUNNING, axis), splat(0.0))
        for block in range(it.tiles.shape[1]):
            _fill_tile(structure, problem, it, j, count, block)
            for part in range(it.next_coefficients.shape[1]):
                for channel in range(CHANNELS):
                    store(
                        it.pull,
                        (j, channel),
                        _first_pull(structure, problem, j, channel, block * LANES, part),
                    )
                update_coefficients(structure, it, j, block, part)
        _carry_over(it.slip_multiplier[j], structure.steps, warm)
        for i in range(problem.ellipses.shape[1]):
            _carry_over(it.barrier_multiplier[j, i], structure.steps, warm and i < problem.ellipse_count[j])


@inlined
def _first_pull(structure: Structure, problem: Problem, j: int, channel: int, k: int, part: int) -> Vector:
    if part == FIXED:
        return broadcast(structure.cost, (channel,)) * load(problem.reference, (j, channel, k))
    penalty = broadcast(structure.limit_penalty, (channel,)) + broadcast(structure.anchor_penalty, (channel,))
    return (penalty + load(structure.consensus_penalty, (channel, k))) * load(problem.guess, (j, channel, k))


@inlined
def _fill_tile(structure: Structure, problem: Problem, it: Iterate, j: int, mean: int, block: int) -> None:
    """Also adds to the particular solution of the candidates' mean."""
    tiles, k = it.tiles, block * LANES
    for channel in range(CHANNELS):
        offset, guess = splat(0.0), load(problem.guess, (j, channel, k))
        for i in range(4):
            value = broadcast(problem.boundary, (j, channel // 4, i))
            offset = fused(value, load(structure.boundary_basis, (channel, i, k)), offset)
        store(tiles, (j, block, OFFSET + channel), offset)
        so_far = load(tiles, (mean, block, OFFSET + channel)) if j else splat(0.0)
        store(tiles, (mean, block, OFFSET + channel), fused(broadcast(problem.weight, (j,)), offset, so_far))
        store(tiles, (j, block, SAMPLE + channel), guess)
        store(tiles, (j, block, LOWER + channel), load(problem.lower, (j, channel, k)))
        store(tiles, (j, block, UPPER + channel), load(problem.upper, (j, channel, k)))
        store(tiles, (j, block, LIMIT_STATE + channel), guess)
        store(tiles, (j, block, CONSENSUS_MULTIPLIER + channel), splat(0.0))
    store(tiles, (j, block, GIVEN_UPPER_VX), load(problem.upper, (j, VX, k)))
    for i in range(problem.ellipse_count[j]):
        axis_x, axis_y = load(problem.ellipses, (j, i, AXIS_X, k)), load(problem.ellipses, (j, i, AXIS_Y, k))
        per_x, per_y = 1.0 / axis_x, 1.0 / axis_y
        store(it.ellipses, (j, block, i, ORIGIN_X), -load(problem.ellipses, (j, i, CENTRE_X, k)) * per_x)
        store(it.ellipses, (j, block, i, ORIGIN_Y), -load(problem.ellipses, (j, i, CENTRE_Y, k)) * per_y)
        store(it.ellipses, (j, block, i, PER_X), per_x)
        store(it.ellipses, (j, block, i, PER_Y), per_y)
        store(it.ellipses, (j, block, i, MINOR), minimum(axis_x, axis_y))
        store(it.barrier_scale, (j, i, LANES + k), splat(0.0))


@inlined
def _carry_over(multipliers: SingleArray, steps: int, warm: bool) -> None:
    """Move them one step on, or clear them."""
    if not warm:
        for k in range(0, len(multipliers), LANES):
            store(multipliers, (k,), splat(0.0))
        return
    for k in range(len(multipliers)):
        multipliers[k] = multipliers[k + 1] if 0 < k < steps and math.isfinite(multipliers[k + 1]) else 0.0
