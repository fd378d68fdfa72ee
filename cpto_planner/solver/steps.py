"""The steps of an ADMM iteration, for one candidate in one block. `reference.py` is their plain twin.

They are shaped for AVX2, where a vector takes two of 16 registers: a product keeps at most five sums.
"""

import math

from cpto_planner.model.compiled import inlined
from cpto_planner.solver.iterate import (
    CONSENSUS_MULTIPLIER,
    GIVEN_UPPER_VX,
    LIMIT_STATE,
    LOWER,
    MINOR,
    OFFSET,
    ORIGIN_X,
    PER_X,
    SAMPLE,
    UPPER,
    Iterate,
)
from cpto_planner.solver.problem import AX, AY, CHANNELS, HEADING, JX, JY, VX, VY, X, Y
from cpto_planner.solver.simd import (
    LANES,
    SingleArray,
    Vector,
    absolute,
    all_at_most,
    broadcast,
    clip,
    fused,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
)
from cpto_planner.solver.structure import SLIP_SPEED, Structure


@inlined
def _replace_sample(tiles: SingleArray, j: int, block: int, channel: int, value: Vector) -> Vector:
    change = absolute(value - load(tiles, (j, block, SAMPLE + channel)))
    store(tiles, (j, block, SAMPLE + channel), value)
    return change


@inlined
def update_samples(structure: Structure, it: Iterate, j: int, block: int) -> Vector:
    """Evaluate the curves. Returns how far they moved: the dual residual."""
    basis, tiles = structure.blocked_basis, it.tiles
    y, vy = load(tiles, (j, block, OFFSET + Y)), load(tiles, (j, block, OFFSET + VY))
    ay, jy = load(tiles, (j, block, OFFSET + AY)), load(tiles, (j, block, OFFSET + JY))
    heading = load(tiles, (j, block, OFFSET + HEADING))
    for i in range(structure.coefficients):
        across = broadcast(it.coefficients, (j, 1, i))
        y = fused(across, load(basis, (block, i, Y)), y)
        vy = fused(across, load(basis, (block, i, VY)), vy)
        ay = fused(across, load(basis, (block, i, AY)), ay)
        jy = fused(across, load(basis, (block, i, JY)), jy)
        heading = fused(broadcast(it.coefficients, (j, 2, i)), load(basis, (block, i, HEADING)), heading)
    moved = maximum(_replace_sample(tiles, j, block, Y, y), _replace_sample(tiles, j, block, VY, vy))
    moved = maximum(moved, _replace_sample(tiles, j, block, AY, ay))
    moved = maximum(moved, _replace_sample(tiles, j, block, JY, jy))
    moved = maximum(moved, _replace_sample(tiles, j, block, HEADING, heading))

    x, vx = load(tiles, (j, block, OFFSET + X)), load(tiles, (j, block, OFFSET + VX))
    ax, jx = load(tiles, (j, block, OFFSET + AX)), load(tiles, (j, block, OFFSET + JX))
    for i in range(structure.coefficients):
        along = broadcast(it.coefficients, (j, 0, i))
        x = fused(along, load(basis, (block, i, X)), x)
        vx = fused(along, load(basis, (block, i, VX)), vx)
        ax = fused(along, load(basis, (block, i, AX)), ax)
        jx = fused(along, load(basis, (block, i, JX)), jx)
    moved = maximum(moved, _replace_sample(tiles, j, block, X, x))
    moved = maximum(moved, _replace_sample(tiles, j, block, VX, vx))
    moved = maximum(moved, _replace_sample(tiles, j, block, AX, ax))
    return maximum(moved, _replace_sample(tiles, j, block, JX, jx))


@inlined
def update_limits(structure: Structure, it: Iterate, j: int, block: int) -> Vector:
    """The over-relaxed slack and multiplier update; starts `pull`. Returns the residual."""
    tiles, residual = it.tiles, splat(0.0)
    vy = load(tiles, (j, block, SAMPLE + VY))
    top_vx = sqrt(maximum(structure.max_speed**2 - vy * vy, 0.0))
    store(tiles, (j, block, UPPER + VX), minimum(load(tiles, (j, block, GIVEN_UPPER_VX)), top_vx))
    for channel in range(JY, -1, -1):  # VX comes late, when its root is ready.
        sample = load(tiles, (j, block, SAMPLE + channel))
        state = load(tiles, (j, block, LIMIT_STATE + channel))
        low, high = load(tiles, (j, block, LOWER + channel)), load(tiles, (j, block, UPPER + channel))
        moved = fused(structure.relaxation, sample - clip(state, low, high), state)
        if channel % 4 == 0:  # Only the limits on position are soft.
            moved = clip(moved, low - structure.multiplier_limit, high + structure.multiplier_limit)
        store(tiles, (j, block, LIMIT_STATE + channel), moved)
        slack, anchor = clip(moved, low, high), broadcast(structure.anchor_penalty, (channel,)) * sample
        penalty = broadcast(structure.limit_penalty, (channel,))
        store(it.pull, (j, channel), fused(penalty, slack + (slack - moved), anchor))
        residual = maximum(residual, absolute(moved - state))
    anchor = broadcast(structure.anchor_penalty, (HEADING,)) * load(tiles, (j, block, SAMPLE + HEADING))
    store(it.pull, (j, HEADING), anchor)
    return residual


