"""Batch-MPC's alternating minimisation (Adajania et al., RA-L 2022), for a row of goals."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.state import FloatArray
from cpto_planner.solver.basis import bernstein

DEGREE = 10
POSITION_COST, HEADING_COST = 2.5, 5.0
PENALTY_GROWTH = 1.06
LARGEST_PENALTY = 1e6


class Matrices(NamedTuple):
    """A curve's coefficients are `solve @ pull + boundary @ values`, with one pair for each iteration."""

    basis: FloatArray  # (order, step, coefficient)
    transposed: FloatArray  # (order, coefficient, step)
    penalties: FloatArray  # (iteration,)
    position_solve: FloatArray  # (iteration, coefficient, coefficient)
    position_boundary: FloatArray  # (iteration, coefficient, start | start rate | end)
    heading_solve: FloatArray
    heading_boundary: FloatArray  # (iteration, coefficient, start | start rate); it ends at 0, not turning


def build_matrices(dt: float, steps: int, obstacles: int, iterations: int) -> Matrices:
    phases = np.linspace(0.0, 1.0, steps + 1)
    basis = np.array([bernstein(DEGREE, phases, order) / (steps * dt) ** order for order in range(3)])
    value, rate, acceleration = (rows.T @ rows for rows in basis)
    penalties = np.minimum(PENALTY_GROWTH ** np.minimum(np.arange(iterations), 1000.0), LARGEST_PENALTY)
    scaled = penalties[:, None, None]
    position = _constrained_inverse(
        POSITION_COST * acceleration + scaled * (obstacles * value + rate + acceleration),
        np.array([basis[0, 0], basis[1, 0], basis[0, -1]]),
    )
    heading = _constrained_inverse(
        HEADING_COST * acceleration + scaled * value, np.vstack([basis[:2, 0], basis[:2, -1]])
    )
    arrays = basis, basis.transpose(0, 2, 1), penalties, *position, heading[0], heading[1][:, :, :2]
    return Matrices(*map(np.ascontiguousarray, arrays))


def _constrained_inverse(hessians: FloatArray, equations: FloatArray) -> tuple[FloatArray, FloatArray]:
    free, particular = null_space(equations), np.linalg.pinv(equations)
    solve = free @ np.linalg.inv(free.T @ hessians @ free) @ free.T
    return solve, particular - solve @ hessians @ particular


@compiled
def solve_batch(
    matrices: Matrices,
    start: FloatArray,
    goals: FloatArray,
    centres: FloatArray,
    axes: FloatArray,
    max_speed: float,
    max_acceleration: float,
) -> tuple[FloatArray, FloatArray]:
    """Curves (goal, x | y | heading, order, step), and residuals (goal, obstacle | slip | acceleration).

    `start` is (x | y | heading, value | rate), `centres` (obstacle, 2, step) and `axes` (obstacle, 2).
    """
    basis, steps = matrices.basis, matrices.basis.shape[1]
    curves, residuals = np.zeros((len(goals), 3, 3, steps)), np.zeros((len(goals), 3))
    targets, errors = np.empty((3, 3, steps)), np.zeros((3, 3, steps))
    pull, points = np.empty(DEGREE + 1), np.empty(DEGREE + 1)
    for j in range(len(goals)):
        curve, multipliers = curves[j], np.zeros((3, DEGREE + 1))
        _straight_guess(start, goals[j], curve)
        _project(curve, centres, axes, max_speed, max_acceleration, targets, errors, residuals[j])
        for i, penalty in enumerate(matrices.penalties):
            for axis in (2, 0, 1):
                orders = 1 if axis == 2 else 3
                solve = matrices.heading_solve[i] if axis == 2 else matrices.position_solve[i]
                boundary = matrices.heading_boundary[i] if axis == 2 else matrices.position_boundary[i]
                for row in range(DEGREE + 1):
                    pull[row] = multipliers[axis, row]
                _accumulate(basis, targets[axis], orders, penalty, pull)
                for row in range(DEGREE + 1):
                    total = boundary[row, 0] * start[axis, 0] + boundary[row, 1] * start[axis, 1]
                    for column in range(DEGREE + 1):
                        total += solve[row, column] * pull[column]
                    points[row] = total if axis == 2 else total + boundary[row, 2] * goals[j, axis]
                _sample(matrices.transposed, points, curve[axis])
                if axis == 2:
                    _turn_velocity_targets(curve[2, 0], targets)
            _project(curve, centres, axes, max_speed, max_acceleration, targets, errors, residuals[j])
            for axis in range(3):
                _accumulate(basis, errors[axis], 1 if axis == 2 else 3, -penalty, multipliers[axis])
    return curves, residuals


