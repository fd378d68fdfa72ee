"""The solver's problem: each candidate follows its manoeuvre, within the limits and its own obstacles."""

import math

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.state import FloatArray
from cpto_planner.perception.objects import OWN_FORECAST, is_lurking, predict
from cpto_planner.planning.course import HIGHEST, LOWEST, course_at
from cpto_planner.planning.motion import A, D, S, V, Vehicle, lateral_rates, motion_at
from cpto_planner.planning.search.driver import stopping_delay
from cpto_planner.planning.search.scene import Scene, Setting
from cpto_planner.planning.search.yielding import yielding_speed
from cpto_planner.solver.problem import (
    AX,
    AXIS_X,
    AXIS_Y,
    AY,
    CENTRE_X,
    CENTRE_Y,
    CHANNELS,
    HEADING,
    JX,
    JY,
    UNBOUNDED,
    VX,
    VY,
    Problem,
    X,
    Y,
)
from cpto_planner.solver.simd import largest, splat
from cpto_planner.solver.structure import SolverSettings

MAX_ELLIPSES = 8  # For each candidate: those that its manoeuvre comes nearest to.
ELLIPSE_REACH = 1.8  # An ellipse farther than this, in its own radii, cannot bind.
WALL_GAP = 0.35  # Of the stop gap: what a branch must keep, though its manoeuvre aims for all of it.
RECOGNITION = 0.3  # s until a change of course shows
YIELDING_SHARE = 1.2  # Of the comfortable braking.
BRAKING_SHARE = 0.98  # Of the limit that a branch may count on, so that next cycle's problem is feasible too.


def solver_settings(config: PlannerConfig) -> SolverSettings:
    return SolverSettings(
        dt=config.dt,
        steps=config.horizon_steps,
        consensus_steps=config.consensus_steps,
        exact_trunk=True,
        fixed_end=False,
        cost_x=(0.0, 1.0, 1.0, 0.03),
        cost_y=(4.0, 3.0, 1.0, 0.03),
        cost_heading=0.01,
        limit_penalty_x=(1.0, 1.0, 2.0, 0.1),
        limit_penalty_y=(0.5, 0.0, 0.3, 0.03),
        slip_penalty=0.2,
        obstacle_penalty=1.0,
        barrier_start=config.barrier_start,
        relaxation=config.relaxation,
        # Along the line, which is longer than an inner lane. `follow` holds the true limit.
        max_speed=2.0 * config.max_speed,
        multiplier_limit=30.0,
    )


@inlined
def ellipse_axes(item: np.record, vehicle: Vehicle, progress: float) -> tuple[float, float]:
    """Through the corners of both footprints, plus a margin for doubt that shrinks along the horizon."""
    margin = 2.0 - progress
    along = math.sqrt(2) * (item.half_along + vehicle.half_length) + margin * (0.1 + item.doubt_along)
    return along, math.sqrt(2) * (item.half_across + vehicle.half_width) + margin * (0.05 + item.doubt_across)


@compiled
def formulate(
    problem: Problem,
    rollouts: FloatArray,
    scene: Scene,
    setting: Setting,
    barrier: bool,
) -> None:
    """The problem's origin is the ego."""
    for j in range(len(rollouts)):
        _set_reference(problem, j, rollouts[j], setting.vehicle.dt)
        _set_limits(problem, j, rollouts.shape[1], scene, setting)
        problem.ellipse_count[j] = 0
        if barrier:
            _set_obstacles(problem, j, rollouts[j], scene, setting)


@inlined
def _set_reference(problem: Problem, j: int, rollout: FloatArray, dt: float) -> None:
    reference = problem.reference[j]
    for k in range(len(rollout)):
        motion = motion_at(rollout, k)
        s, reference[VX, k], reference[AX, k], d, slope, _ = motion
        reference[X, k], reference[Y, k] = s - rollout[0, S], d - rollout[0, D]
        reference[VY, k], reference[AY, k] = lateral_rates(motion)
        reference[HEADING, k] = slope / math.sqrt(1.0 + 0.6 * slope * slope)  # Its arctangent, closely.
        reference[JX, k] = (reference[AX, k] - reference[AX, max(k - 1, 0)]) / dt
        reference[JY, k] = (reference[AY, k] - reference[AY, max(k - 1, 0)]) / dt
    for channel in range(CHANNELS):
        for k in range(len(rollout)):
            problem.guess[j, channel, k] = reference[channel, k]
    for order in range(3):
        problem.boundary[j, 0, order], problem.boundary[j, 1, order] = (
            reference[X + order, 0],
            reference[Y + order, 0],
        )
    _, speed, _, _, slope, bend = motion_at(rollout, 0)
    problem.boundary[j, 2, 0], problem.boundary[j, 2, 1] = (
        math.atan(slope),
        bend * speed / (1 + slope * slope),
    )