@inlined
def _add_pull(pull: SingleArray, j: int, channel: int, factor: Vector, amount: Vector) -> None:
    store(pull, (j, channel), fused(factor, amount, load(pull, (j, channel))))


@inlined
def _on_unit_circle(ellipses: SingleArray, j: int, block: int, i: int, axis: int, position: Vector) -> Vector:
    return fused(
        position, load(ellipses, (j, block, i, PER_X + axis)), load(ellipses, (j, block, i, ORIGIN_X + axis))
    )


@inlined
def update_distances(it: Iterate, j: int, block: int, obstacles: int) -> None:
    """From each ellipse's centre, in units of its axes. Roots are slow, so they start early."""
    x, y = load(it.tiles, (j, block, SAMPLE + X)), load(it.tiles, (j, block, SAMPLE + Y))
    for i in range(obstacles):
        along = _on_unit_circle(it.ellipses, j, block, i, 0, x)
        across = _on_unit_circle(it.ellipses, j, block, i, 1, y)
        store(it.distances, (j, i), sqrt(fused(along, along, fused(across, across, 1e-6))))


@inlined
def update_barrier(structure: Structure, it: Iterate, j: int, block: int, obstacles: int) -> Vector:
    """Push each step beyond the tangent of its scaled ellipse. Returns the residual, in metres."""
    k, ellipses, residual = block * LANES, it.ellipses, splat(0.0)
    alpha, carry = load(structure.barrier, (0, k)), load(structure.barrier, (1, k))
    for i in range(obstacles):
        distance, minor = load(it.distances, (j, i)), load(ellipses, (j, block, i, MINOR))
        required = fused(carry, load(it.barrier_scale, (j, i, LANES + k - 1)), alpha)
        store(it.barrier_scale, (j, i, LANES + k), maximum(distance, required))
        old = load(it.barrier_multiplier, (j, i, k))
        new = fused(required - distance, minor, old)
        if all_at_most(maximum(old, new), 0.0):  # It neither pushed nor will: the rest would add zeros.
            continue
        new = clip(new, 0.0, structure.multiplier_limit)
        store(it.barrier_multiplier, (j, i, k), new)
        push = (new + (new - old)) * (structure.obstacle_penalty * minor / distance)
        for axis in range(2):
            position = load(it.tiles, (j, block, SAMPLE + 4 * axis))
            normal = _on_unit_circle(ellipses, j, block, i, axis, position)
            _add_pull(it.pull, j, 4 * axis, push, normal * load(ellipses, (j, block, i, PER_X + axis)))
        residual = maximum(residual, absolute(new - old))
    return residual


@inlined
def violation(structure: Structure, it: Iterate, j: int, block: int, obstacles: int) -> Vector:
    """The deepest breach of a limit or a barrier in the last iteration."""
    tiles, worst = it.tiles, splat(0.0)
    for channel in range(HEADING):
        sample = load(tiles, (j, block, SAMPLE + channel))
        worst = maximum(worst, load(tiles, (j, block, LOWER + channel)) - sample)
        worst = maximum(worst, sample - load(tiles, (j, block, UPPER + channel)))
    update_distances(it, j, block, obstacles)
    for i in range(obstacles):
        depth = load(it.barrier_scale, (j, i, LANES + block * LANES)) - load(it.distances, (j, i))
        worst = maximum(worst, depth * load(it.ellipses, (j, block, i, MINOR)))
    return worst


@inlined
def _sine_and_cosine(angle: Vector) -> tuple[Vector, Vector]:
    """Taylor series, good to 3e-5 within a right angle."""
    angle = clip(angle, -math.pi / 2, math.pi / 2)
    s = angle * angle
    sine = fused(s * s, fused(s, fused(s, 1 / 362880, -1 / 5040), 1 / 120), fused(s, -1 / 6, 1.0))
    return angle * sine, fused(s * s, fused(s, fused(s, 1 / 40320, -1 / 720), 1 / 24), fused(s, -1 / 2, 1.0))


