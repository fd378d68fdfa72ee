"""What a rollout costs. Each function is one concern, and `weights.py` holds their weights."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.perception.objects import WANDER, is_lurking, predict
from cpto_planner.planning.course import Course
from cpto_planner.planning.lane_guide import BEGINS, ENDS, HIGH, LOW
from cpto_planner.planning.motion import D, S, V, Vehicle
from cpto_planner.planning.search import weights
from cpto_planner.planning.search.scene import Scene, Setting
from cpto_planner.planning.search.style import Style
from cpto_planner.solver.simd import Vector, absolute, below, clip, maximum, minimum, splat, sqrt

# The driver behind, as the Intelligent Driver Model reckons what gap it wants.
WANTED_GAP, WANTED_HEADWAY, WANTED_CLOSING = 2.0, 1.0, 3.46  # m, s, m/s²
CUT_OFF_SHARE, RUDE_SHARE = (
    0.65,
    0.1,
)  # Of that gap: a merge is felt, and this much shorter still it is unsafe.
TAILGATING_SHARE = 0.45  # Of the time gap.
PARKED_FORESIGHT = 6.0  # s. A parked car is soon passed, but slow traffic has company.
IMPATIENCE = 45.0  # s more for one that the ego is already stuck behind
MUCH_SLOWER = 0.47  # Of the target speed. A lead that is only a little slow is not worth a lane change.
REGAINING = 0.3  # s²/m: how long each m/s of missing speed takes to regain, and then some


class Rollout(NamedTuple):
    """A `Motion` for each of 16 rollouts. Positions are relative to the ego's start."""

    s: Vector
    speed: Vector
    acceleration: Vector
    d: Vector
    slope: Vector
    bend: Vector


class Footprint(NamedTuple):
    """The ego's heading from the road's, and half its extent along and across the road."""

    cos: Vector
    sin: Vector
    half_along: Vector
    half_across: Vector


@inlined
def footprint_of(car: Rollout, vehicle: Vehicle) -> Footprint:
    cos = 1.0 / sqrt(1.0 + car.slope * car.slope)
    sin = car.slope * cos
    along = vehicle.half_length * cos + vehicle.half_width * absolute(sin)
    return Footprint(cos, sin, along, vehicle.half_width * cos + vehicle.half_length * absolute(sin))


@inlined
def progress_weight(scene: Scene) -> float:
    return weights.REFERENCE_SPEED / max(scene.goal.speed, 1.0)


@inlined
def gaps_to(
    item: np.record, relation: np.record, ahead: Vector, aside: Vector, own: Footprint, vehicle: Vehicle
) -> tuple[Vector, Vector]:
    """Lengthways and sideways, by separating axes. The two touch where both are negative."""
    skew = absolute(own.sin)
    lengthways = maximum(
        absolute(ahead) - own.half_along - item.half_along,
        absolute(ahead * own.cos + aside * own.sin)
        - (vehicle.half_length + item.half_along * own.cos + item.half_across * skew),
    )
    sideways = maximum(
        absolute(aside) - own.half_across - item.half_across,
        absolute(aside * own.cos - ahead * own.sin)
        - (vehicle.half_width + item.half_across * own.cos + item.half_along * skew),
    )
    return lengthways - relation.pad_along, sideways - relation.pad_across


@inlined
def collision_cost(gap: Vector, speed: Vector, closing: Vector) -> Vector:
    harm = clip(speed, 0.5, 1.0) * (1.0 + 0.1 * absolute(closing)) - weights.COLLISION_DEPTH * gap
    return weights.COLLISION * below(gap, 0.0) * harm


@inlined
def too_close_cost(gap: Vector, speed: Vector, relation: np.record, rule_slack: float) -> Vector:
    """Close means slow."""
    excess = clip((speed - relation.passing_speed) / rule_slack - 0.5, 0.0, 1.0)
    return weights.TOO_CLOSE * excess * clip(4.0 * (1.0 - gap / (relation.margin + 1e-3)), 0.0, 1.0)


@inlined
def close_pass_cost(lengthways: Vector, sideways: Vector, closing: Vector, margin: float) -> Vector:
    tight = clip(1.0 - sideways / margin, 0.0, 1.0) * clip(1.0 - lengthways, 0.0, 1.0)
    return (weights.CLOSE_PASS + weights.CLOSE_PASS_SPEED * absolute(closing)) * tight * tight


@inlined
def squeeze_cost(
    item: np.record, lengthways: Vector, sideways: Vector, aside: Vector, closing: Vector, time: float
) -> Vector:
    """A car that drifts towards the ego's path may go on doing so."""
    drift = abs(item.drift) * (max(min(time, 4.0) - item.drifts_for, 0.0) + 0.5) * (abs(item.drift) > WANDER)
    squeeze = clip(drift - sideways, 0.0, 1.0) * below(aside * item.drift, 0.0) * below(lengthways, 0.0)
    return weights.SQUEEZE * squeeze * clip(absolute(closing) - 1.0, 0.0, 5.0)


