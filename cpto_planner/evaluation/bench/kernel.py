"""The ADMM kernel alone, with every iteration forced."""

from pathlib import Path
from typing import Any

import numba
import numpy as np

from cpto_planner.evaluation.bench.checkout import HINT, THIS, kernel_of, other_checkout
from cpto_planner.evaluation.bench.problems import (
    CANDIDATES,
    OBSTACLES,
    PADDING,
    STEPS,
    load,
    record_problems,
    resized,
)
from cpto_planner.evaluation.bench.report import Report, Row, at_least, at_most, scaled, spread, timed
from cpto_planner.solver.admm import Solver
from cpto_planner.solver.problem import Problem, X, Y
from cpto_planner.solver.reference import solve_reference
from cpto_planner.solver.structure import SolverSettings

ITERATIONS = 200
_REPEATS = 3
_THREAD_CANDIDATES = (10, 20, 50, 100, 200)
_THREADS_PAY = 1.1  # A smaller gain is within the noise.


def against_others(effort: float) -> Report:
    peer = other_checkout()
    settings, problems = record_problems(scaled(200, effort))
    report = _against_numpy(settings, problems)
    if peer:
        _add_checkout(report, peer, settings, problems)
    else:
        report["notes"].append(HINT)
    return report


def _add_checkout(report: Report, peer: Path, settings: SolverSettings, problems: list[Problem]) -> None:
    seconds, differences = np.zeros((2, _REPEATS, len(problems))), []
    with kernel_of(THIS, settings, ITERATIONS) as ours, kernel_of(peer, settings, ITERATIONS) as theirs:
        for repeat, index in np.ndindex(seconds.shape[1:]):
            seconds[0, repeat, index], samples = ours(problems[index])
            seconds[1, repeat, index], expected = theirs(problems[index])
            differences.append(np.abs(expected - samples)[:, [X, Y]].max())
    this, other = seconds.min(axis=1)
    report["rows"] += [{"solver": "this checkout"} | spread(this), {"solver": "the other"} | spread(other)]
    report["targets"] += [
        at_least("times as fast as the other checkout", other.sum() / this.sum(), 1.34),
        at_most("median difference from it, mm", 1e3 * np.median(differences), 10),
    ]
    report["notes"].append(
        f"The other checkout is {peer}. The two take turns, and each problem counts with its least "
        f"processor time of {_REPEATS}."
    )


def _against_numpy(settings: SolverSettings, problems: list[Problem]) -> Report:
    solver = Solver(settings, CANDIDATES, OBSTACLES)
    ours, theirs, differences = [], [], []
    # In turns of a few problems, so that both meet the same load on the machine, and their own warm caches.
    for first in range(0, len(problems), 20):
        results = []
        for problem in problems[first : first + 20]:
            load(solver, problem)
            seconds, solution = timed(solver.solve, ITERATIONS, 0.0)
            ours.append(seconds)
            results.append(solution.samples.copy())
        for problem, samples in zip(problems[first : first + 20], results, strict=True):
            seconds, expected = timed(solve_reference, solver.structure, problem, ITERATIONS)
            theirs.append(seconds)
            differences.append(np.abs(expected - samples)[:, [X, Y]].max())
    rows: list[Row] = [
        {"solver": "Numba kernel"} | spread(ours),
        {"solver": "NumPy reference"} | spread(theirs),
    ]
    for row in rows:
        row["us_per_candidate_and_iteration"] = 1e3 * row["mean_ms"] / CANDIDATES / ITERATIONS
    return Report(
        rows=rows,
        targets=[
            at_least("times as fast as NumPy", sum(theirs) / sum(ours), 25),
            at_most("median difference in position, mm", 1e3 * np.median(differences), 10),
        ],
        notes=[
            f"{CANDIDATES} candidates, {OBSTACLES} obstacles each, {STEPS} steps, {ITERATIONS} iterations. "
            f"The largest difference in position is {1e3 * max(differences):.2g} mm.",
            PADDING,
        ],
    )


def threads(effort: float) -> Report:
    settings, problems = record_problems(scaled(10, effort))
    rows: list[Row] = []
    for obstacles, steps in ((OBSTACLES, STEPS), (10 * OBSTACLES, STEPS), (OBSTACLES, 10 * STEPS)):
        for candidates in _THREAD_CANDIDATES:
            one, many = list[float](), list[float]()
            for problem in problems:
                solver = resized(settings, problem, candidates, obstacles, steps)
                for times, threaded in ((one, False), (many, True)):
                    solver.solve(1, 0.0, False, threaded)
                    times.append(timed(solver.solve, ITERATIONS, 0.0, False, threaded)[0])
            row: dict[str, Any] = {"candidates": candidates, "obstacles": obstacles, "steps": steps}
            row |= {"one_core_ms": 1e3 * np.median(one), "threads_ms": 1e3 * np.median(many)}
            rows.append(row | {"gain": row["one_core_ms"] / row["threads_ms"]})
    pool = f"{numba.get_num_threads()} threads ({numba.threading_layer()})"
    notes = [f"Medians of {len(problems)} problems, on {pool}."]
    for first in range(0, len(rows), len(_THREAD_CANDIDATES)):
        notes.append(_where_threads_pay(rows[first : first + len(_THREAD_CANDIDATES)]))
    return Report(rows=rows, targets=[], notes=notes)


def _where_threads_pay(rows: list[Row]) -> str:
    paying = (row for index, row in enumerate(rows) if min(r["gain"] for r in rows[index:]) >= _THREADS_PAY)
    first = next(paying, None)
    verdict = f"pay from {first['candidates']}" if first else f"do not pay up to {rows[-1]['candidates']}"
    return (
        f"With {rows[0]['obstacles']} obstacles and {rows[0]['steps']} steps, threads {verdict} candidates."
    )
