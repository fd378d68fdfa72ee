"""Records calls of `plan()` as the bag that the node would have left."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from cpto_planner.bags.typesystem import BagMessages
from cpto_planner.bags.writer import BagWriter
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.plan import Plan
from cpto_planner.model.road import Road
from cpto_planner.model.state import EgoState, Obstacles
from cpto_planner.stack import outputs
from cpto_planner.stack.clouds import cloud_message
from cpto_planner.stack.cycle import Cycle
from cpto_planner.stack.messages import NANOSECONDS, Message
from cpto_planner.stack.odometry import odometry_message
from cpto_planner.stack.road_settings import road_parameters
from cpto_planner.stack.settings import NO_LANE, Configuration, NodeSettings
from cpto_planner.stack.trajectories import reference_path_message

FIRST_STAMP = NANOSECONDS  # In ROS, a stamp of 0 means "not set".


class RecordingPlanner:
    """Stands in for a `Planner` inside a `with` block. Each call goes through the node's cycle."""

    def __init__(self, path: Path, road: Road, config: PlannerConfig, preset: str = "default") -> None:
        self.road, self.config = road, config
        self._factory = BagMessages()
        self._writer = BagWriter(Path(path), self._factory)
        settings = NodeSettings(preset=preset, **road_parameters(road))
        self._cycle = Cycle(Configuration(settings, config))
        self._start: float | None = None
        self._stop_at: float | None = None

    def __enter__(self) -> "RecordingPlanner":
        self._writer.__enter__()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._writer.__exit__(*failure)

    def warm_up(self) -> None:
        self._cycle.warm_up()

    def plan(
        self,
        time: float,
        ego: EgoState,
        obstacles: Obstacles | None,
        target_speed: float | None = None,
        target_lane: int | None = None,
        *,
        stop_at: float | None = None,
    ) -> Plan:
        is_first = self._start is None
        self._start = time if self._start is None else self._start
        now = FIRST_STAMP + round((time - self._start) * NANOSECONDS)
        before = self._cycle.configuration
        speed = self.config.target_speed if target_speed is None else target_speed
        lane = NO_LANE if target_lane is None else target_lane
        if (speed, lane) != (before.planner.target_speed, before.node.target_lane):
            self._cycle.set_parameters({"target_speed": speed, "target_lane": lane})
        if is_first or self._cycle.configuration is not before:
            text = outputs.configuration_message(self._factory, self._cycle)
            self._writer.write(outputs.CONFIGURATION, text, now)

        if is_first and self.road.points is not None:
            self._send(
                outputs.REFERENCE_PATH, reference_path_message(self._factory, self.road.points, now), now
            )
        if stop_at != self._stop_at:
            self._stop_at, number = stop_at, self._factory.constructor("std_msgs/msg/Float64")
            self._send(outputs.STOP_AT, number(data=math.inf if stop_at is None else float(stop_at)), now)
        self._send(outputs.ODOMETRY, odometry_message(self._factory, ego, now), now)
        if obstacles is not None:
            self._send(outputs.OBSTACLES, cloud_message(self._factory, obstacles, now), now)
        tick = self._cycle.tick(now)
        self._writer.write_outputs(tick)
        if tick.plan is None:
            raise ValueError(f"nothing to record: {tick.message}")
        return _starting_at(tick.plan, time)

    def _send(self, topic: str, message: Message, now: int) -> None:
        self._writer.write(topic, message, now)
        outputs.input_handlers(self._cycle)[topic](message, now)


def _starting_at(plan: Plan, time: float) -> Plan:
    command, *candidates = (
        dataclasses.replace(trajectory, t=trajectory.t - trajectory.t[0] + time)
        for trajectory in (plan.command, *plan.candidates)
    )
    return dataclasses.replace(plan, command=command, candidates=tuple(candidates))
