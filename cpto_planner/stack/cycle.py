"""The planning cycle of the node and of `cpto replay`: messages in, `tick()` out. It reads no clock."""

import math
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any

from cpto_planner.model.plan import Plan, PlanStatus
from cpto_planner.model.road import Road
from cpto_planner.stack.driver import Driver
from cpto_planner.stack.frames import TransformLookup
from cpto_planner.stack.ground import Ground
from cpto_planner.stack.guidance import Guidance
from cpto_planner.stack.health import Faults, Level
from cpto_planner.stack.inputs import ObstacleInput, Report
from cpto_planner.stack.messages import NANOSECONDS, Message
from cpto_planner.stack.odometry import Motion
from cpto_planner.stack.odometry_input import OdometryInput
from cpto_planner.stack.route import PlannedRoute
from cpto_planner.stack.settings import Configuration, NodeSettings
from cpto_planner.stack.stamps import OutOfOrder
from cpto_planner.stack.tick import RECEIPTS, Tick

LEVELS = {PlanStatus.OK: Level.OK, PlanStatus.DEGRADED: Level.WARN, PlanStatus.FALLBACK: Level.ERROR}
WAITING = "waiting"  # The status of a tick without a plan.
NO_STAMP = -1
CLOCK_CORRECTION = NANOSECONDS // 20  # Up to this, a step back is time synchronisation, not a new run.


