"""The kernel against its NumPy twin, against SciPy's general solver, and against the problem's own terms."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize

from cpto_planner.solver.admm import Solver, SolverStatus
from cpto_planner.solver.basis import bernstein
from cpto_planner.solver.problem import AX, AY, GOAL, HEADING, JX, JY, VX, VY, X, Y
from cpto_planner.solver.reference import solve_reference
from cpto_planner.solver.structure import SolverSettings, curve_of

ONE_CURVE = SolverSettings(
    obstacle_penalty=200.0,
    consensus_penalty=400.0,
    limit_penalty_x=(5, 50, 50, 50),
    limit_penalty_y=(5, 5, 50, 50),
)
TWO_CURVES = dataclasses.replace(ONE_CURVE, exact_trunk=True)
BOTH = pytest.mark.parametrize("settings", [ONE_CURVE, TWO_CURVES], ids=["one curve", "two curves"])
LIMITS = {VX: (0, 24), AX: (-4, 3), JX: (-6, 6), AY: (-5, 5), JY: (-6, 6)}
TRUNK = 7


def swerve(settings, goals=((60, 0), (60, 3.5)), counts=(0, 1), origin=(0.0, 0.0), weights=None):
    """From 15 m/s. Candidates with an obstacle have it just right of their path, 35 m ahead."""
    solver = Solver(settings, len(goals), 2)
    problem, time = solver.problem, settings.dt * np.arange(solver.problem.guess.shape[-1])
    problem.boundary[:, 0, :3], problem.boundary[:, 1, :3] = (origin[0], 15, 0.5), (origin[1], 0, 0)
    problem.boundary[:, :2, GOAL] = np.add(goals, origin)
    problem.guess[:, X], problem.guess[:, VX], problem.guess[:, Y] = origin[0] + 15 * time, 15, origin[1]
    for channel, (low, high) in LIMITS.items():
        problem.lower[:, channel], problem.upper[:, channel] = low, high
    problem.ellipses[:, 0] = np.array([origin[0] + 35, origin[1] - 0.5, 6.5, 3.0])[:, None]
    problem.ellipses[:, 1] = np.array([origin[0] + 55, origin[1] + 9, 6.5, 3.0])[:, None]
    problem.ellipse_count[:] = counts
    if weights:
        problem.weight[:] = weights
    return solver


def clearance(samples):
    return np.hypot((samples[X] - 35) / 6.5, (samples[Y] + 0.5) / 3.0)


def test_bernstein_derivatives_are_those_of_the_curve():
    phases, points = np.linspace(0, 1, 2001), np.random.default_rng(0).normal(size=8)
    assert bernstein(7, phases, 0).sum(axis=1) == pytest.approx(1)
    for order in (1, 2):
        numeric = np.gradient(bernstein(7, phases, order - 1) @ points, phases, edge_order=2)
        assert bernstein(7, phases, order) @ points == pytest.approx(numeric, abs=1e-2)


@BOTH
@pytest.mark.parametrize(("steps", "consensus"), [(40, 6), (50, 0), (31, 17), (32, 1)])
@pytest.mark.parametrize("iterations", [1, 200])
def test_kernel_agrees_with_the_reference(settings, steps, consensus, iterations):
    settings = dataclasses.replace(settings, steps=steps, dt=4 / steps, consensus_steps=consensus)
    solver = swerve(settings, ((58, 0), (60, 3.5), (45, 4)), (0, 1, 2), weights=(0.5, 0.3, 0.2))
    solution = solver.solve(iterations, 0)
    assert solution.iterations == iterations
    assert solution.samples == pytest.approx(
        solve_reference(solver.structure, solver.problem, iterations), abs=5e-3
    )


def test_threads_give_the_same_result():
    solver = swerve(TWO_CURVES)
    alone = solver.solve(50, 0, threads=False).samples.copy()
    assert solver.solve(50, 0, threads=True).samples == pytest.approx(alone, abs=1e-4)


@BOTH
def test_boundary_conditions_hold_from_the_first_iteration(settings):
    samples = swerve(settings).solve(1, 0).samples
    assert samples[:, [X, VX, AX, Y, VY, AY, HEADING], 0] == pytest.approx(
        np.tile([0, 15, 0.5, 0, 0, 0, 0], (2, 1)), abs=1e-4
    )
    assert samples[:, [X, Y, HEADING], -1] == pytest.approx(np.array([[60, 0, 0], [60, 3.5, 0]]), abs=1e-3)


@BOTH
@pytest.mark.parametrize(
    ("goal", "channel", "bound"), [((37, 0), AX, -4), ((79, 0), AX, 3), ((60, 14), JY, 6)]
)
def test_limits_bind_and_hold(settings, goal, channel, bound):
    samples = swerve(settings, [goal], [0]).solve(3000, 0.005).samples[0]
    for limited, (low, high) in LIMITS.items():
        assert low - 0.03 < samples[limited].min() <= samples[limited].max() < high + 0.03
    assert abs(samples[channel] - bound).min() < 0.03


def test_speed_limit_holds_for_the_whole_velocity():
    samples = (
        swerve(dataclasses.replace(ONE_CURVE, max_speed=17.0), [(66, 5)], [0]).solve(3000, 0.005).samples[0]
    )
    assert np.hypot(samples[VX], samples[VY]).max() == pytest.approx(17.0, abs=0.02)


@BOTH
def test_heading_follows_the_velocity(settings):
    samples = swerve(settings, [(60, 3.5)], [1]).solve(2000, 0.005).samples[0]
    assert samples[HEADING].max() > 0.08
    assert samples[HEADING] == pytest.approx(np.arctan2(samples[VY], samples[VX]), abs=0.005)


def test_exact_trunk_is_shared_and_branches_differ():
    solution = swerve(TWO_CURVES).solve(2000, 0.02)
    free, blocked = solution.samples
    assert solution.status is SolverStatus.SOLVED
    assert abs(free - blocked)[:, :TRUNK].max() < 1e-4
    assert clearance(blocked).min() > 0.99
    assert clearance(free).min() < 0.7  # It has no such obstacle.


def test_one_curve_agrees_to_the_tolerance_and_then_diverges():
    solution = swerve(ONE_CURVE).solve(2000, 0.1)
    difference = abs(solution.samples[0] - solution.samples[1])
    assert solution.consensus_residual < 0.1
    assert difference[[X, VX, AX, Y, VY, AY], :TRUNK].max() < 0.2
    assert difference[Y, -1] == pytest.approx(3.5, abs=1e-3)


def test_the_likelier_candidate_has_more_say_in_the_trunk():
    def lean(weights):
        return swerve(TWO_CURVES, ((60, -3), (60, 3)), (0, 0), weights=weights).solve(500, 0.01).mean[AY, 6]

    assert lean((0.9, 0.1)) < -0.1
    assert lean((0.1, 0.9)) == pytest.approx(-lean((0.9, 0.1)), abs=1e-3)


@BOTH
def test_the_origin_does_not_matter(settings):
    here = swerve(settings).solve(300, 0).samples
    there = swerve(settings, origin=(150.0, -40.0)).solve(300, 0).samples
    there[:, X] -= 150
    there[:, Y] += 40
    assert there == pytest.approx(here, abs=0.02)


def test_the_barrier_bounds_how_fast_the_margin_may_shrink():
    def excess(start):
        solver = swerve(dataclasses.replace(ONE_CURVE, barrier_start=start), [(60, 3.5)], [1])
        margin = clearance(solver.solve(3000, 0.005).samples[0]) - 1
        return ((1 - np.linspace(0.2, 1, 40)) * margin[:-1] - margin[1:]).max()

    assert excess(0.2) < 0.002
    assert excess(1.0) > 0.004


def test_statuses():
    assert swerve(TWO_CURVES).solve(3, 0.01).status is SolverStatus.MAX_ITERATIONS
    inside = swerve(dataclasses.replace(ONE_CURVE, multiplier_limit=1.0), [(60, 3.5)], [1])
    inside.problem.ellipses[0, 0, 0] = 2.0
    solution = inside.solve(5000, 0.02)
    assert solution.status is SolverStatus.VIOLATED
    assert solution.violation[0] > 0.5
    broken = swerve(ONE_CURVE)
    broken.problem.boundary[0, 0, 1] = np.nan
    assert broken.solve(10, 0.01).status is SolverStatus.NOT_FINITE


def by_slsqp(settings, goals, counts, weights):
    """The same problem in control points, without the heading, whose cost is next to nothing here."""
    curve = curve_of(settings, is_heading=False)
    rows, shape = curve.samples, (len(goals), 2, curve.samples.shape[-1])

    def sampled(points):
        return np.einsum("okp,jap->jaok", rows, points.reshape(shape)).reshape(len(goals), 8, -1)

    def equalities(points):
        samples = sampled(points)
        start = samples[:, [X, VX, AX, Y, VY, AY], 0] - [0, 15, 0.5, 0, 0, 0]
        trunk = np.diff(points.reshape(shape)[:, :, 3 : 3 + 4 * settings.exact_trunk], axis=0)
        parts = (start, samples[:, [X, Y], -1] - goals, points.reshape(shape) @ curve.joints.T, trunk)
        return np.concatenate([part.ravel() for part in parts])

    def inequalities(points):
        samples = sampled(points)[:, :, 1:]
        parts = [clearance(own) - 1 for own, count in zip(samples, counts, strict=True) if count]
        for channel, (low, high) in LIMITS.items():
            parts += [samples[:, channel] - low, high - samples[:, channel]]
        return np.concatenate([part.ravel() for part in parts])

    time = np.linspace(0, 1, settings.steps + 1)
    guess = [[np.linalg.lstsq(rows[0], end * time, rcond=None)[0] for end in (x, y + 2)] for x, y in goals]
    constraints = [{"type": "eq", "fun": equalities}, {"type": "ineq", "fun": inequalities}]
    result = minimize(
        lambda points: effort(sampled(points), weights),
        np.ravel(guess),
        constraints=constraints,
        method="SLSQP",
        options={"maxiter": 300, "ftol": 1e-8},
    )
    assert result.success
    return sampled(result.x)


def effort(samples, weights):
    return float(np.dot(weights, (samples[:, [AX, AY], 1:] ** 2).sum(axis=(1, 2))))


@pytest.mark.parametrize(
    ("settings", "goals", "counts", "weights"),
    [(ONE_CURVE, [(57, 2.0)], [1], (1.0,)), (TWO_CURVES, [(60, 0), (52, 2.0)], [0, 1], (0.75, 0.25))],
    ids=["one curve", "a tree"],
)
def test_cost_and_constraints_agree_with_a_general_solver(settings, goals, counts, weights):
    settings = dataclasses.replace(
        settings, steps=20, dt=0.2, consensus_steps=4, barrier_start=1.0, cost_heading=1e-3, slip_penalty=1e-3
    )
    ours = swerve(settings, goals, counts, weights=weights).solve(10000, 0.002).samples
    theirs = by_slsqp(settings, goals, counts, weights)
    assert clearance(ours[-1]).min() == pytest.approx(1, abs=0.005)
    assert effort(ours, weights) == pytest.approx(effort(theirs, weights), rel=0.01)
    assert ours[:, [X, Y]] == pytest.approx(theirs[:, [X, Y]], abs=0.05)


@BOTH
def test_candidates_in_several_groups_agree_with_the_reference_and_on_threads(settings):
    solver = swerve(settings, [(50 + j, 0.3 * j) for j in range(12)], np.arange(12) % 3)
    alone = solver.solve(100, 0, threads=False).samples.copy()
    assert alone == pytest.approx(solve_reference(solver.structure, solver.problem, 100), abs=5e-3)
    assert np.array_equal(solver.solve(100, 0, threads=True).samples, alone)


@pytest.mark.parametrize(
    ("candidates", "steps", "gains"), [(10, 40, False), (50, 40, False), (5, 800, False), (100, 40, True)]
)
def test_threads_are_for_large_problems_only(monkeypatch, candidates, steps, gains):
    monkeypatch.setattr("numba.get_num_threads", lambda: 2)
    assert Solver(SolverSettings(steps=steps), candidates, 1).gains_from_threads == gains


def test_an_ellipse_that_is_not_a_number_is_not_passed_over():
    solver = swerve(TWO_CURVES)
    solver.problem.ellipses[1, 0, 0, 20] = np.nan
    assert solver.solve(10, 0.01).status is SolverStatus.NOT_FINITE


def test_the_violation_is_the_deepest_breach_of_a_limit_or_a_barrier():
    solver = swerve(dataclasses.replace(ONE_CURVE, barrier_start=1.0), ((90, 0), (60, 0)))
    solution = solver.solve(1, 0)
    hurried, blocked = solution.samples[:, :, 1:]
    beyond = [max(low - hurried[c].min(), hurried[c].max() - high) for c, (low, high) in LIMITS.items()]
    assert solution.violation == pytest.approx([max(beyond), 3.0 * (1 - clearance(blocked).min())], abs=1e-2)
    assert solution.violation.min() > 1


def test_a_call_does_not_depend_on_the_one_before():
    solver = swerve(TWO_CURVES, counts=(2, 2))
    solver.solve(50, 0)
    solver.problem.ellipse_count[:] = 0, 1
    assert np.array_equal(solver.solve(50, 0).samples, swerve(TWO_CURVES).solve(50, 0).samples)
