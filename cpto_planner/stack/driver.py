"""Asks the planner for a command, and has a finite one whatever happens."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from cpto_planner.baselines import create_planner
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.plan import Plan, PlanStatus, Trajectory
from cpto_planner.model.road import Road
from cpto_planner.model.state import EgoState, FloatArray, Obstacles
from cpto_planner.stack.messages import NANOSECONDS
from cpto_planner.stack.odometry import Motion
from cpto_planner.stack.rear_axle import AxlePlan, RearAxle
from cpto_planner.stack.settings import NodeSettings

ACCELERATION_SMOOTHING = 0.3  # s. Differences of a measured speed are noisy.


class Driver:
    """Times are on the node's clock. The planner's starts at 0, where floats are precise."""

    def __init__(self, road: Road, config: PlannerConfig, is_obeyed: bool = True) -> None:
        self._is_obeyed = is_obeyed
        self.planner = create_planner(road, config)
        self.last_plan: Plan | None = None
        self._origin: int | None = None
        self._axle = RearAxle()
        self._car: tuple[Motion, EgoState] | None = None
        self._last_motion: Motion | None = None
        self._measured_acceleration = 0.0

    def reconfigure(self, road: Road, config: PlannerConfig) -> None:
        planner = create_planner(road, config)
        planner.warm_up()
        self.planner = planner

    def restart(self) -> None:
        """Forget the old clock, but not the last command: braking would start from it."""
        self.planner.reset()
        self._origin = self._last_motion = None
        self._measured_acceleration = 0.0

    def ego(self, now: int, motion: Motion, offset: float, axle: float = 0.0) -> EgoState:
        """The odometry, carried forward to `now`. It has no acceleration of its own."""
        self._measure_acceleration(motion)
        acceleration = self._measured_acceleration
        carried, slip = motion.at(now, acceleration), self._axle.slip(now)
        if expected := self._expected(now) if self._origin is not None and self._is_obeyed else None:
            as_planned = motion.at(now, expected.acceleration)
            excess = as_planned.ego(offset, 0.0, axle, slip).speed - expected.speed
            if abs(excess) <= self.planner.config.replan_speed:
                carried, acceleration = as_planned, expected.acceleration
            elif excess > 0:  # Brakes that lag are no reason to release them.
                acceleration = min(acceleration, expected.acceleration)
        self._car = carried, carried.ego(offset, acceleration, axle, slip)
        return self._car[1]

    def for_the_axle(self, now: int, plan: Plan, settings: NodeSettings) -> AxlePlan:
        car = self._car if self._car and self._car[0].stamp == now else None
        return self._axle.follow(now, plan.candidates[plan.selected], car, settings)

    def drive(
        self,
        now: int,
        ego: EgoState,
        obstacles: Obstacles | None,
        speed: float,
        lane: int | None,
        age: float,
        stop_at: float | None = None,
    ) -> Plan:
        arguments = self._time(now), ego, obstacles, speed, lane, age, stop_at
        return self._guarded(now, ego, lambda: self.planner.plan(*arguments))

    def brake(self, now: int, ego: EgoState | None, reason: str) -> Plan:
        """Without `ego`, the car is taken to be where the last command put it."""
        start, time = self._braking_start(now, ego), self._time(now)
        return self._guarded(now, start, lambda: self.planner.stop(time, start, reason))

    def brake_blindly(self, now: int, reason: str) -> Plan | None:
        """On from the last command, if there is one, with no call of the planner."""
        if self.last_plan:
            start = self.last_plan.command.state(1)
            self.last_plan = _straight_stop(self._time(now), start, self.planner.config, reason)
        return self.last_plan

    def _time(self, now: int) -> float:
        if self._origin is None:
            self._origin = now
        return (now - self._origin) / NANOSECONDS

    def _expected(self, now: int) -> EgoState | None:
        expected = self.planner.expected_state(self._time(now))
        return expected or (self.last_plan.command.state(1) if self.last_plan else None)

    def _braking_start(self, now: int, ego: EgoState | None) -> EgoState:
        """The commanded speed falls to zero even if the car does not follow it."""
        expected = self._expected(now)
        if expected is None or ego is None:
            start = ego or expected
            assert start
            return start
        if ego.speed < expected.speed - self.planner.config.replan_speed:
            return ego
        slowed = expected.speed / ego.speed if ego.speed > abs(expected.speed) else 1.0
        yaw_rate = ego.yaw_rate * slowed  # The same curve at the lower speed.
        return EgoState(ego.x, ego.y, ego.heading, expected.speed, expected.acceleration, yaw_rate)

    def _measure_acceleration(self, motion: Motion) -> None:
        before, self._last_motion = self._last_motion, motion
        if before is None or motion.stamp <= before.stamp:
            return
        config = self.planner.config
        seconds = (motion.stamp - before.stamp) / NANOSECONDS
        slope = (motion.forward - before.forward) / seconds
        if abs(slope) > 3 * config.max_deceleration:  # A jump of the estimate, not a motion of the car.
            slope = self._measured_acceleration
        share = 1 - math.exp(-seconds / ACCELERATION_SMOOTHING)
        smoothed = self._measured_acceleration + share * (slope - self._measured_acceleration)
        self._measured_acceleration = min(
            max(smoothed, -config.emergency_deceleration), config.max_acceleration
        )

    def _guarded(self, now: int, ego: EgoState, make_plan: Callable[[], Plan]) -> Plan:
        try:
            plan = _finite(make_plan())
        except Exception as error:
            reason = f"the planner failed ({type(error).__name__}: {error})"
            self.planner.reset()
            ego = self._braking_start(now, ego)
            try:
                plan = _finite(self.planner.stop(self._time(now), ego, reason))
            except Exception:
                self.planner.reset()
                plan = _straight_stop(self._time(now), ego, self.planner.config, reason)
        self.last_plan = plan
        return plan


def _finite(plan: Plan) -> Plan:
    columns = [
        column
        for t in (plan.command, *plan.candidates)
        for column in (t.x, t.y, t.heading, t.speed, t.acceleration, t.yaw_rate)
    ]
    if not np.isfinite(np.concatenate(columns)).all():
        raise ArithmeticError("its plan is not finite")
    return plan if math.isfinite(plan.residual) else dataclasses.replace(plan, residual=-1.0)


def _straight_stop(time: float, ego: EgoState, config: PlannerConfig, reason: str) -> Plan:
    """The last resort, which needs neither the road nor the planner."""
    t = np.arange(max(config.consensus_steps, 1) + 1) * config.dt
    acceleration = np.maximum(min(ego.acceleration, 0.0) - config.max_jerk * t, -config.max_deceleration)
    speed = np.maximum(ego.speed + _integral(acceleration, config.dt), 0.0)
    distance = _integral(speed, config.dt)
    x, y = ego.x + distance * math.cos(ego.heading), ego.y + distance * math.sin(ego.heading)
    heading, straight = np.full_like(t, ego.heading), np.zeros_like(t)
    command = Trajectory(time + t, x, y, heading, speed, np.where(speed > 0, acceleration, 0.0), straight)
    return Plan(command, (command,), 0, PlanStatus.FALLBACK, reason, 0, 0.0, 0.0)


def _integral(values: FloatArray, dt: float) -> FloatArray:
    return (np.cumsum(values) - (values + values[0]) / 2) * dt
