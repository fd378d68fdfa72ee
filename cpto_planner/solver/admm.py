"""The consensus ADMM loop: all candidates in one call."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numba

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.solver.problem import CHANNELS, Problem, empty_problem
from cpto_planner.solver.simd import LANES, SingleArray, largest, load, maximum, splat, store
from cpto_planner.solver.steps import (
    Iterate,
    empty_iterate,
    update_barrier,
    update_coefficients,
    update_consensus,
    update_limits,
    update_samples,
    update_slip,
)
from cpto_planner.solver.structure import SolverSettings, Structure, build_structure

PRIMAL, DUAL, CONSENSUS, VIOLATION = range(4)
# The curves creep when the penalties are stiff, so a small step is weaker evidence than a small violation.
DUAL_SCALE = 10.0
THREADS_FROM = 400  # Candidates times steps. Below it, waking the threads costs more than they save.


class SolverStatus(IntEnum):
    SOLVED = 0
    VIOLATED = 1  # Converged, but a soft constraint gave way.
    MAX_ITERATIONS = 2
    NOT_FINITE = 3


@dataclass(frozen=True)
class Solution:
    """The arrays are views of the solver's memory, valid until its next call."""

    status: SolverStatus
    iterations: int
    primal_residual: float
    dual_residual: float
    consensus_residual: float
    samples: SingleArray  # (candidate, channel, step)
    mean: SingleArray  # (channel, step): the weighted mean, which holds the consensus segment
    violation: SingleArray  # (candidate,): the deepest breach of a barrier or a limit

    @property
    def residual(self) -> float:
        return max(self.primal_residual, self.dual_residual, self.consensus_residual)


class Solver:
    """Fill `problem`, then call `solve`."""

    def __init__(self, settings: SolverSettings, candidates: int, obstacles: int) -> None:
        self.settings = settings
        self.structure = build_structure(settings)
        self.problem = empty_problem(candidates, obstacles, settings.steps)
        self.iterate = empty_iterate(candidates, obstacles, settings.steps)

    def run(self, count: int, max_iterations: int, tolerance: float) -> "Outcome":
        """The lean call: solve for the first `count` candidates, and leave the result in `iterate`."""
        return self._kernel(None)(
            self.structure, self.problem, self.iterate, count, max_iterations, tolerance, False
        )

    def _kernel(self, threads: bool | None) -> Callable[..., "Outcome"]:
        if threads is None:
            # By the full size, so that a first call compiles the only kernel that later ones need.
            size = len(self.problem.weight) * self.settings.steps
            threads = size >= THREADS_FROM and numba.get_num_threads() > 1
        return solve_on_threads if threads else solve_on_one_core

    def solve(
        self, max_iterations: int, tolerance: float, warm: bool = False, threads: bool | None = None
    ) -> Solution:
        """`tolerance` 0 forces every iteration. `warm` starts from the last multipliers, one step on."""
        count, end = len(self.problem.weight), self.settings.steps + 1
        run = self._kernel(threads)
        status, iterations, primal, dual, consensus = run(
            self.structure, self.problem, self.iterate, count, max_iterations, float(tolerance), warm
        )
        samples, violation = (
            self.iterate.samples[:, :, :end],
            self.iterate.residuals[:, VIOLATION].max(axis=1),
        )
        return Solution(
            SolverStatus(status),
            iterations,
            primal,
            dual,
            consensus,
            samples[:count],
            samples[count],
            violation,
        )


Outcome = tuple[int, int, float, float, float]  # status, iterations, primal, dual and consensus residual


@compiled
def solve_on_one_core(
    structure: Structure, problem: Problem, it: Iterate, count: int, limit: int, tolerance: float, warm: bool
) -> Outcome:
    """Solve for the first `count` candidates."""
    _start(structure, problem, it, count, warm)
    iterations = 0
    while iterations < limit:
        _agree(structure, problem, it, count)
        for j in range(count):
            _update_candidate(structure, problem, it, j, count)
        iterations += 1
        if _converged(it, count, tolerance):
            break
    return _finish(structure, problem, it, count, iterations, tolerance)


def _threaded(
    structure: Structure, problem: Problem, it: Iterate, count: int, limit: int, tolerance: float, warm: bool
) -> Outcome:
    """The same loop. It needs a name of its own: Numba's cache does not tell compile options apart."""
    _start(structure, problem, it, count, warm)
    iterations = 0
    while iterations < limit:
        _agree(structure, problem, it, count)
        for j in numba.prange(count):
            _update_candidate(structure, problem, it, j + 0, count)
        iterations += 1
        if _converged(it, count, tolerance):
            break
    return _finish(structure, problem, it, count, iterations, tolerance)


solve_on_threads = compiled(_threaded, parallel=True)