@inlined
def update_slip(structure: Structure, it: Iterate, j: int, block: int) -> Vector:
    """The nonholonomic coupling: turn velocity and heading towards each other. The residual is an angle."""
    vx, vy = load(it.tiles, (j, block, SAMPLE + VX)), load(it.tiles, (j, block, SAMPLE + VY))
    sine, cosine = _sine_and_cosine(load(it.tiles, (j, block, SAMPLE + HEADING)))
    speed = fused(vx, cosine, vy * sine)
    scale = SLIP_SPEED / maximum(speed, SLIP_SPEED)
    old, reach = load(it.slip_multiplier, (j, block * LANES)), structure.multiplier_limit
    new = clip(fused(fused(vy, cosine, -(vx * sine)), scale, old), -reach, reach)
    store(it.slip_multiplier, (j, block * LANES), new)
    push = (new + (new - old)) * (structure.slip_penalty * scale)
    _add_pull(it.pull, j, VX, push, sine)
    _add_pull(it.pull, j, VY, -push, cosine)
    _add_pull(it.pull, j, HEADING, push, speed)
    return absolute(new - old) * (1 / SLIP_SPEED)


@inlined
def sample_mean(structure: Structure, it: Iterate, mean: int, block: int) -> None:
    for channel in range(CHANNELS):
        total = load(it.tiles, (mean, block, OFFSET + channel))
        for i in range(structure.coefficients):
            coefficient = broadcast(it.coefficients, (mean, channel // 4, i))
            total = fused(coefficient, load(structure.blocked_basis, (block, i, channel)), total)
        store(it.tiles, (mean, block, SAMPLE + channel), total)


@inlined
def update_consensus(structure: Structure, it: Iterate, j: int, mean: int, block: int) -> Vector:
    """Pull the first steps towards the candidates' mean. Returns the disagreement."""
    tiles, residual = it.tiles, splat(0.0)
    for channel in range(CHANNELS):
        penalty = load(structure.consensus_penalty, (channel, block * LANES))
        agreed = load(tiles, (mean, block, SAMPLE + channel))
        disagreement = (load(tiles, (j, block, SAMPLE + channel)) - agreed) * minimum(penalty * 1e9, 1.0)
        multiplier = load(tiles, (j, block, CONSENSUS_MULTIPLIER + channel)) + disagreement
        store(tiles, (j, block, CONSENSUS_MULTIPLIER + channel), multiplier)
        _add_pull(it.pull, j, channel, penalty, agreed - multiplier)
        residual = maximum(residual, absolute(disagreement))
    return residual


@inlined
def update_coefficients(structure: Structure, it: Iterate, j: int, block: int, part: int) -> None:
    """The block's share in minimising the augmented Lagrangian: one product, as its Hessian is I."""
    basis, pull, sums, k = structure.basis, it.pull, it.next_coefficients, block * LANES
    first, end = max(1 - k, 0), min(structure.steps + 1 - k, LANES)
    x = load(sums, (j, part, 0))
    vx = ax = jx = vy = ay = jy = splat(0.0)
    for i in range(first, end):
        x = fused(broadcast(pull, (j, X, i)), load(basis, (k + i, X)), x)
        vx = fused(broadcast(pull, (j, VX, i)), load(basis, (k + i, VX)), vx)
        ax = fused(broadcast(pull, (j, AX, i)), load(basis, (k + i, AX)), ax)
        jx = fused(broadcast(pull, (j, JX, i)), load(basis, (k + i, JX)), jx)
    store(sums, (j, part, 0), (x + vx) + (ax + jx))
    y, heading = load(sums, (j, part, 1)), load(sums, (j, part, 2))
    for i in range(first, end):
        y = fused(broadcast(pull, (j, Y, i)), load(basis, (k + i, Y)), y)
        vy = fused(broadcast(pull, (j, VY, i)), load(basis, (k + i, VY)), vy)
        ay = fused(broadcast(pull, (j, AY, i)), load(basis, (k + i, AY)), ay)
        jy = fused(broadcast(pull, (j, JY, i)), load(basis, (k + i, JY)), jy)
        heading = fused(broadcast(pull, (j, HEADING, i)), load(basis, (k + i, HEADING)), heading)
    store(sums, (j, part, 1), (y + vy) + (ay + jy))
    store(sums, (j, part, 2), heading)