@inlined
def surprise_cost(ahead: Vector, gained: float, item: np.record, relation: np.record) -> Vector:
    """A driver behind may have `gained` metres, unaware that the ego has moved over."""
    shortfall = maximum(min(WANTED_GAP, relation.reach_along) + gained + ahead + relation.reach_along, 0.0)
    crowded = minimum(shortfall / 3.0, 1.0) + 0.1 * shortfall
    return weights.SURPRISE * crowded * maximum(below(ahead, 0.0), item.follower)


@inlined
def cut_off_cost(ahead: Vector, closing: Vector, speed: float, relation: np.record, style: Style) -> Vector:
    """For merging into the gap that the driver behind wants."""
    wanted = WANTED_GAP + speed * maximum(min(style.time_gap, WANTED_HEADWAY) - closing / WANTED_CLOSING, 0.3)
    close = clip(1.0 + (ahead + relation.reach_along) / (CUT_OFF_SHARE * wanted), 0.0, 1.0)
    return (weights.CUT_OFF * close + unsafe_merge_cost(close - RUDE_SHARE)) * below(ahead, 0.0)


@inlined
def tailgating_cost(gap: Vector, speed: Vector, style: Style) -> Vector:
    close = clip(1.0 - gap / (0.5 * style.stop_gap + TAILGATING_SHARE * style.time_gap * speed), 0.0, 1.0)
    return weights.TAILGATING * close * close


@inlined
def unsafe_merge_cost(shortfall: Vector) -> Vector:
    return weights.UNSAFE_MERGE * shortfall * maximum(shortfall, 0.0)


@inlined
def running_cost(
    car: Rollout, after: Rollout, felt: tuple[Vector, Vector], step: float, scene: Scene, setting: Setting
) -> Vector:
    """For each second of a step, apart from progress, objects and rules."""
    return comfort_cost(car, after, felt, step, setting.style) + lane_cost(after.d, scene, setting.course)


@inlined
def comfort_cost(
    car: Rollout, after: Rollout, felt: tuple[Vector, Vector], step: float, style: Style
) -> Vector:
    """`felt` is the acceleration along the path, before and after the step."""
    squared_speed = after.speed * after.speed
    lateral, lateral_jerk = after.bend * squared_speed, (after.bend - car.bend) * squared_speed / step
    braking = maximum(0.0 - felt[1] - style.comfort_deceleration, 0.0)
    jerk = maximum(absolute(felt[1] - felt[0]) / step - style.comfort_jerk, 0.0)
    cost = weights.HARD_BRAKING * braking * braking + weights.HARD_JERK * jerk * jerk
    cost += weights.LATERAL_ACCELERATION * lateral * lateral
    return cost + weights.LATERAL_JERK * lateral_jerk * lateral_jerk


@inlined
def off_road_cost(overhang: Vector, allowed: float, speed: Vector) -> Vector:
    """An ego that begins over the edge is `allowed` to be. It must not stay there, nor speed up there."""
    if allowed > 0.0:
        return weights.ASTRAY * maximum(overhang, 0.0) * (1.0 + speed / 2.0)
    depth = weights.OFF_ROAD_DEPTH * maximum(overhang, 0.0) * minimum(speed / 5.0, 1.0)
    return depth + weights.OFF_ROAD * clip(20.0 * (overhang - allowed), 0.0, 1.0)


@inlined
def is_between(value: Vector, low: float, high: float) -> Vector:
    return below(low, value) * below(value, high)


@inlined
def wrong_way_cost(d: Vector, lowest: Vector, highest: Vector, scene: Scene, vehicle: Vehicle) -> Vector:
    """For being in an oncoming lane, unless a bend's `lowest` and `highest` leave no other place."""
    low = minimum(max(scene.own_side[0] - scene.ego[D], -1e3), highest - vehicle.half_width / 2)
    high = maximum(min(scene.own_side[1] - scene.ego[D], 1e3), lowest + vehicle.half_width / 2)
    depth = clip(maximum(low - d, d - high) / vehicle.half_width, 0.0, 1.0)
    return (weights.OVERTAKING if scene.may_overtake else weights.WRONG_WAY) * depth


@inlined
def lane_cost(d: Vector, scene: Scene, course: Course) -> Vector:
    off_centre = splat(1e3)
    for lane in course.lanes:
        off_centre = minimum(off_centre, absolute(d + (scene.ego[D] - lane)))
    cost = weights.OFF_CENTRE * off_centre
    if math.isfinite(scene.goal.offset):
        cost += weights.OFF_TARGET * _lanes_off_target(d, scene, course)
    return cost


