"""The figures of one run. Those of driving come from the executed motion and the true world alone."""

import math
from array import array
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from cpto_planner.model.plan import Plan, PlanStatus
from cpto_planner.model.state import FloatArray
from cpto_planner.sim.motion import Contact, Motion
from cpto_planner.sim.scenario import Scenario
from cpto_planner.sim.vehicle import WHEELBASE

STANDSTILL = 0.05  # m/s
ROLLING_BACK = -1e-3  # m/s
ON_CENTRE = 0.5  # m from a lane's centre
SLOWEST_TIME_GAP_SPEED = 1.0  # m/s
STEERING_SWING = math.radians(0.25)  # The least that counts as turning the wheels back.
QUICK_REVERSAL = 1.0  # s
BRAKING, SWERVE = 1.5, 1.0  # m/s²
ORDINARY_BRAKING, ORDINARY_JERK = 4.2, 6.3  # The paper's limits, and 5% for the finite differences.

Metrics = dict[str, Any]


def motion_metrics(scenario: Scenario, motion: Motion, contacts: Sequence[Contact]) -> Metrics:
    return {
        "steps": len(motion.x) - 1,
        "duration": float(motion.t[-1]),
        "distance": float(motion.s[-1] - motion.s[0]),
        **_safety(scenario, motion, contacts),
        **_progress(scenario, motion),
        **_comfort(motion),
        **_outbursts(motion),
        **_lane_keeping(scenario, motion),
        **_steering(motion),
    }


class PlanLog:
    """The figures that only the plans can tell."""

    def __init__(self) -> None:
        self._seconds = array("d")
        self._statuses = dict.fromkeys(PlanStatus, 0)
        self._iterations = 0
        self._trunk_disagreement = 0.0

    def add(self, plan: Plan, seconds: float) -> None:
        self._seconds.append(seconds)
        self._statuses[plan.status] += 1
        self._iterations += plan.iterations
        # Without consensus the command is one candidate's first step, and the disagreement is real.
        shared = len(plan.command)
        paths = [c for c in plan.candidates if len(c) >= shared]
        if len(paths) > 1:
            points = np.array([(path.x[:shared], path.y[:shared]) for path in paths])
            spread = points.max(axis=0) - points.min(axis=0)
            self._trunk_disagreement = max(self._trunk_disagreement, np.hypot(*spread).max())

    def metrics(self) -> Metrics:
        cycles = len(self._seconds) or math.nan
        milliseconds = 1e3 * np.array(self._seconds)
        return {
            "trunk_disagreement": float(self._trunk_disagreement) if self._seconds else math.nan,
            "fallback_share": self._statuses[PlanStatus.FALLBACK] / cycles,
            "degraded_share": self._statuses[PlanStatus.DEGRADED] / cycles,
            "mean_iterations": self._iterations / cycles,
            "cycle_ms_mean": _of(np.mean, milliseconds),
            "cycle_ms_p99": _of(lambda values: np.percentile(values, 99), milliseconds),
            "cycle_ms_min": _of(np.min, milliseconds),
            "cycle_ms_max": _of(np.max, milliseconds),
        }


def _safety(scenario: Scenario, motion: Motion, contacts: Sequence[Contact]) -> Metrics:
    speed = motion.derivative(1).real
    moving = speed > SLOWEST_TIME_GAP_SPEED
    off_road = _off_road_distance(scenario, motion)
    # A central difference, so that the velocity is that of the moment at which the heading holds.
    position = motion.x + 1j * motion.y
    in_body_frame = (position[2:] - position[:-2]) / (2 * motion.dt) * np.exp(-1j * motion.heading[1:-1])
    return {
        "collisions": len(contacts),
        "at_fault_collisions": sum(contact.at_fault for contact in contacts),
        "first_collision_time": contacts[0].time if contacts else math.nan,
        "collision_share": _of(np.mean, motion.overlaps[1:] > 0),
        "off_road": off_road > 0,
        "off_road_distance": off_road,
        "rolled_back": bool((speed < ROLLING_BACK).any()),
        "side_slip": _of(np.max, abs(in_body_frame.imag)),
        "nearest_distance": _of(np.mean, motion.nearest_distance),
        "longitudinal_spacing": _of(np.mean, motion.spacing),
        "min_gap": _of(np.min, motion.gap_ahead),
        "min_time_gap": _of(np.min, motion.gap_ahead[1:][moving] / speed[moving]),
    }


def _off_road_distance(scenario: Scenario, motion: Motion) -> float:
    """How far a corner of the footprint gets beyond the lanes that the ego may use."""
    half_length, half_width = scenario.options.vehicle_length / 2, scenario.options.vehicle_width / 2
    corners = np.array([[a * half_length + 1j * b * half_width] for a in (-1, 1) for b in (-1, 1)])
    points = motion.x + 1j * motion.y + corners * np.exp(1j * motion.heading)
    stations, offsets = motion.road.to_road(points.real, points.imag, motion.s)
    right, left = motion.road.edges(stations)
    return float(max(0.0, (offsets - left).max(), (right - offsets).max()))


