"""Drive 16 manoeuvres at once through the predicted scene, and price them in metres of progress."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.planning.driver import cruising, emergency, following, needed_braking, pedal, steering
from cpto_planner.planning.manoeuvre import AGILITY, CAUTIOUS, LANE, LEGS, PACE, PACE_ENDS, SWITCH, WORLD
from cpto_planner.planning.motion import BEND, SLOPE, STEERING_TIME, A, D, S, V, Vehicle
from cpto_planner.planning.prediction import predict
from cpto_planner.planning.scene import Course, Habits, Scene, course_at
from cpto_planner.solver.simd import (
    SingleArray,
    Vector,
    absolute,
    below,
    clip,
    largest,
    load,
    maximum,
    minimum,
    splat,
    store,
)

# Prices for each second, in metres of progress.
ACCELERATION_PRICE, LATERAL_PRICE, JERK_PRICE, LATERAL_JERK_PRICE = 0.5, 0.3, 0.15, 0.15
OFF_CENTRE_PRICE = 1.5  # a metre
OFF_TARGET_PRICE = 12.0  # a lane
OFF_ROAD_PRICE = 400.0  # a metre
COLLISION_PRICE = 3000.0
CLOSE_PASS_PRICE, CLOSE_PASS_SPEED_PRICE = 15.0, 8.0
TAILGATING_PRICE = 150.0
LATE_BRAKING_PRICE = 0.6
CUT_OFF_PRICE = 400.0
FOLLOWER_PRICE = 100.0

CLEARING_TIME = 1.3  # s from a switch until the old lane no longer matters
AFTERWARDS = 14.0  # s beyond the lookahead for which slow traffic is reckoned to hold the ego up
AFTERWARDS_SHARE = 0.5


class Rollout(NamedTuple):
    """Positions are relative to the ego's start."""

    s: Vector
    speed: Vector
    acceleration: Vector
    d: Vector
    slope: Vector
    bend: Vector


@inlined
def _at_time(batch: SingleArray, gene: int, time: Vector) -> Vector:
    """The gene of the leg that is under way."""
    value = load(batch, (gene, 0))
    for leg in range(1, LEGS):
        value += below(load(batch, (SWITCH + leg, 0)), time) * (load(batch, (gene + leg, 0)) - value)
    return value


@compiled
def roll_out(
    batch: SingleArray,
    times: np.ndarray,
    scene: Scene,
    course: Course,
    vehicle: Vehicle,
    habits: Habits,
    record: SingleArray,
    costs: SingleArray,
) -> None:
    """`batch` is (gene, 16), with lanes relative to the ego. Fills `record` (time, Rollout, 16) and `costs`."""
    ego = scene.ego
    car = Rollout(splat(0.0), splat(ego[V]), splat(ego[A]), splat(0.0), splat(ego[SLOPE]), splat(ego[BEND]))
    cost, bend_limit, farthest = splat(0.0), math.inf, 0.0
    for k in range(len(times)):
        for i in range(6):
            store(record, (k, i, 0), car[i])
        if k == len(times) - 1:
            break
        time, step, farthest = times[k], times[k + 1] - times[k], largest(car.s)
        # The leading rollout's limit holds for all, and never rises: a slower one meets the bend later.
        limit, curvature = course_at(course, ego[S] + farthest + 0.8 * ego[V])
        bend_limit = min(bend_limit, limit, course_at(course, ego[S] + farthest)[0])
        stretch = max(1.0 - course_at(course, ego[S])[1] * ego[D], 0.3)
        free_speed = min(scene.target_speed / stretch, bend_limit)
        pacing = below(time, load(batch, (PACE_ENDS, 0)))
        wanted_speed = free_speed + pacing * (minimum(load(batch, (PACE, 0)), bend_limit) - free_speed)
        lane = _at_time(batch, LANE, splat(time + step / 2))

        allowed, need, danger = _meet_bodies(batch, car, lane, time, step, scene, vehicle, habits)
        wanted = minimum(minimum(cruising(car.speed, wanted_speed, habits), allowed), emergency(need, habits))
        agility = _at_time(batch, AGILITY, splat(time + step / 2))
        after = _step(car, wanted, need, lane, agility, curvature, step, vehicle, habits)
        cost += step * (danger + _running_cost(car, after, free_speed, step, scene, course, vehicle))
        car = after
    store(costs, (0,), cost + _final_cost(batch, car, times[-1], scene, course, habits))