@inlined
def _lanes_off_target(d: Vector, scene: Scene, course: Course) -> Vector:
    """It counts lane lines, so that leaning towards the target lane gains nothing."""
    lanes, distance = splat(0.0), absolute(d + (scene.ego[D] - scene.goal.offset)) / course.lane_width
    for line in range(len(course.lanes) - 1):
        lanes += clip(2.0 * (distance - line) - 0.5, 0.0, 1.0)
    return lanes


@inlined
def final_cost(
    car: Rollout, lane: Vector, world: Vector, free_speed: Vector, time: float, scene: Scene, setting: Setting
) -> Vector:
    """What the end will cost after the lookahead. A lane counts if the ego is in it or means to be."""
    style, target, is_told = setting.style, scene.goal.speed, math.isfinite(scene.goal.offset)
    to_stop = maximum(min(scene.goal.stop - scene.ego[S], 1e4) - car.s, 0.0)
    attainable, held_up = minimum(free_speed, _approach_speed(to_stop, style)), splat(0.0)
    in_any_lane = splat(0.0)  # A lane that ends gets the ego past nobody for good.
    for i in range(len(scene.objects)):
        item, relation = scene.objects[i], scene.relations[i]
        if item.follower or item.crosses or is_lurking(item):
            continue
        s, speed, _, d = predict(item, time)
        ahead, d, speed = s - scene.ego[S] - car.s, d - scene.ego[D], max(speed, 0.0)
        aside = minimum(absolute(d - lane), absolute(d - car.d))
        reach = (
            relation.reach_across + relation.pad_across + relation.margin * follows_at_margin(item, relation)
        )
        leads = below(0.0, ahead) * below(aside, reach) * below(world, scene.ranks[i] + 0.5)
        spare = ahead - (
            relation.reach_along + style.stop_gap + max(style.time_gap * speed, relation.standoff)
        )
        behind_it = speed + _approach_speed(spare, style)
        attainable = minimum(attainable, behind_it + 99.0 * (1.0 - leads))
        if is_told and not item.parked:
            continue
        slower = target - max(item.usual_speed, 0.0)
        lost = (
            slower
            * min(abs(slower) / (MUCH_SLOWER * target + 1e-3), 1.25)
            * _foresight(item, relation, scene)
        )
        held_up = maximum(held_up, (lost - spare) * leads)
        in_any_lane = maximum(in_any_lane, (lost - spare) * below(0.0, ahead) * (item.speed > 0.0))
    for closure in scene.closures:
        low, high = closure[LOW] - scene.ego[D], closure[HIGH] - scene.ego[D]
        is_before = below(car.s, min(closure[ENDS] - scene.ego[S], 1e4))
        spare, stays = (
            max(closure[BEGINS] - scene.ego[S], -1e4) - car.s,
            is_between(lane, low, high) * is_before,
        )
        attainable = minimum(attainable, _approach_speed(spare, style) + 99.0 * (1.0 - stays))
        held_up = maximum(
            held_up, (maximum(target * PARKED_FORESIGHT - maximum(spare, 0.0), 0.0) + in_any_lane) * stays
        )
    deficit = maximum(attainable - car.speed, 0.0)
    cost = weights.FUTURE_SHARE * progress_weight(scene) * (deficit * (1.0 + REGAINING * deficit) + held_up)
    return cost + _off_target_cost(car, lane, scene, setting.course) if is_told else cost


@inlined
def _approach_speed(room: Vector, style: Style) -> Vector:
    """No more than the driver has when it closes in, or waiting would look better than arriving."""
    room = maximum(room, 0.0)
    return minimum(sqrt(style.comfort_deceleration * room), room / 2.0)


@inlined
def follows_at_margin(item: np.record, relation: np.record) -> bool:
    """It is too fast to be passed slowly, so the ego stays behind unless it can leave the whole margin."""
    return bool(item.speed > 0.6 * relation.passing_speed and item.vulnerable)


@inlined
def _foresight(item: np.record, relation: np.record, scene: Scene) -> float:
    """For how long after the lookahead it would hold the ego up."""
    if not relation.passable:
        return scene.traffic.foresight
    is_near = item.s - scene.ego[S] < 2.0 * (relation.reach_along + relation.standoff) + 5.0
    return PARKED_FORESIGHT + IMPATIENCE * is_near * max(
        1.0 - 2.5 * scene.ego[V] / (scene.goal.speed + 1e-3), 0.0
    )


@inlined
def _off_target_cost(car: Rollout, lane: Vector, scene: Scene, course: Course) -> Vector:
    off_target = maximum(_lanes_off_target(car.d, scene, course), _lanes_off_target(lane, scene, course))
    unmoved = below(abs(scene.ego[D] - scene.goal.offset) / course.lane_width - 0.7, off_target)
    from_gap = maximum(maximum(scene.gap[0] - car.s, car.s - scene.gap[1]), 0.0)
    return (
        weights.OFF_TARGET_TIME * weights.OFF_TARGET * off_target + weights.FROM_THE_GAP * from_gap * unmoved
    )
