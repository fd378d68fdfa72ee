"""Drive 16 manoeuvres at once through the forecast scene, and add up their costs."""

import math

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.planning.course import (
    HIGHEST,
    LOWEST,
    course_at,
)
from cpto_planner.planning.motion import (
    BEND,
    SLOPE,
    A,
    D,
    S,
    V,
    Vehicle,
    scale_of,
    steering_speed,
)
from cpto_planner.planning.search import weights
from cpto_planner.planning.search.closures import meet_closures
from cpto_planner.planning.search.costs import (
    Rollout,
    final_cost,
    footprint_of,
    off_road_cost,
    progress_weight,
    running_cost,
    wrong_way_cost,
)
from cpto_planner.planning.search.driver import (
    crawl_of,
    cruising,
    pedal,
    steering,
    steering_rate,
    stopping_within,
)
from cpto_planner.planning.search.encounter import Moment, at_time, meet_objects
from cpto_planner.planning.search.manoeuvre import AGILITY, HASTY, LANE, LEGS, PACE, PACE_ENDS, WORLD
from cpto_planner.planning.search.road_ahead import (
    ROAD_ROWS,
    RoadAhead,
    along_the_line,
    gentlest_for,
    road_at,
)
from cpto_planner.planning.search.scene import Scene, Setting
from cpto_planner.planning.search.style import SETTLING_TIME, SIDEWAYS_SPEED
from cpto_planner.solver.simd import (
    SingleArray,
    Vector,
    absolute,
    below,
    clip,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
)

TOTAL, DANGER = 0, 1  # Rows of the costs: the whole, and the part that comes from breaking rules.
COST_ROWS = 2 + ROAD_ROWS
EDGE_CLEARANCE = 0.03  # m
GRIP_SHARE = 0.92  # Of the lateral limit.
BRISKNESS = 0.4  # The share by which it speeds up harder in a hurry.
REGAINING_RATE = 1.0  # m/s² after a bend or a limit. Else staying in one would look better than leaving it.
ANY_OVERHANG = 1e3  # m


@compiled
def roll_out(
    batch: SingleArray,
    times: np.ndarray,
    scene: Scene,
    setting: Setting,
    record: SingleArray,
    costs: SingleArray,
) -> None:
    """`batch` is (variable, 16), with lanes from the ego. Fills `record` (time, Rollout, 16) and `costs`."""
    ego, vehicle, style = scene.ego, setting.vehicle, setting.style
    start = splat(max(ego[A], -vehicle.max_deceleration))  # It cannot count on the emergency brakes.
    car = Rollout(splat(0.0), splat(ego[V]), start, splat(0.0), splat(ego[SLOPE]), splat(ego[BEND]))
    cost, danger, settling = splat(0.0), splat(0.0), splat(scene.traffic.settling)
    _record(record, 0, car)
    road, own = road_at(record, 0, costs, scene, setting), footprint_of(car, vehicle)
    allowed_overhang, reachable, struck = _allowed_overhang(scene, setting), splat(1e3), splat(0.0)
    unfelt, varies = splat(0.0), len(setting.course.table) > 1
    has_oncoming = math.isfinite(scene.own_side[0]) or math.isfinite(scene.own_side[1])
    for k in range(1, len(times)):
        time, step = times[k - 1], times[k] - times[k - 1]
        unfelt_before, per_metre, top_speed = unfelt, splat(1.0), road.bend_speed
        if varies:
            per_metre, top_speed, unfelt = along_the_line(car, ego[D], road)
        free_speed = minimum(scene.goal.speed * per_metre, top_speed)
        felt = car.acceleration - (unfelt if k == 1 else unfelt_before)
        reachable = minimum(reachable + REGAINING_RATE * step, free_speed)
        pacing = below(time, load(batch, (PACE_ENDS, 0)))
        wanted_speed = free_speed + pacing * (minimum(load(batch, (PACE, 0)), top_speed) - free_speed)
        lane = clip(at_time(batch, LANE, splat(time + step / 2)), road.lowest_aim, road.highest_aim)
        sideways = below(SIDEWAYS_SPEED, absolute(car.slope * car.speed))
        settling = maximum(settling - step, SETTLING_TIME * sideways)
        easing = maximum(felt, 0.0) / (2.0 * style.comfort_jerk)
        near_speed = car.speed + easing * felt
        now = Moment(
            car, own, lane, minimum(settling, 1.0), car.s + easing * near_speed, near_speed, time, step
        )

        allowed, need, nearness, blow = meet_objects(batch, now, scene, setting)
        struck = maximum(struck, blow)
        if math.isfinite(scene.goal.stop):
            spare = (scene.goal.stop - scene.ego[S]) - now.near_stop
            own_allowed, own_need = stopping_within(spare, car.speed, near_speed, style)
            allowed, need = minimum(allowed, own_allowed), maximum(need, own_need)
        if len(scene.closures):
            own_allowed, own_need, lateness = meet_closures(batch, now, scene, setting)
            allowed, need, nearness = (
                minimum(allowed, own_allowed),
                maximum(need, own_need),
                nearness + lateness,
            )
        if has_oncoming:
            wrong_way = wrong_way_cost(car.d, road.lowest_aim, road.highest_aim, scene, vehicle)
            cost += step * wrong_way * scene.may_overtake
            nearness += wrong_way * (not scene.may_overtake)
        haste = pacing * load(batch, (HASTY, 0))
        wanted = cruising(car.speed, wanted_speed, style)
        if varies:
            wanted = maximum(wanted, gentlest_for(top_speed, wanted_speed, car.speed, setting))
        wanted += BRISKNESS * scene.traffic.hurry * maximum(wanted, 0.0)
        wanted = minimum(wanted + haste * (2.0 * (wanted_speed - car.speed) - wanted), allowed)
        urgency = maximum(need - 1.1 * style.comfort_deceleration, 2.0 * haste)
        urgency = maximum(urgency, scene.traffic.hurry * clip(wanted - felt - 1.0, 0.0, 1.0))
        acceleration = unfelt + pedal(car.speed, felt, wanted, urgency, style.comfort_jerk, step, vehicle)
        bend_rate = _steer(car, lane, at_time(batch, AGILITY, splat(time + step / 2)), road, setting)
        after = _step(car, acceleration, bend_rate, road, step, vehicle)

        _record(record, k, after)
        own = footprint_of(after, vehicle)
        if varies:
            road = road_at(record, k, costs, scene, setting)
        overhang = maximum(road.lowest - after.d, after.d - road.highest) + (
            own.half_across - vehicle.half_width
        )
        # In time, so that the ego gains nothing by putting off a bend.
        lost = scene.goal.speed * maximum(free_speed - after.speed, 0.0) / (free_speed + 1e-3)
        lost = maximum(lost, after.speed - scene.goal.speed * per_metre)
        running = running_cost(car, after, (felt, acceleration - unfelt), step, scene, setting)
        cost += step * (progress_weight(scene) * lost + running)
        car, danger = (
            after,
            danger + step * (nearness + off_road_cost(overhang, allowed_overhang, after.speed)),
        )
    danger += weights.STRUCK_FROM_BEHIND * struck
    last_lane, world = load(batch, (LANE + LEGS - 1, 0)), load(batch, (WORLD, 0))
    cost += final_cost(car, last_lane, world, reachable, times[-1], scene, setting)
    if has_oncoming:
        cost += weights.WRONG_WAY_TIME * wrong_way_cost(
            last_lane, road.lowest_aim, road.highest_aim, scene, vehicle
        )
    store(costs, (TOTAL, 0), cost + danger)
    store(costs, (DANGER, 0), danger)