class Cycle:
    """`now` is the node's clock in nanoseconds. No message and no tick raises an exception."""

    def __init__(
        self, configuration: Configuration, lookup: TransformLookup | None = None, is_obeyed: bool = True
    ) -> None:
        """`is_obeyed` is whether the car follows the commands."""
        self._aim: float | None = None
        self.configuration = configuration
        self.last_tick: int | None = None
        self._lookup = lookup
        self._faults = Faults()
        self.guidance = Guidance(configuration.node, self._faults)
        self.routing_trouble = ""  # For the diagnostics.
        self._driver = Driver(self.guidance.road, configuration.planner, is_obeyed)
        self._clock: int | None = None
        self._restarted = -math.inf
        self._commands = 0
        self._given: Report | None = None
        self._frames = "map", "base_link"  # The last known, for commands that outlive the odometry.
        self._ground = Ground()  # Likewise.
        self._received = {key: NO_STAMP for key, _ in RECEIPTS.values()}
        self._forget_inputs()

    @property
    def road(self) -> Road:
        return self._driver.planner.road

    def warm_up(self) -> None:
        self._driver.planner.warm_up()

    def on_odometry(self, message: Message, now: int) -> None:
        self._receive(
            "odometry", message, now, lambda settings: self.odometry.receive(message, now, settings)
        )

    def on_obstacles(self, message: Message, now: int) -> None:
        self._receive(
            "obstacles", message, now, lambda settings: self._obstacles.receive(message, now, settings)
        )

    def on_path(self, message: Message, now: int) -> None:
        def receive(_: NodeSettings) -> None:
            self.guidance.path.receive(message)
            self._update_road()  # Now if possible, as fitting a road would delay a tick.

        self._receive("path", message, now, receive)

    def on_stop_at(self, message: Message, now: int) -> None:
        self._receive("stop_at", message, now, lambda _: self.guidance.stops.receive_stop_at(message))

    def on_stop_lines(self, message: Message, now: int) -> None:
        self._receive("stop_lines", message, now, lambda _: self.guidance.stops.receive_stop_lines(message))

    def on_route(self, route: PlannedRoute | None) -> None:
        """Right after a tick, as a replay has it. None: a map is loaded, and has no route yet."""
        self.guidance.follow(route)
        self._hand_over_road()

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """All of them, or none and a ValueError that names the parameter."""
        try:
            self._configure(self.configuration.changed(changes))
        except ValueError as error:
            self.refuse_parameter(str(error))
            raise

    def aim_for(self, speed: float) -> None:
        """In place of `target_speed`, for a caller that changes it at every tick."""
        self._aim = speed

    def newest_odometry(self) -> tuple[str, Motion] | None:
        """With the name of the map frame, which it is in."""
        return (self.odometry.map_frame, self.odometry.history[-1]) if self.odometry.history else None

    def refuse_parameter(self, reason: str) -> None:
        """Show a refusal in the diagnostics."""
        self._faults.note("parameter", Level.WARN, f"parameter refused: {reason}", self._clock or 0)

    def warn(self, subject: str, text: str) -> None:
        """Show in the diagnostics what only the node can see, until the `text` is empty."""
        if text:
            self._faults.note(subject, Level.WARN, text)
        else:
            self._faults.clear(subject)

    def tick(self, now: int) -> Tick:
        started = perf_counter()
        now = self._watch_clock(now)
        self.last_tick = now
        try:
            plan, level, reason = self._plan(now)
        except Exception as error:  # A node that dies leaves the car with its last command.
            level, reason = Level.ERROR, f"the cycle failed ({type(error).__name__}: {error})"
            self._forget_inputs()
            plan = self._driver.brake_blindly(now, reason)
        self._commands += plan is not None
        axle = self._driver.for_the_axle(now, plan, self.configuration.node) if plan else None
        faults = [fault for fault in self._faults.current(now) if fault[1] not in reason]
        level = max([level, *(fault[0] for fault in faults)])
        message = "; ".join(filter(None, [reason, *(fault[1] for fault in faults)]))
        news = level, message or "ok"
        if self.routing_trouble:
            level, message = max(level, Level.WARN), "; ".join(filter(None, [message, self.routing_trouble]))
        values = self._values(now, plan, message) | {"cycle_time_ms": (perf_counter() - started) * 1e3}
        frames = self.odometry.map_frame or self._frames[0], self.odometry.child_frame or self._frames[1]
        self._frames = frames
        settings, stop_at = self.configuration.node, self.guidance.stop_at
        return Tick(
            now, plan, *frames, level, message or "ok", values, settings, axle, self._ground, stop_at, news
        )

    def _plan(self, now: int) -> tuple[Plan | None, Level, str]:
        settings, odometry, obstacles = self.configuration.node, self.odometry, self._obstacles
        self._update_road()
        ego = None
        if odometry.age(now) <= settings.stale_after:
            motion = odometry.history[-1]
            self._ground = Ground(motion.placement, settings.odometry_height, self.guidance.profile)
            obstacles.place_newest(odometry, now, settings, self.guidance.profile)
            ego = self._driver.ego(now, motion, settings.odometry_offset, settings.rear_axle_offset)

        lost = self._lost_inputs(now)
        if ego and not lost:
            # The planner's tracks count detections, so each report is given once.
            table, age = obstacles.at(now) if obstacles.placed is not self._given else (None, 0.0)
            self._given = obstacles.placed
            lane, stop_at = self.guidance.aim(ego, odometry, self.configuration)
            speed = self.configuration.planner.target_speed if self._aim is None else self._aim
            plan = self._driver.drive(now, ego, table, speed, lane, age, stop_at)
            return plan, LEVELS[plan.status], plan.reason
        just_restarted = now - self._restarted <= settings.stale_after * NANOSECONDS
        if (self._driver.last_plan and not just_restarted) or (ego and obstacles.flood):
            plan = self._driver.brake(now, ego, f"braking to a stop: {lost}")
            return plan, Level.ERROR, plan.reason
        return None, Level.WARN, lost

    def _lost_inputs(self, now: int) -> str:
        """Why there is nothing to plan on, if so."""
        settings, obstacles = self.configuration.node, self._obstacles
        ages = {"odometry": self.odometry.age(now)}
        # Without odometry no report can be placed, which is not the reports' fault.
        if not obstacles.flood and (ages["odometry"] <= settings.stale_after or not obstacles.is_waiting):
            ages["obstacles"] = obstacles.age(now)
        reasons = [
            f"waiting for {name}" if age == math.inf else f"{name} stale for {age:.1f} s"
            for name, age in ages.items()
            if age > settings.stale_after
        ]
        if topic := self.guidance.missing(settings, self._driver.last_plan is not None):
            reasons.append(f"waiting for {topic}")
        return "; ".join(filter(None, [obstacles.flood, *reasons]))

    def _values(self, now: int, plan: Plan | None, reason: str) -> dict[str, Any]:
        obstacles = self._obstacles
        values: dict[str, Any] = {"status": str(plan.status) if plan else WAITING, "reason": reason}
        if plan:
            values |= {
                "iterations": plan.iterations,
                "residual": plan.residual,
                "converged": 0 <= plan.residual <= self.configuration.planner.tolerance,
                "solve_time_ms": plan.solve_time * 1e3,
            }
        for name, age in ("odometry_age_s", self.odometry.age(now)), ("obstacles_age_s", obstacles.age(now)):
            values[name] = age if age < math.inf else "never"
        left_out = obstacles.placed.left_out if obstacles.placed else ""
        return values | {
            "objects": len(obstacles.placed.table) if obstacles.placed else 0,
            "obstacles_notes": "; ".join(filter(None, [obstacles.notes, left_out])),
            "target_speed": repr(self.configuration.planner.target_speed),
            "target_lane": self.configuration.node.target_lane,
            **self.guidance.distances(self.configuration.planner.vehicle_length / 2),
            "commands": self._commands,
            **self._received,
        }

    def _receive(
        self, name: str, message: Message, now: int, receive: Callable[[NodeSettings], None]
    ) -> None:
        now = self._watch_clock(now)
        try:
            key, number_of = RECEIPTS[name]
            self._received[key] = number_of(message)
            receive(self.configuration.node)
        except Exception as error:  # Whatever a message holds, the node lives on.
            level = Level.WARN if isinstance(error, OutOfOrder) else Level.ERROR
            self._faults.note(name, level, f"{name} refused: {error}", now)

    def _update_road(self) -> None:
        self.guidance.take_path(self.odometry, self.configuration.node)
        self._hand_over_road()

    def _hand_over_road(self) -> None:
        if self.guidance.road is not self.road:
            self._driver.planner.set_road(self.guidance.road)

    def _configure(self, new: Configuration) -> None:
        old = self.configuration
        road = self.guidance.road_after(old.node, new.node)
        if new.planner.replace(target_speed=old.planner.target_speed) != old.planner:
            self._driver.reconfigure(road, new.planner)
            self._given = None  # The new planner has no tracks yet.
        self.guidance.road, self.configuration = road, new
        self._hand_over_road()

    def _watch_clock(self, now: int) -> int:
        if self._clock is not None and now < self._clock:
            if self._clock - now <= CLOCK_CORRECTION:
                return self._clock
            text = f"the clock jumped back by {(self._clock - now) / NANOSECONDS:.2f} s: starting afresh"
            self._faults.forget_passing()
            self._faults.note("clock", Level.WARN, text, now)
            self._forget_inputs()
            self._driver.restart()
            self._restarted = now
        self._clock = now
        return now

    def _forget_inputs(self) -> None:
        self.odometry = OdometryInput(self.configuration.node.map_frame, self._faults, self._lookup)
        self._obstacles = ObstacleInput(self._faults)
