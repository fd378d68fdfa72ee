"""Whole `plan()` calls of the default planner, in closed loop."""

import gc
import importlib.util
import math
from collections.abc import Callable
from time import thread_time
from typing import Any, NamedTuple

import numpy as np

from cpto_planner.evaluation.bench.frenetix_peer import SAMPLES, FrenetixPeer
from cpto_planner.evaluation.bench.report import (
    Report,
    Row,
    at_least,
    at_most,
    resident_memory_mb,
    scaled,
    spread,
    timed,
)
from cpto_planner.evaluation.bench.street import street
from cpto_planner.model.state import (
    EXISTENCE,
    ID,
    KINDS,
    REPORT_FIELDS,
    VX,
    VY,
    EgoState,
    FloatArray,
    Obstacle,
    X,
    Y,
)
from cpto_planner.planning.planner import Planner
from cpto_planner.sim import ScenarioOptions, Simulation, make_scenario
from cpto_planner.sim.detector import RANGE, in_sight
from cpto_planner.sim.scenario import Scenario
from cpto_planner.sim.traffic import standing_cars

_RUN_STEPS = 600
_CROWD = 1000
_IN_VIEW = 50
_TURN = 100  # Cycles. In turns, both sides meet the same load on the machine, and their own warm caches.
_BUSY = "  its processor time"
_CAR_SPACING = 20.0  # m
_FLAT_MB = 5.0  # The allocator's own breathing.


class _Cycle(NamedTuple):
    seconds: float
    processor_seconds: float
    ego: EgoState
    reports: int
    in_view: int  # Real objects in range of a lidar, and hidden by none.


class _Drive:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.simulation = Simulation(self.scenario)
        self.planner = Planner(self.scenario.road, self.scenario.planner_config("default"))
        self.planner.warm_up()

    def cycles(self, report: Callable[[FloatArray], Any], most: float = math.inf) -> list[_Cycle]:
        """`report` makes the planner's input from the detections."""
        cycles: list[_Cycle] = []
        while not self.simulation.done and len(cycles) < most:
            ego, obstacles = self.simulation.odometry(), report(self.simulation.detections())
            busy = thread_time()
            seconds, plan = timed(self.planner.plan, self.simulation.time, ego, obstacles)
            busy = thread_time() - busy
            in_view = in_sight(self.simulation.truth(), ego.x, ego.y, RANGE).sum()
            cycles.append(_Cycle(seconds, busy, ego, len(obstacles), in_view))
            self.simulation.step(plan.command)
        return cycles


def _obstacles(seed: int, steps: int) -> _Drive:
    return _Drive(make_scenario("obstacles", seed, ScenarioOptions(steps=steps)))


def against_frenetix(effort: float) -> Report:
    ours, theirs, notes = _beside_frenetix(_obstacles, effort)
    seeds, steps = _runs(effort)
    tables = [cycle for seed in seeds for cycle in _obstacles(seed, steps).cycles(lambda table: table)]
    rows = [*_rows(ours), {"work": "plan(), obstacle table"} | _times(tables), *theirs]
    targets = [
        at_least("times as fast as Frenetix", row["mean_ms"] / rows[0]["mean_ms"], 10) for row in theirs[:1]
    ]
    targets.append(at_most("our p99 over our mean", rows[0]["p99_ms"] / rows[0]["mean_ms"], 3))
    return Report(rows=rows, targets=targets, notes=[*notes, "Ours drives `obstacles`."])


def on_a_street(effort: float) -> Report:
    ours, theirs, notes = _beside_frenetix(lambda seed, steps: _Drive(street(seed, steps)), effort)
    in_view = float(np.mean([cycle.in_view for cycle in ours]))
    rows, targets = [*_rows(ours), *theirs], [at_least("objects in view", in_view, _IN_VIEW)]
    for row in theirs[:1]:
        targets.append(at_least("times as fast as Frenetix", row["mean_ms"] / rows[0]["mean_ms"], 3))
        targets.append(at_most("our p99 over Frenetix's mean", rows[0]["p99_ms"] / row["mean_ms"], 1))
    speed, boxes = np.mean([(cycle.ego.speed, cycle.reports) for cycle in ours], axis=0)
    notes.append(
        f"Ours drives with `occlusion`, at {speed:.1f} m/s on average. "
        f"The `lidar` sensor gives it {boxes:.0f} raw boxes a frame."
    )
    return Report(rows=rows, targets=targets, notes=notes)


def _runs(effort: float) -> tuple[range, int]:
    return range(scaled(5, effort, least=1)), min(_RUN_STEPS, scaled(_RUN_STEPS, 5 * effort, least=20))


def _beside_frenetix(
    make_drive: Callable[[int, int], _Drive], effort: float
) -> tuple[list[_Cycle], list[Row], list[str]]:
    """Our cycles, Frenetix's rows if it is installed, and a note."""
    has_peer, (seeds, steps) = importlib.util.find_spec("frenetix") is not None, _runs(effort)
    ours, theirs, busy, feasible = [], [], [], []
    for seed in seeds:
        drive = make_drive(seed, steps)
        peer = FrenetixPeer(drive.scenario.road, drive.planner.config) if has_peer else None
        while cycles := drive.cycles(_as_objects, _TURN):
            ours += cycles
            if peer:
                peer.generate_and_check(peer.samples(cycles[-1].ego))
                for cycle in cycles[::10]:
                    samples, start = peer.samples(cycle.ego), thread_time()
                    theirs.append(timed(peer.generate_and_check, samples)[0])
                    busy.append(thread_time() - start)
                    feasible.append(peer.feasible_count())
    if not has_peer:
        return ours, [], ["Frenetix skipped: pip install 'cpto_planner[bench]'"]
    note = (
        "Frenetix starts from every tenth of our states and sees no obstacles; "
        f"{np.mean(feasible):.0f} of its samples pass its checks."
    )
    rows = [{"work": f"Frenetix, {SAMPLES} samples"} | spread(theirs), {"work": _BUSY} | spread(busy)]
    return ours, rows, [note]


