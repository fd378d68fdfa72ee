"""The public planner: checks its input, picks the state to start from, and answers in the map frame."""

import math
import numbers
from time import perf_counter

import numpy as np

from cpto_planner.model.compile_ahead import compile_ahead
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.plan import Plan, PlanStatus, Trajectory
from cpto_planner.model.road import Road
from cpto_planner.model.state import (
    MAX_OBSTACLES,
    VX,
    VY,
    EgoState,
    FloatArray,
    Obstacle,
    Obstacles,
    Prediction,
    X,
    Y,
    finite_float,
    report_table,
)
from cpto_planner.perception.frame import Frame, make_frame
from cpto_planner.planning.frames import objects_in_map, objects_in_road, trajectories_in_map
from cpto_planner.planning.motion import D, S
from cpto_planner.planning.safety.stops import stop_in_lane
from cpto_planner.planning.start import Start, StartTracker
from cpto_planner.planning.stop_line import StopLine
from cpto_planner.planning.strategy import Proposal, Situation, Strategy

OLDEST_REPORT = 10.0  # s
NO_SHADOWS = np.empty((0, 4, 2))


class Planner:
    """Keeps tracks and its last plan between calls, so use one for each vehicle."""

    def __init__(
        self, road: Road, config: PlannerConfig | None = None, strategy: Strategy | None = None
    ) -> None:
        self.config = config or PlannerConfig()
        self._strategy = strategy or _built_in_strategy(road, self.config)
        self._starts = StartTracker(road, self.config)
        self._stop_line = StopLine(self.config.vehicle_length / 2)
        self.road = road

    def plan(
        self,
        time: float,
        ego: EgoState,
        obstacles: Obstacles | None = (),
        target_speed: float | None = None,
        target_lane: int | None = None,
        report_age: float = 0.0,
        stop_at: float | None = None,
    ) -> Plan:
        """One cycle. `obstacles=None` means that no new report has come: the tracks coast.

        `report_age` is how long before `time` the obstacles were where they are reported.
        `stop_at` is the s of a stop line, for the nose.
        """
        compile_ahead(self.config.method)
        age = min(max(finite_float("report_age", report_age), 0.0), OLDEST_REPORT)
        began, time = perf_counter(), finite_float("time", time)
        speed, lane = self._checked_speed(target_speed), self._checked_lane(target_lane)
        stop_at = None if stop_at in (None, math.inf) else finite_float("stop_at", stop_at)
        if obstacles is not None and getattr(obstacles, "dtype", object) == object:  # noqa: E721
            obstacles = list(obstacles)
        table = None if obstacles is None else report_table(obstacles)
        start = self._start(time, ego)
        if start.unplannable:
            return self._stop(began, time, start, start.unplannable)
        if table is not None and len(table) > MAX_OBSTACLES:
            return self._stop(
                began, time, start, f"{len(table)} objects are over the limit of {MAX_OBSTACLES}"
            )

        situation, notes = Situation(time, start.motion, None, speed, lane, ego), start.notes
        situation.stop_line = self._stop_line.place(stop_at, start.motion[S], self.road)
        if not self._strategy.obeys_signs:
            notes = notes + self._ignored(stop_at)
        if table is not None:
            situation.frame, flaws = make_frame(
                table, obstacles if isinstance(obstacles, list) else [], ego, age
            )
            notes = notes + flaws
            if self._strategy.reads_objects:
                situation.objects = self._in_road(situation.frame, start)
        proposal = self._strategy.propose(situation)
        if notes:
            proposal.reason = "; ".join([*notes, proposal.reason])
            proposal.status = PlanStatus.DEGRADED if proposal.status is PlanStatus.OK else proposal.status
        return self._answer(began, time, start, proposal)

    def stop(self, time: float, ego: EgoState, reason: str) -> Plan:
        """A jerk-limited stop in lane, for when there is nothing to plan on."""
        began, time = perf_counter(), finite_float("time", time)
        return self._stop(began, time, self._start(time, ego), reason)

    def expected_state(self, time: float) -> EgoState | None:
        """Where the last plan has the car at `time`, if it reaches that far."""
        expected = self._starts.expected(time)
        return None if expected is None else EgoState(*expected[1])

    def set_road(self, road: Road) -> None:
        """Carry on from the last plan, on another road."""
        old_ego, ego = self._starts.set_road(road)
        self._strategy.set_road(road, old_ego, ego)
        self._stop_line.shift(ego[S] - old_ego[S] if ego and old_ego else math.inf)
        self.road = road

    def reset(self) -> None:
        self._strategy.reset()
        self._starts.reset()
        self._stop_line.forget()

    def warm_up(self) -> None:
        """Compile, or load from the cache, all that a cycle can need. Forgets earlier cycles."""
        compile_ahead(self.config.method)
        road, lane = self.road, self.road.lane_centers[0]
        self.reset()
        path = Road.along([[0.0, 0.0], [200.0, 0.0]], road.lane_centers, road.lane_width)
        ego = EgoState(10.0, lane, speed=10.0)
        for step, gap in enumerate((60.0, 6.0)):
            self.set_road(path)
            plan = self.plan(
                step * self.config.dt,
                ego,
                [
                    Obstacle(
                        id=step,
                        x=ego.x + gap,
                        y=lane,
                        predictions=[Prediction(probability=0.5, t=[1.0], x=[ego.x + gap], y=[lane])],
                    )
                ],
                target_lane=0,
            )
            ego = plan.command.state(1)
        self._strategy.warm_up()
        self.stop(2 * self.config.dt, ego, "warming up")
        self.set_road(road)
        self.reset()

    def _ignored(self, stop_at: float | None) -> list[str]:
        names = [name for name, value in self.road.keywords().items() if value and name != "closed"]
        names += ["stop_at"] * (stop_at is not None)
        return [f"the method {self.config.method} ignores {', '.join(names)}"] if names else []

    def _in_road(self, frame: Frame, start: Start) -> FloatArray:
        reach = max(self.road.left_edge, -self.road.right_edge) + 1.0
        objects = objects_in_road(self.road.line, frame.reports, start.motion, reach)
        if frame.age:
            objects[:, X : Y + 1] += frame.age * np.nan_to_num(objects[:, VX : VY + 1])
        return objects

    def _start(self, time: float, ego: EgoState) -> Start:
        start = self._starts.start(time, ego)
        if start.history_void:
            self._strategy.reset()
            self._stop_line.forget()
        return start

    def _stop(self, began: float, time: float, start: Start, reason: str) -> Plan:
        lanes = np.array([start.motion[D]] if start.unplannable else self.road.lane_centers)
        motions = stop_in_lane(
            start.line, self._strategy.vehicle, start.motion, lanes, self.config.horizon_steps
        )
        return self._answer(
            began,
            time,
            start,
            Proposal(motions[None], 0, PlanStatus.FALLBACK, reason, labels=("stop in lane",)),
        )

    def _answer(self, began: float, time: float, start: Start, proposal: Proposal) -> Plan:
        config, count = self.config, len(proposal.motions)
        self._starts.remember(time, start, proposal.motions[proposal.selected])
        fields = trajectories_in_map(start.line, proposal.motions, time, config.dt, start.heading)
        candidates = [Trajectory(*rows) for rows in fields]
        # Configurations that coincide are solved once, and share the last candidate.
        repeats = max(config.candidates - count, 0)
        weights = proposal.weights or (1 / count,) * count
        labels = proposal.labels or tuple(f"candidate {index}" for index in range(count))
        objects = proposal.map_objects
        if objects is None:
            objects = (
                objects_in_map(start.line, proposal.objects) if len(proposal.objects) else proposal.objects
            )
        return Plan(
            command=Trajectory(*fields[proposal.selected, :, : max(config.consensus_steps, 1) + 1]),
            candidates=(*candidates, *candidates[-1:] * repeats),
            selected=proposal.selected,
            status=proposal.status,
            reason=proposal.reason,
            iterations=proposal.iterations,
            residual=proposal.residual,
            weights=(*weights, *(0.0,) * repeats),
            objects=objects,
            labels=(*labels, *labels[-1:] * repeats),
            shadows=NO_SHADOWS if proposal.shadows is None else proposal.shadows,
            solve_time=perf_counter() - began,
        )

    def _checked_speed(self, target_speed: float | None) -> float:
        speed = (
            self.config.target_speed if target_speed is None else finite_float("target_speed", target_speed)
        )
        if speed < 0:
            raise ValueError(f"target_speed must not be negative, but is {speed}")
        return min(speed, self.config.max_speed)

    def _checked_lane(self, lane: int | None) -> int | None:
        if lane is None:
            return None
        lanes = len(self.road.lane_centers)
        if not isinstance(lane, numbers.Real) or lane not in range(lanes):
            raise ValueError(f"target_lane must be None or a lane from 0 to {lanes - 1}, not {lane!r}")
        return math.floor(lane)


def _built_in_strategy(road: Road, config: PlannerConfig) -> Strategy:
    if config.method == "default":
        from cpto_planner.planning.tree.method import DefaultStrategy

        return DefaultStrategy(road, config)
    if config.method == "paper":
        from cpto_planner.planning.paper.method import PaperStrategy

        return PaperStrategy(road, config)
    raise ValueError(f"method {config.method} is a baseline: use cpto_planner.baselines.create_planner")