@inlined
def _set_limits(problem: Problem, j: int, samples: int, scene: Scene, setting: Setting) -> None:
    """A car that starts outside a limit returns as its manoeuvre does, so the limits yield to that."""
    course, vehicle = setting.course, setting.vehicle
    end = min(scene.goal.stop - scene.ego[S], UNBOUNDED)
    jerk, lateral = vehicle.max_jerk, vehicle.max_lateral_acceleration
    lows = (
        -UNBOUNDED,
        0.0,
        -BRAKING_SHARE * vehicle.max_deceleration,
        -jerk,
        -UNBOUNDED,
        -UNBOUNDED,
        -lateral,
        -jerk,
    )
    highs = (end, UNBOUNDED, vehicle.max_acceleration, jerk, UNBOUNDED, UNBOUNDED, lateral, jerk)
    for channel in range(HEADING):
        for k in range(samples):
            problem.lower[j, channel, k] = min(lows[channel], problem.reference[j, channel, k])
            problem.upper[j, channel, k] = max(highs[channel], problem.reference[j, channel, k])
    for k in range(samples):
        s, d = scene.ego[S] + problem.reference[j, X, k], problem.reference[j, Y, k]
        problem.lower[j, Y, k] = min(course_at(course, s, LOWEST) - scene.ego[D], d)
        problem.upper[j, Y, k] = max(course_at(course, s, HIGHEST) - scene.ego[D], d)


@inlined
def _set_obstacles(problem: Problem, j: int, rollout: FloatArray, scene: Scene, setting: Setting) -> None:
    """What the manoeuvre passes is an ellipse. What it stays behind is a wall, which cannot deflect it."""
    last, vehicle = len(rollout) - 1, setting.vehicle
    for i in range(len(scene.objects)):
        item, relation = scene.objects[i], scene.relations[i]
        if scene.ranks[i] < j or item.follower:
            continue
        if is_lurking(item):
            _be_ready_to_yield(problem, j, rollout, item, relation, setting)
            continue
        nearest, passed = math.inf, False
        least_gap = WALL_GAP * setting.style.stop_gap + item.doubt_along + relation.standoff * item.parked
        least_gap += RECOGNITION * max(scene.ego[V] - item.speed, 0.0) * (item.intent != OWN_FORECAST)
        for k in range(last + 1):
            s, speed, _, d = predict(item, k * vehicle.dt)
            ahead, aside = s - rollout[k, S], d - rollout[k, D]
            behind_it = ahead > 0 and abs(aside) < relation.reach_across
            if behind_it:
                gap = least_gap + stopping_delay(vehicle, setting.rules) * max(speed, 0.0)
                wall = problem.reference[j, X, k] + max(ahead - relation.reach_along - gap, 0.05)
                problem.upper[j, X, k] = min(problem.upper[j, X, k], wall)
                if k == last:
                    _leave_room_to_stop(problem, j, k, wall, max(speed, 0.0), vehicle)
            axis_x, axis_y = ellipse_axes(item, vehicle, k / last)
            squared = (ahead / axis_x) ** 2 + (aside / axis_y) ** 2
            if squared < nearest:
                nearest, passed = squared, not behind_it
        if passed and nearest < ELLIPSE_REACH**2 and problem.ellipse_count[j] < MAX_ELLIPSES:
            # No larger than the manoeuvre shows to be possible: a gap may fit the car but not two ellipses.
            _add_ellipse(problem, j, item, min(0.96 * math.sqrt(nearest) + 1e-3, 1.0), last, scene, vehicle)


@inlined
def _be_ready_to_yield(
    problem: Problem, j: int, rollout: FloatArray, item: np.record, relation: np.record, setting: Setting
) -> None:
    """A limit on the speed, from when the ego could be there until its manoeuvre is past the danger.

    The doubt will last until then, so nothing is gained by leaving the braking to the last.
    """
    vehicle, travel, gentle = setting.vehicle, 0.0, -YIELDING_SHARE * setting.style.comfort_deceleration
    for k in range(1, len(rollout)):
        ahead, aside = splat(item.s - rollout[k, S]), splat(abs(item.d - rollout[k, D]))
        safe, room, is_needed = yielding_speed(item, relation, ahead, aside, splat(rollout[k, V]), vehicle)
        travel += vehicle.dt * max(rollout[k, V], (rollout[0, V] + rollout[k, V]) / 2)
        if not largest(is_needed) or item.s < rollout[k, S]:
            continue
        problem.lower[j, AX, k] = max(problem.lower[j, AX, k], min(gentle, rollout[k, A]))
        if travel > largest(room) + rollout[k, S] - rollout[0, S]:
            problem.upper[j, VX, k] = min(problem.upper[j, VX, k], max(largest(safe), rollout[k, V]))


@inlined
def _leave_room_to_stop(
    problem: Problem, j: int, k: int, wall: float, lead_speed: float, vehicle: Vehicle
) -> None:
    """A stop may outlast the horizon: end no faster than the manoeuvre, and that braking distance short."""
    speed = problem.reference[j, VX, k] + 1.0
    braking = max(speed - lead_speed, 0.0) ** 2 / (2 * BRAKING_SHARE * vehicle.max_deceleration)
    problem.upper[j, VX, k] = min(problem.upper[j, VX, k], speed)
    problem.upper[j, X, k] = min(
        problem.upper[j, X, k], max(wall - braking, problem.reference[j, X, k] + 0.05)
    )


@inlined
def _add_ellipse(
    problem: Problem, j: int, item: np.record, scale: float, last: int, scene: Scene, vehicle: Vehicle
) -> None:
    ellipse = problem.ellipses[j, problem.ellipse_count[j]]
    problem.ellipse_count[j] += 1
    for k in range(last + 1):
        s, _, _, d = predict(item, k * vehicle.dt)
        axis_x, axis_y = ellipse_axes(item, vehicle, k / last)
        ellipse[CENTRE_X, k], ellipse[CENTRE_Y, k] = s - scene.ego[S], d - scene.ego[D]
        ellipse[AXIS_X, k], ellipse[AXIS_Y, k] = scale * axis_x, scale * axis_y
