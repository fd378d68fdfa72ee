"""The consensus ADMM loop: all candidates in one call."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numba

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.solver.iterate import (
    CONSENSUS,
    DUAL,
    FIXED,
    PRIMAL,
    RUNNING,
    SAMPLE,
    VIOLATION,
    Iterate,
    empty_iterate,
)
from cpto_planner.solver.problem import CHANNELS, Problem, empty_problem
from cpto_planner.solver.simd import (
    LANES,
    SingleArray,
    Vector,
    broadcast,
    largest,
    load,
    maximum,
    splat,
    store,
)
from cpto_planner.solver.start import start
from cpto_planner.solver.steps import (
    sample_mean,
    update_barrier,
    update_coefficients,
    update_consensus,
    update_distances,
    update_limits,
    update_samples,
    update_slip,
    violation,
)
from cpto_planner.solver.structure import SolverSettings, Structure, build_structure

# The curves creep when the penalties are stiff, so a small step is weaker evidence than a small violation.
DUAL_SCALE = 10.0
GROUP = 5  # Candidates that go through a block together, so that its matrices are fetched once for all.
# Candidates times steps. Threads meet in every iteration, which costs as much as a thousand of these.
THREADS_FROM = 4000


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
        """The lean call, on one core: solve for the first `count` candidates, and fill `iterate.samples`."""
        return solve_on_one_core(
            self.structure, self.problem, self.iterate, count, max_iterations, tolerance, False
        )

    @property
    def gains_from_threads(self) -> bool:
        count = len(self.problem.weight)
        is_large = count >= 2 * GROUP and count * self.settings.steps >= THREADS_FROM
        return is_large and numba.get_num_threads() > 1

    def solve(
        self, max_iterations: int, tolerance: float, warm: bool = False, threads: bool | None = None
    ) -> Solution:
        """`tolerance` 0 forces every iteration. `warm` starts from the last multipliers, one step on."""
        count, end = len(self.problem.weight), self.settings.steps + 1
        threads = self.gains_from_threads if threads is None else threads
        run = solve_on_threads if threads else solve_on_one_core
        status, iterations, primal, dual, consensus = run(
            self.structure, self.problem, self.iterate, count, max_iterations, float(tolerance), warm
        )
        samples = self.iterate.samples[:, :, :end]
        return Solution(
            SolverStatus(status),
            iterations,
            primal,
            dual,
            consensus,
            samples[:count],
            samples[count],
            self.iterate.residuals[:, VIOLATION].max(axis=1),
        )


Outcome = tuple[int, int, float, float, float]  # status, iterations, primal, dual and consensus residual


@compiled
def solve_on_one_core(
    structure: Structure, problem: Problem, it: Iterate, count: int, limit: int, tolerance: float, warm: bool
) -> Outcome:
    """Solve for the first `count` candidates."""
    start(structure, problem, it, count, warm)
    iterations = 0
    while iterations < limit:
        _agree(structure, problem, it, count)
        for first in range(0, count, GROUP):
            _update_group(structure, problem, it, first, count)
        iterations += 1
        if _converged(it, count, tolerance):
            break
    return _finish(structure, problem, it, count, iterations, tolerance)


def _threaded(
    structure: Structure, problem: Problem, it: Iterate, count: int, limit: int, tolerance: float, warm: bool
) -> Outcome:
    """The same loop. It needs a name of its own: Numba's cache does not tell compile options apart."""
    start(structure, problem, it, count, warm)
    iterations = 0
    while iterations < limit:
        _agree(structure, problem, it, count)
        for group in numba.prange((count + GROUP - 1) // GROUP):
            _update_group(structure, problem, it, group * GROUP, count)
        iterations += 1
        if _converged(it, count, tolerance):
            break
    return _finish(structure, problem, it, count, iterations, tolerance)


solve_on_threads = compiled(_threaded, parallel=True)


@inlined
def _note(residuals: SingleArray, j: int, kind: int, value: Vector) -> None:
    store(residuals, (j, kind), maximum(load(residuals, (j, kind)), value))


@inlined
def _update_group(structure: Structure, problem: Problem, it: Iterate, first: int, count: int) -> None:
    end, residuals = min(first + GROUP, count), it.residuals
    for j in range(first, end):
        for kind in range(4):
            store(residuals, (j, kind), splat(0.0))
    # Backwards, so that every step's barrier reads its predecessor from the last iteration.
    for block in range(it.tiles.shape[1] - 1, -1, -1):
        movable = load(structure.movable, (block * LANES,))
        for j in range(first, end):
            _note(residuals, j, DUAL, movable * DUAL_SCALE * update_samples(structure, it, j, block))
            update_distances(it, j, block, problem.ellipse_count[j])
            limits = update_limits(structure, it, j, block)
            barrier = update_barrier(structure, it, j, block, problem.ellipse_count[j])
            slip = update_slip(structure, it, j, block)
            _note(residuals, j, PRIMAL, movable * maximum(limits, maximum(barrier, slip)))
            if structure.penalised_steps > 0 and block * LANES <= structure.penalised_steps:
                _note(residuals, j, CONSENSUS, update_consensus(structure, it, j, count, block))
        for j in range(first, end):
            update_coefficients(structure, it, j, block, RUNNING)


@inlined
def _agree(structure: Structure, problem: Problem, it: Iterate, count: int) -> None:
    """The consensus variable is the weighted mean. An exact trunk takes it over at once."""
    sums = it.next_coefficients
    for axis in range(3):
        mean, shared = splat(0.0), load(structure.shared, (axis,))
        for j in range(count):
            own = load(sums, (j, FIXED, axis)) + load(sums, (j, RUNNING, axis))
            store(sums, (j, RUNNING, axis), splat(0.0))
            store(it.coefficients, (j, axis), own)
            mean += broadcast(problem.weight, (j,)) * own
        store(it.coefficients, (count, axis), mean)
        for j in range(count):
            store(
                it.coefficients, (j, axis), shared * mean + (1.0 - shared) * load(it.coefficients, (j, axis))
            )
    if structure.penalised_steps > 0:
        for block in range(structure.penalised_steps // LANES + 1):
            sample_mean(structure, it, count, block)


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
def _finish(
    structure: Structure, problem: Problem, it: Iterate, count: int, iterations: int, tolerance: float
) -> Outcome:
    """Report on the last sampled curves, which the residuals describe."""
    for block in range(it.tiles.shape[1]):
        for j in range(count):
            breach = violation(structure, it, j, block, problem.ellipse_count[j])
            _note(it.residuals, j, VIOLATION, load(structure.movable, (block * LANES,)) * breach)
        for channel in range(CHANNELS):
            mean = splat(0.0)
            for j in range(count):
                sample = load(it.tiles, (j, block, SAMPLE + channel))
                store(it.samples, (j, channel, block * LANES), sample)
                mean += broadcast(problem.weight, (j,)) * sample
            store(it.samples, (count, channel, block * LANES), mean)
    total = 0.0
    for channel in range(CHANNELS):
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
