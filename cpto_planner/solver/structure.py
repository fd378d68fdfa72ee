"""The matrices of the ADMM, which depend on its settings alone and are built once.

Each curve is a particular solution of its boundary conditions plus free coefficients. These are scaled so
that the Hessian of the augmented Lagrangian is the identity: the linear solve is one matrix product.
They are also chosen so that the first few decide the trunk: exact consensus is their weighted mean.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpto_planner.model.exact import null_rows, orthonormal, product
from cpto_planner.model.state import FloatArray
from cpto_planner.solver.basis import Curve, joined_curve
from cpto_planner.solver.problem import AX, AY, CHANNELS, HEADING, VX, VY, X, Y, padded
from cpto_planner.solver.simd import LANES, SingleArray, aligned

Orders = tuple[float, float, float, float]  # position, velocity, acceleration, jerk

AXIS_CHANNELS = (slice(X, Y), slice(Y, HEADING), slice(HEADING, CHANNELS))
SLIP_SPEED = 10.0  # m/s. Above it the slip counts as an angle, so one matrix serves every speed.
ANCHOR = 2.0  # Linearised constraints stay stable while this many push the same sample.
TRUNK_FREEDOM, BRANCH_FREEDOM = 4, 10  # Free coefficients; together they fit one vector.


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """The defaults state the paper's problem."""

    dt: float = 0.1
    steps: int = 40
    consensus_steps: int = 6
    exact_trunk: bool = False  # Two joined curves; else one, and a penalty on disagreement.
    degree: int = 10  # Of the one curve.
    fixed_end: bool = True  # End on the goal, heading along x and not turning.
    cost_x: Orders = (0.0, 0.0, 100.0, 0.0)  # On the squared distance from the reference.
    cost_y: Orders = (0.0, 0.0, 100.0, 0.0)
    cost_heading: float = 150.0  # On its squared second derivative.
    limit_penalty_x: Orders = (5.0, 5.0, 5.0, 5.0)
    limit_penalty_y: Orders = (5.0, 5.0, 5.0, 5.0)
    slip_penalty: float = 5.0
    obstacle_penalty: float = 6.0
    consensus_penalty: float = 4.0
    heading_consensus_penalty: float = 2.0
    barrier_start: float = 0.2
    relaxation: float = 1.5
    max_speed: float = 24.0
    multiplier_limit: float = 200.0  # In metres of violation. It makes obstacles and position limits soft.


class Structure(NamedTuple):
    basis: SingleArray  # (step, channel, coefficient): samples from free coefficients
    blocked_basis: SingleArray  # (block of steps, coefficient, channel, step in the block): the same numbers
    boundary_basis: SingleArray  # (channel, boundary value, step): the particular solution
    boundary_pull: SingleArray  # (axis, boundary value, coefficient): its part in the solve
    cost: SingleArray  # (channel,), as are the next two. They hold at steps 1..N
    limit_penalty: SingleArray
    anchor_penalty: SingleArray
    consensus_penalty: SingleArray  # (channel, step)
    barrier: SingleArray  # (alpha | 1 - alpha, step)
    movable: SingleArray  # (step,): 1 for steps 1..N
    shared: SingleArray  # (axis, coefficient): 1 where it decides an exact trunk
    steps: int
    coefficients: int
    penalised_steps: int  # Consensus steps held by penalty.
    slip_penalty: float
    obstacle_penalty: float
    relaxation: float
    max_speed: float
    multiplier_limit: float