@inlined
def _step(
    car: Rollout,
    wanted: Vector,
    need: Vector,
    lane: Vector,
    agility: Vector,
    curvature: float,
    step: float,
    vehicle: Vehicle,
    habits: Habits,
) -> Rollout:
    acceleration = pedal(car.speed, car.acceleration, wanted, need, step, vehicle, habits)
    speed = maximum(car.speed + step / 2 * (car.acceleration + acceleration), 0.0)
    travel = step / 2 * (car.speed + speed) - step**2 / 12 * (acceleration - car.acceleration)
    travel = maximum(travel, 0.0)

    wheel = vehicle.max_curvature * step / STEERING_TIME
    turn = travel * steering(lane - car.d, car.slope, car.bend, car.speed, agility, vehicle, habits)
    grip = 0.92 * vehicle.max_lateral_acceleration / (speed * speed + 1e-3)
    bend = clip(
        car.bend + clip(turn, -wheel, wheel),
        minimum(0.0 - grip - curvature, 0.0),
        maximum(grip - curvature, 0.0),
    )
    bend = clip(bend, -vehicle.max_curvature, vehicle.max_curvature)
    d = car.d + travel * (car.slope + travel * (car.bend / 3.0 + bend / 6.0))
    return Rollout(car.s + travel, speed, acceleration, d, car.slope + travel * (car.bend + bend) / 2.0, bend)


@inlined
def _meet_bodies(
    batch: SingleArray,
    car: Rollout,
    lane: Vector,
    time: float,
    step: float,
    scene: Scene,
    vehicle: Vehicle,
    habits: Habits,
) -> tuple[Vector, Vector, Vector]:
    """The acceleration that the leads allow, the braking that they need, and the price of being near."""
    allowed, need, danger = splat(99.0), splat(0.0), splat(0.0)
    first, last = largest(car.s), -largest(0.0 - car.s)
    world, cautious = load(batch, (WORLD, 0)), load(batch, (CAUTIOUS, 0))
    merging = clip(2.0 * absolute(lane - car.d) - 0.6, 0.0, 1.0)
    belief = 1.0 / (1.0 + time * time / 4.0)  # Predictions fade, and there is time to replan.
    for body in scene.bodies:
        s, speed, acceleration, d = predict(body, time)
        s, d = s - scene.ego[S], d - scene.ego[D]
        if s + body.reach_along + 3.0 + 2.0 * speed < last:
            continue
        present, ahead, closing = below(world, body.rank + 0.5), s - car.s, car.speed - speed
        gap = absolute(ahead) - body.reach_along
        reach = body.reach_across + 0.1 + body.doubt_across
        in_path = below(absolute(d - car.d), reach)

        if s - first < body.reach_along + 8.0 + 40.0 * step:
            overlap = 0.3 + body.doubt_along + step / 2 * absolute(closing) - gap
            side = _side_gap(car, ahead, d, body.reach_along - vehicle.half_length, vehicle) - reach
            hit = below(0.0, overlap) * below(side, 0.0)
            if body.follower:
                # Its driver keeps the distance, but not from a car that leaves its lane and brakes.
                danger += FOLLOWER_PRICE * belief * hit * below(0.7, absolute(car.d))
                continue
            blame = clip(car.speed, 0.1, 1.0) * (1.0 + 0.1 * absolute(closing) + minimum(overlap, 0.0 - side))
            tight = clip(1.0 - side / habits.side_margin, 0.0, 1.0) * clip(overlap + 1.0, 0.0, 1.0)
            passing = (CLOSE_PASS_PRICE + CLOSE_PASS_SPEED_PRICE * absolute(closing)) * tight * tight
            danger += present * (COLLISION_PRICE * belief * hit * blame + passing * (0.5 + 0.5 * belief))
        if body.follower:
            continue
        if s < first and speed > 0.5:
            room = 0.7 * (2.0 + speed * maximum(1.0 - closing / 3.46, 0.3))
            cut_off = clip(1.0 - gap / room, 0.0, 1.0) * below(ahead, 0.0) * merging
            danger += (
                CUT_OFF_PRICE * belief * present * cut_off * clip(reach + 1.0 - absolute(d - car.d), 0.0, 1.0)
            )
        if s > last:
            present = present * below(0.0, ahead)
            braking = needed_braking(gap, car.speed, speed, acceleration, habits)
            leads = maximum(_in_the_way(batch, car, gap, closing, time, d, reach), cautious * in_path)
            if speed > 1.0:
                leads = maximum(leads, in_path * below(absolute(d - lane), reach))
                close = clip(
                    1.0 - gap / (0.5 * habits.stop_gap + 0.55 * habits.time_gap * car.speed), 0.0, 1.0
                )
                danger += TAILGATING_PRICE * belief * present * in_path * close * close
            leads = leads * present
            wanted = following(gap, car.speed, speed, acceleration, habits)
            allowed, need = minimum(allowed, wanted + 99.0 * (1.0 - leads)), maximum(need, leads * braking)
            danger += (
                LATE_BRAKING_PRICE
                * present
                * in_path
                * clip(braking - habits.comfort_deceleration, 0.0, 10.0)
            )
    return allowed, need, danger