@inlined
def _update_candidate(structure: Structure, problem: Problem, it: Iterate, j: int, mean: int) -> None:
    primal = dual = consensus = violation = splat(0.0)
    # Backwards, so that every step's barrier reads its predecessor from the last iteration.
    for k in range(len(structure.movable) - LANES, -1, -LANES):
        moved = update_samples(structure, it, j, k)
        limits, outside = update_limits(structure, problem, it, j, k)
        barrier, inside = update_barrier(structure, problem, it, j, k)
        slip = update_slip(structure, it, j, k)
        if structure.penalised_steps > 0 and k <= structure.penalised_steps:
            consensus = maximum(consensus, update_consensus(structure, it, j, mean, k))
        movable = load(structure.movable, (k,))
        primal = maximum(primal, movable * maximum(limits, maximum(barrier, slip)))
        dual = maximum(dual, movable * moved)
        violation = maximum(violation, movable * maximum(outside, inside))
    update_coefficients(structure, it, j)
    store(it.residuals, (j, PRIMAL, 0), primal)
    store(it.residuals, (j, DUAL, 0), DUAL_SCALE * dual)
    store(it.residuals, (j, CONSENSUS, 0), consensus)
    store(it.residuals, (j, VIOLATION, 0), violation)


@inlined
def _agree(structure: Structure, problem: Problem, it: Iterate, count: int) -> None:
    """The consensus variable is the weighted mean. An exact trunk takes it over at once."""
    for axis in range(3):
        mean, shared = splat(0.0), load(structure.shared, (axis, 0))
        for j in range(count):
            mean += problem.weight[j] * load(it.coefficients, (j, axis, 0))
        store(it.coefficients, (count, axis, 0), mean)
        for j in range(count):
            own = load(it.coefficients, (j, axis, 0))
            store(it.coefficients, (j, axis, 0), shared * mean + (1.0 - shared) * own)
    if structure.penalised_steps > 0:
        for k in range(0, structure.penalised_steps + 1, LANES):
            update_samples(structure, it, count, k)


@inlined
def _residual(it: Iterate, count: int, kind: int) -> float:
    worst = splat(0.0)
    for j in range(count):
        worst = maximum(worst, load(it.residuals, (j, kind, 0)))
    return float(largest(worst))


@inlined
def _converged(it: Iterate, count: int, tolerance: float) -> bool:
    return (
        _residual(it, count, PRIMAL) < tolerance
        and _residual(it, count, DUAL) < tolerance
        and _residual(it, count, CONSENSUS) < tolerance
    )


@inlined
def _carry_over(row: SingleArray, steps: int, warm: bool) -> None:
    for k in range(len(row)):
        row[k] = row[k + 1] if warm and 0 < k < steps and math.isfinite(row[k + 1]) else 0.0


@inlined
def _start(structure: Structure, problem: Problem, it: Iterate, count: int, warm: bool) -> None:
    """Apply the boundary conditions and the cost, and fit the curves to the guess."""
    it.offset[count] = 0.0
    for j in range(count):
        for axis in range(3):
            fixed = splat(0.0)
            for i in range(4):
                fixed += problem.boundary[j, axis, i] * load(structure.boundary_pull, (axis, i, 0))
            store(it.fixed_pull, (j, axis, 0), fixed)
        for channel in range(CHANNELS):
            _carry_over(it.consensus_multiplier[j, channel], structure.steps, False)
            for k in range(0, len(structure.movable), LANES):
                at, row, offset = (j, channel, k), (channel, k), splat(0.0)
                for i in range(4):
                    offset += problem.boundary[j, channel // 4, i] * load(
                        structure.boundary_basis, (channel, i, k)
                    )
                store(it.offset, at, offset)
                store(it.offset, (count, *row), load(it.offset, (count, *row)) + problem.weight[j] * offset)
                store(it.pull, at, load(structure.cost, row) * load(problem.reference, at))
        update_coefficients(structure, it, j)
        for axis in range(3):
            store(it.fixed_pull, (j, axis, 0), load(it.coefficients, (j, axis, 0)))

        for channel in range(CHANNELS):
            for k in range(0, len(structure.movable), LANES):
                at, row = (j, channel, k), (channel, k)
                guess = load(problem.guess, at)
                penalty = load(structure.limit_penalty, row) + load(structure.anchor_penalty, row)
                store(it.pull, at, (penalty + load(structure.consensus_penalty, row)) * guess)
                store(it.samples, at, guess)
                store(it.limit_state, at, guess)
        update_coefficients(structure, it, j)

        _carry_over(it.slip_multiplier[j], structure.steps, warm)
        for i in range(problem.ellipses.shape[1]):
            _carry_over(it.barrier_multiplier[j, i], structure.steps, warm and i < problem.ellipse_count[j])
            it.barrier_scale[j, i] = 0.0


@inlined
def _finish(
    structure: Structure, problem: Problem, it: Iterate, count: int, iterations: int, tolerance: float
) -> Outcome:
    """Report on the last sampled curves, which the residuals describe."""
    total = 0.0
    for channel in range(CHANNELS):
        for k in range(0, len(structure.movable), LANES):
            mean = splat(0.0)
            for j in range(count):
                mean += problem.weight[j] * load(it.samples, (j, channel, k))
            store(it.samples, (count, channel, k), mean)
        total += it.samples[count, channel, structure.steps]
    if not math.isfinite(total):
        return SolverStatus.NOT_FINITE.value, iterations, 1e9, 1e9, 1e9
    status = SolverStatus.MAX_ITERATIONS.value
    if _converged(it, count, tolerance):
        violated = _residual(it, count, VIOLATION) > 2 * tolerance
        status = SolverStatus.VIOLATED.value if violated else SolverStatus.SOLVED.value
    return (
        status,
        iterations,
        _residual(it, count, PRIMAL),
        _residual(it, count, DUAL),
        _residual(it, count, CONSENSUS),
    )