@lru_cache(maxsize=32)
def build_structure(settings: SolverSettings) -> Structure:
    s, width = settings, padded(settings.steps)
    movable = np.zeros(width)
    movable[1 : s.steps + 1] = 1
    penalised_steps = 0 if s.exact_trunk else s.consensus_steps

    cost = np.array([*s.cost_x, *s.cost_y, 0])
    limit = np.array([*s.limit_penalty_x, *s.limit_penalty_y, 0])
    anchor, consensus = np.zeros(CHANNELS), np.zeros((CHANNELS, width))
    anchor[[X, Y]] = ANCHOR * s.obstacle_penalty
    anchor[[VX, VY]] = ANCHOR * s.slip_penalty
    anchor[HEADING] = ANCHOR * s.slip_penalty * SLIP_SPEED**2
    consensus[[X, VX, AX, Y, VY, AY], 1 : penalised_steps + 1] = s.consensus_penalty
    consensus[HEADING, 1 : penalised_steps + 1] = s.heading_consensus_penalty
    total = (np.outer(cost + limit + anchor, movable) + consensus)[:, : s.steps + 1]

    basis, boundary_basis = np.zeros((CHANNELS, LANES, width)), np.zeros((CHANNELS, 4, width))
    boundary_pull, shared = np.zeros((3, 4, LANES)), np.zeros((3, LANES))
    coefficients = 0
    for axis, channels in enumerate(AXIS_CHANNELS):
        is_heading = channels.start == HEADING
        curve = curve_of(s, is_heading)
        rows = curve.samples[: channels.stop - channels.start]
        hessian = np.einsum("ck,cki,ckj->ij", total[channels], rows, rows)
        if is_heading:
            hessian += s.cost_heading * product(curve.samples[2, 1:].T, curve.samples[2, 1:])
        free, particular, trunk_count = _parametrise(s, curve, hessian, is_heading)
        count = free.shape[1]
        basis[channels, :count, : s.steps + 1] = product(rows, free).transpose(0, 2, 1)
        boundary_basis[channels, :, : s.steps + 1] = product(rows, particular).transpose(0, 2, 1)
        boundary_pull[axis, :, :count] = -product(particular.T, hessian, free)
        shared[axis, :trunk_count] = 1
        coefficients = max(coefficients, count)

    alpha = np.zeros(width)
    alpha[1 : s.steps + 1] = np.linspace(s.barrier_start, 1, s.steps)
    blocked = basis.reshape(CHANNELS, LANES, -1, LANES).transpose(2, 1, 0, 3)
    arrays = (
        *(basis.transpose(2, 0, 1), blocked, boundary_basis, boundary_pull, cost, limit, anchor, consensus),
        *(np.array([alpha, movable - alpha]), movable, shared),
    )
    numbers = (s.slip_penalty, s.obstacle_penalty, s.relaxation, s.max_speed, s.multiplier_limit)
    return Structure._make(
        [*(aligned(a.shape, a) for a in arrays), s.steps, coefficients, penalised_steps, *map(float, numbers)]
    )


def curve_of(settings: SolverSettings, is_heading: bool) -> Curve:
    """A heading has one derivative fewer than a position: it follows the velocity."""
    continuity = 1 if is_heading else 2
    trunk, branch = settings.consensus_steps, settings.steps - settings.consensus_steps
    if not settings.exact_trunk:
        pieces = [(settings.steps, settings.degree)]
    elif trunk == 0:
        pieces = [(branch, continuity + min(branch, TRUNK_FREEDOM + BRANCH_FREEDOM))]
    else:
        pieces = [
            (trunk, continuity + min(trunk, TRUNK_FREEDOM)),
            (branch, continuity + min(branch, BRANCH_FREEDOM)),
        ]
    return joined_curve(pieces, settings.dt, continuity)


def _parametrise(
    settings: SolverSettings, curve: Curve, hessian: FloatArray, is_heading: bool
) -> tuple[FloatArray, FloatArray, int]:
    """Control points from free coefficients and from boundary values, and how many decide the trunk."""
    start = curve.samples[: 2 if is_heading else 3, 0]
    end = curve.samples[: (2 if is_heading else 1) * settings.fixed_end, -1]
    equations = np.vstack([start, end, curve.joints])
    has_trunk = settings.exact_trunk and settings.consensus_steps
    trunk = curve.samples[:3, : (settings.consensus_steps + 1) * bool(has_trunk)].reshape(-1, len(hessian))
    branch = orthonormal(null_rows(np.vstack([equations, trunk])), metric=hessian)
    shared = orthonormal(null_rows(equations), branch, hessian)
    free, branch, trunk_count = np.vstack([shared, branch]).T, branch.T, len(shared)
    if free.shape[1] > LANES:
        raise ValueError(f"degree {settings.degree} leaves more than {LANES} free coefficients")

    particular = np.zeros((len(free), 4))
    for i in range(len(start)):  # It meets its own equation, and leaves the others at zero.
        (alone,) = orthonormal(equations[i : i + 1], orthonormal(np.delete(equations, i, axis=0)))
        particular[:, i] = alone / (alone * equations[i]).sum()
    if settings.fixed_end and not is_heading:
        particular[-1, 3] = 1  # Only the last control point: a goal must not move the trunk.
    # Smooth particular solutions keep float32 sums free of cancellation.
    particular[:, :3] -= product(free, free.T, hessian, particular[:, :3])
    particular[:, 3:] -= product(branch, branch.T, hessian, particular[:, 3:])
    return free, particular, trunk_count