@inlined
def _side_gap(car: Rollout, ahead: Vector, d: float, half_length: float, vehicle: Vehicle) -> Vector:
    """The sideways distance between centre lines, where the turned ego is beside the body."""
    front = d - car.d - car.slope * clip(ahead + half_length, -vehicle.half_length, vehicle.half_length)
    rear = d - car.d - car.slope * clip(ahead - half_length, -vehicle.half_length, vehicle.half_length)
    return minimum(absolute(front), absolute(rear)) - 0.4 * vehicle.half_width * car.slope * car.slope


@inlined
def _in_the_way(
    batch: SingleArray, car: Rollout, gap: Vector, closing: Vector, time: float, d: float, reach: float
) -> Vector:
    """Whether the manoeuvre has the ego in the body's lane when it gets there."""
    arrival = minimum(maximum(gap, 0.0) / maximum(closing, 0.1), 50.0)
    lane = _at_time(batch, LANE, time + maximum(arrival - CLEARING_TIME, 0.1))
    soon = below(absolute(d - car.d - car.slope * car.speed * arrival), reach)
    return below(absolute(d - lane), reach) * maximum(below(CLEARING_TIME, arrival), soon)


@inlined
def _running_cost(
    car: Rollout,
    after: Rollout,
    free_speed: float,
    step: float,
    scene: Scene,
    course: Course,
    vehicle: Vehicle,
) -> Vector:
    squared_speed, d = after.speed * after.speed, after.d + scene.ego[D]
    lateral, jerk = after.bend * squared_speed, (after.acceleration - car.acceleration) / step
    lateral_jerk = (after.bend - car.bend) * squared_speed / step
    cost = absolute(after.speed - free_speed) + ACCELERATION_PRICE * after.acceleration * after.acceleration
    cost += LATERAL_PRICE * lateral * lateral + JERK_PRICE * jerk * jerk
    cost += LATERAL_JERK_PRICE * lateral_jerk * lateral_jerk

    off_centre = splat(1e3)
    for lane in course.lanes:
        off_centre = minimum(off_centre, absolute(d - lane))
    corner = vehicle.half_width + 0.1 + vehicle.half_length * absolute(after.slope)
    outside = maximum(maximum(course.right_edge - d, d - course.left_edge) + corner, 0.0)
    cost += OFF_CENTRE_PRICE * off_centre + OFF_ROAD_PRICE * outside * clip(after.speed / 10.0, 0.0, 1.0)
    if math.isfinite(scene.target_offset):
        cost += OFF_TARGET_PRICE / course.lane_width * _off_target(d, scene)
    return cost


@inlined
def _off_target(d: Vector, scene: Scene) -> Vector:
    return maximum(absolute(d - scene.target_offset) - 0.8, 0.0)


@inlined
def _final_cost(
    batch: SingleArray, car: Rollout, time: float, scene: Scene, course: Course, habits: Habits
) -> Vector:
    """What the manoeuvre's last lane will cost beyond the lookahead."""
    lane, world, loss = load(batch, (LANE + LEGS - 1, 0)), load(batch, (WORLD, 0)), splat(0.0)
    for body in scene.bodies:
        s, speed, _, d = predict(body, time)
        ahead = s - scene.ego[S] - car.s
        leads = below(0.0, ahead) * below(absolute(d - scene.ego[D] - lane), body.reach_across + 0.1)
        # A parked car can be passed later on; slow traffic is likely to have company.
        span = AFTERWARDS if speed > 1.0 else 2.0
        spare = ahead - body.reach_along - habits.stop_gap - habits.time_gap * max(speed, 0.0)
        lost = (scene.target_speed - max(speed, 0.0)) * span - spare
        loss = maximum(loss, lost * leads * below(world, body.rank + 0.5) * (not body.follower))
    cost = AFTERWARDS_SHARE * loss
    if math.isfinite(scene.target_offset):
        cost += 8.0 * OFF_TARGET_PRICE / course.lane_width * _off_target(lane + scene.ego[D], scene)
    return cost