@inlined
def _straight_guess(start: FloatArray, goal: FloatArray, curve: FloatArray) -> None:
    for axis in range(2):
        for k in range(curve.shape[2]):
            curve[axis, 0, k] = start[axis, 0] + (goal[axis] - start[axis, 0]) * k / (curve.shape[2] - 1)
            curve[axis, 1, k] = start[axis, 1]


@inlined
def _accumulate(basis: FloatArray, samples: FloatArray, orders: int, scale: float, total: FloatArray) -> None:
    for order in range(orders):
        for k in range(basis.shape[1]):
            for i in range(DEGREE + 1):
                total[i] += scale * samples[order, k] * basis[order, k, i]


@inlined
def _sample(transposed: FloatArray, points: FloatArray, samples: FloatArray) -> None:
    for order in range(3):
        for k in range(samples.shape[1]):
            samples[order, k] = 0.0
        for i in range(DEGREE + 1):
            for k in range(samples.shape[1]):
                samples[order, k] += points[i] * transposed[order, i, k]


@inlined
def _turn_velocity_targets(heading: FloatArray, targets: FloatArray) -> None:
    for k in range(len(heading)):
        speed = math.sqrt(targets[0, 1, k] ** 2 + targets[1, 1, k] ** 2)
        targets[0, 1, k], targets[1, 1, k] = speed * math.cos(heading[k]), speed * math.sin(heading[k])


@inlined
def _project(
    curve: FloatArray,
    centres: FloatArray,
    axes: FloatArray,
    max_speed: float,
    max_acceleration: float,
    targets: FloatArray,
    errors: FloatArray,
    residuals: FloatArray,
) -> None:
    """The polar variables: where each constraint wants the samples, and how far they are from there."""
    inside = slip = excess = 0.0
    for k in range(curve.shape[2]):
        errors[0, 0, k] = errors[1, 0, k] = 0.0
        for i in range(len(centres)):
            dx, dy = curve[0, 0, k] - centres[i, 0, k], curve[1, 0, k] - centres[i, 1, k]
            squared = (dx / axes[i, 0]) ** 2 + (dy / axes[i, 1]) ** 2
            if squared < 1.0:
                share = 1.0 - 1.0 / math.sqrt(squared + 1e-12)
                errors[0, 0, k] += share * dx
                errors[1, 0, k] += share * dy
                inside += share**2 * (dx**2 + dy**2)

        vx, vy, heading = curve[0, 1, k], curve[1, 1, k], curve[2, 0, k]
        speed = min(math.sqrt(vx**2 + vy**2), max_speed)
        errors[0, 1, k], errors[1, 1, k] = vx - speed * math.cos(heading), vy - speed * math.sin(heading)
        slip += errors[0, 1, k] ** 2 + errors[1, 1, k] ** 2
        targets[2, 0, k] = math.atan2(vy, max(vx, 0.1))  # At rest the direction is not defined.
        errors[2, 0, k] = heading - targets[2, 0, k]

        magnitude = math.sqrt(curve[0, 2, k] ** 2 + curve[1, 2, k] ** 2)
        over = max(magnitude - max_acceleration, 0.0)
        excess += over**2
        for axis in range(2):
            errors[axis, 2, k] = curve[axis, 2, k] * over / max(magnitude, max_acceleration)
            targets[axis, 0, k] = len(centres) * curve[axis, 0, k] - errors[axis, 0, k]
            targets[axis, 1, k] = curve[axis, 1, k] - errors[axis, 1, k]
            targets[axis, 2, k] = curve[axis, 2, k] - errors[axis, 2, k]
    residuals[0], residuals[1], residuals[2] = math.sqrt(inside), math.sqrt(slip), math.sqrt(excess)