def _rows(cycles: list[_Cycle]) -> list[Row]:
    return [
        {"work": "plan(), Obstacle objects"} | _times(cycles),
        {"work": _BUSY} | spread([cycle.processor_seconds for cycle in cycles]),
    ]


def many_objects(effort: float) -> Report:
    rows: list[Row] = []
    random = np.random.default_rng(0)
    # Reports of a thousand things that stand beside the road, and of a thousand spread over its lanes.
    for place, offsets in (("beside the road", (9.0, 40.0)), ("on the road", (-7.5, 3.75))):
        for ids in ("ids", "no ids"):
            drive = _obstacles(0, scaled(200, effort, least=5))
            crowd = standing_cars(random.uniform(40, 440, _CROWD), random.uniform(*offsets, _CROWD))
            crowd[:, ID] = 1e6 + np.arange(_CROWD) if ids == "ids" else np.nan
            crowd[:, VX] = 0.0 if place == "beside the road" else random.uniform(8, 12, _CROWD)

            def report(table: FloatArray, crowd: FloatArray = crowd) -> list[Obstacle]:
                crowd[:, X] += crowd[:, VX] * 0.1
                seen = crowd.copy()
                seen[:, [X, Y]] += random.normal(0, 0.2, (_CROWD, 2))
                return _as_objects(np.concatenate([table, seen])[:_CROWD])

            rows.append({"objects": f"{place}, {ids}"} | _times(drive.cycles(report)))
    drive = _obstacles(0, scaled(200, effort, least=5))

    def with_false_boxes(table: FloatArray) -> list[Obstacle]:
        false = _false_boxes(random, drive.simulation.odometry().x, _CROWD - len(table), 40.0)
        return _as_objects(np.concatenate([table, false]))

    rows.append({"objects": "false raw boxes, new in each frame"} | _times(drive.cycles(with_false_boxes)))
    period_ms = 1e3 * drive.planner.config.dt
    return Report(
        rows=rows,
        targets=[at_most("slowest cycle, ms", max(row["max_ms"] for row in rows), period_ms / 5)],
        notes=["The detections of `obstacles`, filled up to 1000 noisy `Obstacle` objects."],
    )


def ever_new_ids(effort: float) -> Report:
    total, lap = scaled(100_000, effort, least=100), _obstacles(0, _RUN_STEPS)
    planner, dt = lap.planner, lap.scenario.dt
    seconds, rows, next_id, random = np.ones(total), [], 0, np.random.default_rng(0)
    ego, cars = lap.simulation.odometry(), standing_cars(np.zeros(8), 0.0)
    for cycle in range(total):
        slots = max(ego.x // _CAR_SPACING, 2.0) + np.arange(len(cars))
        cars[:, X], cars[:, Y] = (
            _CAR_SPACING * slots,
            np.take(planner.road.lane_centers, slots.astype(int) * 3 % 4),
        )
        cars[:, ID], next_id = next_id + np.arange(len(cars)), next_id + len(cars)
        reports = np.concatenate([cars, _false_boxes(random, ego.x, 1, 10.0)])
        seconds[cycle], plan = timed(planner.plan, cycle * dt, ego, reports)
        ego = plan.command.state(1)
        if (cycle + 1) % (total // 10) == 0:
            gc.collect()
            latest = spread(seconds[cycle + 1 - total // 10 : cycle + 1])
            rows.append(
                {"cycles": cycle + 1, "ids": next_id, "km": ego.x / 1e3, "resident_MB": resident_memory_mb()}
                | latest
            )
    growth = max(row["resident_MB"] for row in rows) - rows[0]["resident_MB"]
    return Report(
        rows=rows,
        targets=[at_most("MB gained after the first tenth", growth, _FLAT_MB)],
        notes=[
            "One planner, never reset, passes an endless row of parked cars. No id is ever reported twice.",
            "Each frame also has a new false box.",
        ],
    )


def _false_boxes(random: np.random.Generator, x: float, count: int, aside: float) -> FloatArray:
    boxes = standing_cars(x + random.uniform(10, 150, count), random.uniform(-aside, aside, count))
    boxes[:, [ID, VX, VY]], boxes[:, EXISTENCE] = np.nan, random.uniform(0.3, 0.9, count)
    return boxes


def _times(cycles: list[_Cycle]) -> dict[str, Any]:
    return spread([cycle.seconds for cycle in cycles])


def _as_objects(table: FloatArray) -> list[Obstacle]:
    objects = []
    for row in table.tolist():
        fields: dict[str, Any] = dict(zip(REPORT_FIELDS, row, strict=False))
        fields |= {"id": int(row[ID]) if row[ID] >= 0 else None, "kind": KINDS[int(fields.get("kind", 0))]}
        objects.append(Obstacle(**fields))
    return objects
