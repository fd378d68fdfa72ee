"""CommonRoad's BMW 320i as its kinematic single-track model, behind a tracking controller."""

import cmath
import math
from functools import cached_property
from typing import Any

import numpy as np
from commonroad.common.solution import VehicleModel, VehicleType
from commonroad_dc.feasibility.vehicle_dynamics import KinematicSingleTrackDynamics

from cpto_planner.sim.command import Command, Pose, wrapped


class _Dynamics(KinematicSingleTrackDynamics):
    """The library makes its bounds anew at each use, which is a third of the checker's time."""

    @cached_property
    def input_bounds(self) -> Any:
        return super().input_bounds


MODEL, TYPE = VehicleModel.KS, VehicleType.BMW_320i
DYNAMICS = _Dynamics(TYPE)
BODY = DYNAMICS.parameters
WHEELBASE, GRIP = BODY.a + BODY.b, BODY.longitudinal.a_max

TURNING_RADIUS = 2.5  # m. Its lock allows 2, but the wheels turn slowly.
RESERVE = 0.97  # Of each limit: the checker finds the inputs again by a search that fails at their bounds.
POSITION_GAIN = 2.0  # 1/s, along and across
SLOWEST_GAIN_SPEED = 4.0  # m/s


def planner_limits(top_speed: float) -> dict[str, float]:
    """Ordinary braking leaves grip for a bend, which takes only a share of the lateral limit."""
    each = RESERVE * GRIP / math.sqrt(2)
    return {
        "max_speed": BODY.longitudinal.v_max,
        "max_acceleration": min(each, GRIP * BODY.longitudinal.v_switch / top_speed),
        "max_deceleration": each,
        "max_lateral_acceleration": RESERVE * GRIP,
        "emergency_deceleration": RESERVE * GRIP,
        "max_jerk": 30.0,  # The model has no limit.
        "emergency_jerk": 60.0,
        "max_curvature": math.sin(_slip(BODY.steering.max)) / BODY.b,
        "steering_time": BODY.steering.max / BODY.steering.v_max / RESERVE,
    }


def first_state(initial: Any) -> Any:
    turning = (initial.yaw_rate or 0.0) / initial.velocity if initial.velocity > 1.0 else 0.0
    return DYNAMICS.convert_initial_state(initial, math.atan(WHEELBASE * turning))


def poses_of(state: Any, acceleration: float) -> tuple[Pose, Pose]:
    """The centre with the body's heading, and with its own course, as `plan()` takes it."""
    slip, yaw_rate = _slip(state.steering_angle), state.velocity * math.tan(state.steering_angle) / WHEELBASE
    x, y = map(float, state.position)
    pose = Pose(x, y, float(state.orientation), state.velocity / math.cos(slip), acceleration, yaw_rate)
    return pose, pose._replace(heading=pose.heading + slip)


def next_state(state: Any, command: Command, time: float, dt: float) -> Any:
    now, then, slip = command.at(time), command.at(time + dt), _slip(state.steering_angle)
    error = (complex(*state.position) - complex(now.x, now.y)) * cmath.exp(-1j * now.heading)
    speed = state.velocity

    # The slip at which the centre has the wanted course after the step, by which time the body has turned.
    course = then.heading - math.atan(POSITION_GAIN * error.imag / max(speed, SLOWEST_GAIN_SPEED))
    half_turn = speed * dt / BODY.b / 2
    wanted_slip = (wrapped(course - state.orientation) - half_turn * slip) / (1 + half_turn)
    grip_lock = math.atan2(RESERVE**2 * GRIP * WHEELBASE, (speed + GRIP * dt) ** 2)
    lock = _slip(min(RESERVE * BODY.steering.max, grip_lock))
    steering = math.atan(WHEELBASE / BODY.b * math.tan(_within(wanted_slip, lock)))
    steering_rate = _within((steering - state.steering_angle) / dt, RESERVE * BODY.steering.v_max)

    wanted_speed = then.speed * math.cos(slip) - POSITION_GAIN * error.real if then.speed > 0 else 0.0
    cornering = speed**2 * math.tan(state.steering_angle) / WHEELBASE
    grip_left = math.sqrt(max((RESERVE * GRIP) ** 2 - cornering**2, 0.0))
    acceleration = _within((max(wanted_speed, 0.0) - speed) / dt, grip_left)

    values, step = DYNAMICS.state_to_array(state)
    moved = DYNAMICS.forward_simulation(values, np.array([steering_rate, acceleration]), dt)
    moved[3] = max(moved[3], 0.0)  # A rounding error below zero would miss a goal that asks for rest.
    return DYNAMICS.array_to_state(moved, step + 1)


def _slip(steering: float) -> float:
    return math.atan(BODY.b / WHEELBASE * math.tan(steering))


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