def _progress(scenario: Scenario, motion: Motion) -> Metrics:
    velocity = motion.derivative(1)
    speed, at_rest = velocity.real, abs(velocity) < STANDSTILL
    mean_speed = _of(np.mean, speed)
    return {
        "speed_error": _of(np.mean, abs(speed - scenario.target_speed)),
        "mean_speed": mean_speed,
        "min_speed": _of(np.min, speed),
        "final_speed": _of(np.mean, speed[-1:]),
        "driver_speed": scenario.driver_speed,
        "speed_over_driver": mean_speed - scenario.driver_speed,
        "time_at_rest": float(at_rest.sum() * motion.dt),
        "heading_at_rest": _of(np.max, abs(motion.relative_heading[1:][at_rest])),
    }


def _comfort(motion: Motion) -> Metrics:
    acceleration, jerk = motion.derivative(2), motion.derivative(3)
    return {
        "mean_acceleration_along": _of(np.mean, abs(acceleration.real)),
        "mean_acceleration_across": _of(np.mean, abs(acceleration.imag)),
        "max_acceleration": _of(np.max, acceleration.real),
        "max_deceleration": _of(np.max, -acceleration.real),
        "max_acceleration_across": _of(np.max, abs(acceleration.imag)),
        "max_jerk_along": _of(np.max, abs(jerk.real)),
        "max_jerk_across": _of(np.max, abs(jerk.imag)),
        "worst_jerk": _of(np.max, np.maximum(abs(jerk.real), abs(jerk.imag))),
        "mean_jerk_across": _of(np.mean, abs(jerk.imag)),
        "mean_yaw_rate": _of(np.mean, abs(motion.yaw_rate)),
    }


def _outbursts(motion: Motion) -> Metrics:
    """On an empty road every braking and every swerve is needless. A bend's own acceleration is no swerve."""
    acceleration, jerk = motion.derivative(2), motion.derivative(3)
    kilometres = (motion.s[-1] - motion.s[0]) / 1e3 or math.nan
    swerving = abs(np.diff(motion.d, 2)) / motion.dt**2 > SWERVE
    return {
        "brakings_per_km": _onsets(-acceleration.real > BRAKING) / kilometres,
        "swerves_per_km": _onsets(swerving) / kilometres,
        "used_emergency_limits": bool(
            (-acceleration.real > ORDINARY_BRAKING).any() or (abs(jerk.real) > ORDINARY_JERK).any()
        ),
    }


def _onsets(flags: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(flags.astype(int), prepend=0) == 1))


def _lane_keeping(scenario: Scenario, motion: Motion) -> Metrics:
    distances = abs(motion.d[:, None] - np.array(motion.road.lane_centers))
    lane, on_centre = distances.argmin(axis=1), distances.min(axis=1) <= ON_CENTRE
    settled = distances.min(axis=1) <= motion.road.lane_width / 4  # Touching the line is no change yet.
    in_target = on_centre & (lane == scenario.target_lane)
    return {
        "lane_changes": int(abs(np.diff(lane[settled])).sum()),
        "off_centre_share": float(1 - on_centre.mean()),
        "time_to_target_lane": _of(np.min, motion.t[in_target]),
        "ends_in_target_lane": math.nan if scenario.target_lane is None else bool(in_target[-1]),
    }


def _steering(motion: Motion) -> Metrics:
    """The wheel angle that the executed path implies. A lane change turns it back two or three times."""
    speed = abs(motion.derivative(1))
    moving = speed > SLOWEST_TIME_GAP_SPEED
    angles = np.arctan(WHEELBASE * motion.yaw_rate[moving] / speed[moving])
    times = _reversal_times(motion.t[1:][moving], angles)
    longest = run = min(len(times), 1)
    for earlier, later in pairwise(times):
        run = run + 1 if later - earlier < QUICK_REVERSAL else 1
        longest = max(longest, run)
    minutes = motion.t[-1] / 60
    return {
        "steering_reversals": float(len(times) / minutes) if minutes else math.nan,
        "steering_oscillation": longest,
    }


def _reversal_times(times: FloatArray, angles: FloatArray) -> list[float]:
    """The turning points that are followed by a swing of at least `STEERING_SWING`."""
    reversals = []
    direction, extreme, extreme_time = 0, float(angles[0]) if len(angles) else 0.0, 0.0
    for time, angle in zip(times.tolist(), angles.tolist(), strict=True):
        if (angle - extreme) * direction > 0:
            extreme, extreme_time = angle, time
        elif abs(angle - extreme) >= STEERING_SWING:
            if direction:
                reversals.append(extreme_time)
            direction, extreme, extreme_time = 1 if angle > extreme else -1, angle, time
    return reversals


def _of(statistic: Callable[[Any], Any], values: Any) -> float:
    """Infinite values stand for "no object there", and are left out."""
    values = values[~np.isinf(values)]
    return float(statistic(values)) if len(values) else math.nan