@inlined
def _record(record: SingleArray, k: int, car: Rollout) -> None:
    for i in range(6):
        store(record, (k, i, 0), car[i])


@inlined
def _allowed_overhang(scene: Scene, setting: Setting) -> float:
    """A little less than none, if the ego has the room now. One that is over the edge must drive on."""
    s, _, _, d, slope, _ = scene.ego
    vehicle, course = setting.vehicle, setting.course
    swing = (vehicle.half_width + vehicle.half_length * abs(slope)) / math.hypot(
        1.0, slope
    ) - vehicle.half_width
    overhang = max(course_at(course, s, LOWEST) - d, d - course_at(course, s, HIGHEST)) + swing
    return ANY_OVERHANG if overhang > 0.0 else max(overhang / 2, -EDGE_CLEARANCE * scale_of(vehicle))


@inlined
def _steer(car: Rollout, lane: Vector, agility: Vector, road: RoadAhead, setting: Setting) -> Vector:
    vehicle, leftwards = setting.vehicle, below(car.d, lane)
    right, left = car.d - road.lowest, road.highest - car.d
    tail = right + (1.0 - leftwards) * (left - right)
    room = minimum(
        tail + 1e-3 + ANY_OVERHANG * below(tail, 0.0), left + right - tail
    )  # Too late is no concern.
    at_speed = below(steering_speed(vehicle), car.speed)
    stretching = maximum(car.acceleration, 0.0) * at_speed / (car.speed * car.speed + 1e-3)
    rate = steering_rate(agility, car.speed, vehicle, setting.style)
    return steering(lane - car.d, car.slope, car.bend, rate, stretching, maximum(room, 0.0), vehicle)


@inlined
def _step(
    car: Rollout, acceleration: Vector, bend_rate: Vector, road: RoadAhead, step: float, vehicle: Vehicle
) -> Rollout:
    speed = maximum(car.speed + step / 2 * (car.acceleration + acceleration), 0.0)
    travel = maximum(step / 2 * (car.speed + speed) - step**2 / 12 * (acceleration - car.acceleration), 0.0)
    lengthening = 1.0 + car.slope * car.slope
    lock = vehicle.max_curvature * lengthening * sqrt(lengthening)
    wheel = lock * (step / vehicle.steering_time)
    turn = minimum(GRIP_SHARE * vehicle.max_lateral_acceleration / (speed * speed + 1e-3), lock)
    curvature, winding = road.curvature, road.curvature_rate * travel  # The road takes its share of both.
    bend = car.bend + clip(
        maximum(travel, step * crawl_of(vehicle)) * bend_rate, 0.0 - wheel - winding, wheel - winding
    )
    bend = clip(bend, minimum(0.0 - turn - curvature, 0.0), maximum(turn - curvature, 0.0))
    d = car.d + travel * (car.slope + travel * (car.bend / 3.0 + bend / 6.0))
    return Rollout(car.s + travel, speed, acceleration, d, car.slope + travel * (car.bend + bend) / 2.0, bend)
