"""How time and memory grow with each size alone: for the kernel, and for a whole `plan()` call."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from time import thread_time
from typing import Any

import numpy as np

from cpto_planner.evaluation.bench import growth
from cpto_planner.evaluation.bench.kernel import ITERATIONS
from cpto_planner.evaluation.bench.problems import CANDIDATES, OBSTACLES, STEPS, record_problems, resized
from cpto_planner.evaluation.bench.report import Report, scaled, timed
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.road import Road
from cpto_planner.model.state import EgoState, Obstacle, Prediction
from cpto_planner.planning.planner import Planner
from cpto_planner.solver.admm import Solver

_FACTORS = (1, 3, growth.FACTOR)
_LANES, _LANE_WIDTH = (-3.75, 0.0, 3.75), 3.75
_TRAFFIC_SPEED = 11.0  # m/s
_EXISTENCES = (0.3, 0.5, 0.7, 0.9)
_PREDICTED = np.linspace(0.0, 5.0, 11)  # s
_POINT_SPACING = 2.0  # m


def of_the_kernel(effort: float) -> Report:
    settings, problems = record_problems(scaled(20, effort))
    note = f"{ITERATIONS} iterations. Memory is that of the solver's arrays: the kernel allocates nothing."
    report = Report(rows=[], targets=[], notes=[note, growth.NOTE])
    base = {"candidates": CANDIDATES, "obstacles": OBSTACLES, "steps": STEPS}
    for name, least in base.items():
        sizes = [least * factor for factor in _FACTORS]
        solvers = [[resized(settings, one, **base | {name: size}) for one in problems] for size in sizes]
        works = [partial(_solve, alike) for alike in solvers]
        _add(report, name, sizes, works, [_kilobytes(alike[0]) for alike in solvers])
    return report


def of_a_cycle(effort: float) -> Report:
    notes = [
        "Closed loop among slower cars, all doubtful. Memory is the peak of a new planner's first cycles.",
        "Predictions are counted for each of 10 objects. The map is a winding road, in metres: `map` is a "
        "cycle on it, and `map to load` is making the road and its planner.",
        growth.NOTE,
    ]
    report, cycles = Report(rows=[], targets=[], notes=notes), scaled(50, effort)
    _drive(2, predictions=1, map=500)  # Loads the compiled code, whose memory belongs to no size.
    for name, least, others in (
        ("candidates", CANDIDATES, {}),
        ("steps", STEPS, {}),
        ("objects", 50, {}),
        ("predictions", 1, {"objects": 10}),
        ("map", 5000, {}),
    ):
        sizes = [least * factor for factor in _FACTORS]
        drives = [partial(_drive, **others | {name: size}) for size in sizes]
        kilobytes = [_peak_kilobytes(partial(drive, 3)) for drive in drives]
        _add(report, name, sizes, [partial(drive, cycles) for drive in drives], kilobytes)
    loads = [partial(_load_map, size) for size in sizes]
    _add(report, "map to load", sizes, loads, [_peak_kilobytes(load) for load in loads])
    return report


def _add(report: Report, name: str, sizes: list[int], works: list[Any], kilobytes: list[float]) -> None:
    milliseconds = [1e3 * seconds.mean() for seconds in growth.least_seconds(works)]
    report["rows"] += [
        {"growing": name, "size": size, "mean_ms": time, "kB": memory}
        for size, time, memory in zip(sizes, milliseconds, kilobytes, strict=True)
    ]
    report["targets"] += [
        growth.linear_time(name, milliseconds[0], milliseconds[-1]),
        growth.linear_memory(name, kilobytes[0], kilobytes[-1]),
    ]


def _solve(solvers: list[Solver]) -> list[float]:
    return [timed(solver.solve, ITERATIONS, 0.0, False, False, clock=thread_time)[0] for solver in solvers]


def _drive(
    cycles: int,
    candidates: int = CANDIDATES,
    steps: int = STEPS,
    objects: int = OBSTACLES,
    predictions: int = 0,
    map: int = 0,
) -> list[float]:
    config = PlannerConfig(candidates=candidates, horizon_steps=steps)
    road = _winding_road(map) if map else Road.straight(_LANES, _LANE_WIDTH)
    planner, ego, seconds = Planner(road, config), EgoState(*road.to_map(10.0, 0.0), speed=15.0), []
    for cycle in range(cycles):
        places = np.linspace(50, 150, objects) + _TRAFFIC_SPEED * cycle * config.dt
        cars = [_car(road, index, s, predictions) for index, s in enumerate(places.tolist())]
        elapsed, plan = timed(planner.plan, cycle * config.dt, ego, cars, clock=thread_time)
        seconds.append(elapsed)
        ego = plan.command.state(1)
    return seconds


def _car(road: Road, index: int, s: float, predictions: int) -> Obstacle:
    """Its predictions fan out towards the neighbouring lanes."""
    d, ways = _LANES[index % len(_LANES)], []
    for shift in np.linspace(_LANE_WIDTH, -_LANE_WIDTH, predictions):
        x, y, _ = road.to_map(s + _TRAFFIC_SPEED * _PREDICTED, d + shift * _PREDICTED / _PREDICTED[-1])
        ways.append(Prediction(probability=1 / predictions, t=_PREDICTED, x=x, y=y))
    x, y, heading = road.to_map(s, d)
    vx, vy = _TRAFFIC_SPEED * np.cos(heading), _TRAFFIC_SPEED * np.sin(heading)
    existence = _EXISTENCES[index % len(_EXISTENCES)]
    return Obstacle(id=index, x=x, y=y, vx=vx, vy=vy, existence=existence, predictions=ways)


def _winding_road(length: int) -> Road:
    x = np.arange(0.0, length, _POINT_SPACING)
    return Road.along(np.column_stack([x, 20.0 * np.sin(x / 150.0)]), _LANES, _LANE_WIDTH)


def _load_map(length: int) -> list[float]:
    return [timed(lambda: Planner(_winding_road(length), PlannerConfig()), clock=thread_time)[0]]


def _peak_kilobytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e3
    finally:
        tracemalloc.stop()


def _kilobytes(solver: Solver) -> float:
    parts = (*solver.structure, *solver.problem, *solver.iterate)
    return sum(getattr(part, "nbytes", 0) for part in parts) / 1e3
