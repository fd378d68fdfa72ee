"""One step of 16 rollouts among the objects: what they must brake for, and what being near costs."""

from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.perception.objects import OWN_FORECAST, STEPS_OFF, is_lurking, predict
from cpto_planner.planning.motion import D, S, V, scale_of
from cpto_planner.planning.search import weights
from cpto_planner.planning.search.costs import (
    Footprint,
    Rollout,
    close_pass_cost,
    collision_cost,
    cut_off_cost,
    follows_at_margin,
    gaps_to,
    squeeze_cost,
    surprise_cost,
    tailgating_cost,
    too_close_cost,
    unsafe_merge_cost,
)
from cpto_planner.planning.search.driver import (
    BRAKE_DELAY,
    HESITATION,
    LEAST_GAP,
    STANDING,
    following,
    halting,
    needed_braking,
    passing,
    staying_able_to_stop,
    stopping_distance,
)
from cpto_planner.planning.search.manoeuvre import CAUTIOUS, HASTY, LANE, LEGS, PACE_ENDS, SWITCH, WORLD
from cpto_planner.planning.search.scene import LOOKAHEAD, PASSING_SHARE, Scene, Setting
from cpto_planner.planning.search.yielding import yielding_speed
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
    sqrt,
)

CLEARING_TIME = 1.3  # s from a switch until the old lane no longer matters
CUT_IN_NOTICE = 1.5  # s before it arrives in the lane that a car counts as a lead
NOTICED_AT = 0.6  # m of sideways gap from which the driver behind reacts to a merge
CROSSING_SHARE = 0.8  # Of the time gap, between the ego and what crosses its path.
SPREADING_TIME = 3.0  # s for which the doubt in a sideways speed adds up
IN_CASE_BRAKING = 0.65  # Of the comfortable braking, for someone in plain sight who has not stirred.
MOVING = 0.5  # m/s
STOPPING, FOR_ROOM = 1.5, 0.8  # m/s² from which a lead may well stop, and the share of the ordinary brakes
FREE = 99.0  # m/s²: an acceleration that restricts nothing


class Moment(NamedTuple):
    """The rollouts at one step."""

    car: Rollout
    own: Footprint
    lane: Vector  # The offset that each steers for.
    unsettled: Vector  # 1 while a sideways move may still surprise the driver behind.
    near_stop: Vector  # Where each would be, and how fast, once it had eased off the throttle.
    near_speed: Vector
    time: float
    step: float


@inlined
def at_time(batch: SingleArray, variable: int, time: Vector) -> Vector:
    """The variable of the leg that is under way."""
    value = load(batch, (variable, 0))
    for leg in range(1, LEGS):
        value += below(load(batch, (SWITCH + leg, 0)), time) * (load(batch, (variable + leg, 0)) - value)
    return value


@inlined
def meet_objects(
    batch: SingleArray, now: Moment, scene: Scene, setting: Setting
) -> tuple[Vector, Vector, Vector, Vector]:
    """The acceleration they allow, the braking they need, the cost of nearness, and any blow from behind."""
    car, time = now.car, now.time
    allowed, need, cost, was_struck = splat(FREE), splat(0.0), splat(0.0), splat(0.0)
    first, last, world = largest(car.s), -largest(0.0 - car.s), load(batch, (WORLD, 0))
    scale = scale_of(setting.vehicle)
    merging = maximum(
        2.0 * absolute(now.lane - car.d) / scale - 0.6, 4.0 * absolute(car.slope * car.speed) - 1.0
    )
    merging = clip(merging, 0.0, 1.0)
    belief = 1.0 / (1.0 + time * time / 4.0)  # Forecasts fade, and there is time to replan.
    courtesy = max(belief, 0.5)  # Or it would forever plan a rude merge for later.
    for i in range(len(scene.objects)):
        item, relation = scene.objects[i], scene.relations[i]
        s, speed, acceleration, d = predict(item, time)
        s, d, moving = (
            s - scene.ego[S],
            d - scene.ego[D],
            speed > -MOVING and not item.parked,
        )  # A car that has paused may drive on.
        gained = scene.traffic.speed_up * time * min(time, 3.0) / 2 * moving
        if s + gained + relation.reach_along + 3.0 + 2.0 * max(speed, 0.0) < last:
            continue
        present = below(world, scene.ranks[i] + 0.5)
        if is_lurking(item):
            if s > last:
                slowly = _ready_to_yield(batch, item, relation, s - car.s, d, now, setting)
                allowed = minimum(allowed, slowly + FREE * (1.0 - present))
            continue
        ahead, aside, closing = s - car.s, d - car.d, car.speed - speed
        reach = relation.reach_across + relation.pad_across
        in_path, near = below(absolute(aside), reach), splat(0.0)
        if relation.threatens:
            # A move that fails to get clear is worse than none: that driver did not expect it.
            struck = below(absolute(aside), reach + relation.margin) * below(
                -relation.reach_along - 1.0 - gained, ahead
            )
            was_struck = maximum(
                was_struck, present * struck * below(ahead, 0.0) * (1.0 + 2.0 * now.unsettled)
            )
        elif s < first and (moving or item.follower):
            near += now.unsettled * in_path * surprise_cost(ahead, gained, item, relation)
        if item.follower:
            cost += present * near
            continue
        if s < first and moving and not item.crosses:
            beside = clip(1.0 + 1.5 * (NOTICED_AT + (reach - absolute(aside)) / scale), 0.0, 1.0)
            near += courtesy * merging * beside * cut_off_cost(ahead, closing, speed, relation, setting.style)
        if s - first < relation.reach_along + 8.0 + 40.0 * now.step:
            near += _nearness(item, relation, ahead, aside, closing, belief, now, setting)
        if s + relation.reach_along + relation.margin > last:
            own_allowed, own_need, late = _approach(
                batch,
                item,
                relation,
                (s, speed, acceleration, d),
                in_path,
                courtesy * merging,
                now,
                scene,
                setting,
            )
            allowed = minimum(allowed, own_allowed + FREE * (1.0 - present))
            need, near = maximum(need, present * own_need), near + late
        cost += present * near
    return allowed, need, cost, was_struck


@inlined
def _ready_to_yield(
    batch: SingleArray,
    item: np.record,
    relation: np.record,
    ahead: Vector,
    d: float,
    now: Moment,
    setting: Setting,
) -> Vector:
    """The acceleration that leaves the ego able to give way, if someone comes from there."""
    car = now.car
    arrival = minimum(maximum(ahead - relation.reach_along, 0.0) / maximum(car.speed, 0.1), 50.0)
    lane = at_time(batch, LANE, now.time + maximum(arrival - CLEARING_TIME, 0.1))
    aside = absolute(d - lane)
    aside += below(arrival, CLEARING_TIME) * (
        minimum(absolute(d - car.d - car.slope * car.speed * arrival), aside) - aside
    )
    speed, room, is_needed = yielding_speed(item, relation, ahead, aside, car.speed, setting.vehicle)
    slowly = passing(room, now.near_speed, speed, setting.style)
    if item.intent == STEPS_OFF:
        slowly = maximum(slowly, -IN_CASE_BRAKING * setting.style.comfort_deceleration)
    return slowly + FREE * (1.0 - is_needed)


@inlined
def _nearness(
    item: np.record,
    relation: np.record,
    ahead: Vector,
    aside: Vector,
    closing: Vector,
    belief: float,
    now: Moment,
    setting: Setting,
) -> Vector:
    lengthways, sideways = gaps_to(item, relation, ahead, aside, now.own, setting.vehicle)
    # What happens between two steps counts at the nearer one.
    lengthways -= below(0.0, closing * ahead + 1.0) * (now.step / 2 * absolute(closing))
    sideways -= (
        now.step / 2 * abs(item.drift) * item.crosses + item.drift_spread * min(now.time, SPREADING_TIME) / 2
    )
    gap, rules = maximum(lengthways, sideways), setting.rules
    slack = (1.0 - PASSING_SHARE) * (rules.vulnerable_speed if item.vulnerable else rules.close_speed)
    margin = setting.style.side_margin + (relation.margin - rules.close) * item.vulnerable
    return (
        belief
        * (collision_cost(gap, now.car.speed, closing) + too_close_cost(gap, now.car.speed, relation, slack))
        + (0.5 + 0.5 * belief) * close_pass_cost(lengthways, sideways, closing, max(margin, rules.close))
        + squeeze_cost(item, lengthways, sideways, aside, closing, now.time)
    )


@inlined
def _approach(
    batch: SingleArray,
    item: np.record,
    relation: np.record,
    forecast: tuple[float, float, float, float],
    in_path: Vector,
    merging: Vector,
    now: Moment,
    scene: Scene,
    setting: Setting,
) -> tuple[Vector, Vector, Vector]:
    """For an object that is not yet behind: the acceleration it allows, the braking it needs, and a cost."""
    car, style, vehicle, rules = now.car, setting.style, setting.vehicle, setting.rules
    s, speed, acceleration, d = forecast
    is_ahead, gap = below(car.s, s), s - car.s - relation.reach_along
    clearance = _clearance_on_arrival(batch, item, relation, gap, speed, d, now, scene, setting)
    reach = relation.reach_across + relation.pad_across
    if item.crosses or follows_at_margin(item, relation):
        clearance -= relation.margin
    stopping = scene.ego[V] * (scene.ego[V] / (2.0 * vehicle.emergency_deceleration) + BRAKE_DELAY)
    is_too_late = item.s - scene.ego[S] - relation.reach_along < stopping
    # What is seen to gather speed is not raced while the ego can still give way.
    if item.crosses and (is_too_late or not item.gathers):
        clearance += FREE * load(batch, (HASTY, 0)) * below(now.time, load(batch, (PACE_ENDS, 0)))
    leads = maximum(below(clearance, 0.0), load(batch, (CAUTIOUS, 0)) * in_path)
    is_close = below(clearance, relation.margin) * below(car.s, s + relation.reach_along + relation.margin)
    if largest(maximum(is_close, in_path)) == 0.0:
        return splat(FREE), splat(0.0), splat(0.0)

    lead_speed, lead_braking, cost = max(speed, 0.0), -acceleration, splat(0.0)
    near_gap = (
        s - now.near_stop - relation.reach_along + (now.near_stop - car.s) * below(now.near_speed, speed)
    )
    if speed < 0.0:  # It comes towards the ego, and covers its share of the gap.
        near_gap = near_gap * (now.near_speed + 0.1) / (now.near_speed - speed + 0.1)
    need = needed_braking(
        near_gap - relation.standoff * item.parked, now.near_speed, lead_speed, lead_braking, style
    )
    stops = not item.parked and (lead_speed < STANDING or lead_braking > STOPPING)
    if stops and relation.standoff > 0.0 and not scene.traffic.is_followed:
        # Room to pull out is worth firm braking, unless that surprises a driver behind.
        for_room = needed_braking(
            near_gap - relation.standoff, now.near_speed, lead_speed, lead_braking, style
        )
        need = maximum(need, minimum(for_room, FOR_ROOM * vehicle.max_deceleration))
    spare = near_gap - (style.stop_gap + max(style.time_gap * lead_speed, relation.standoff))
    allowed = following(spare, car.speed, lead_speed, lead_braking, need, style)
    if lead_speed < STANDING:
        allowed = minimum(
            allowed, halting(spare, car.speed, HESITATION * scale_of(vehicle) + 2.0 * item.doubt_along)
        )
    if speed > 2.0 * MOVING and not item.crosses:
        leads = maximum(leads, in_path * below(absolute(d - now.lane), reach))
    leads = leads * is_ahead
    allowed += FREE * (1.0 - leads)
    if speed > MOVING and not item.crosses:
        room = gap + speed * (speed / (2.0 * rules.lead_deceleration))
        # Where the ego would be, sideways, by the time that it reached the braking lead.
        across = clip(car.d + car.slope * room, minimum(car.d, now.lane), maximum(car.d, now.lane))
        is_exposed = is_ahead * below(absolute(d - across), reach)
        safe = staying_able_to_stop(room, car.speed, speed, max(lead_braking, 0.0), vehicle, style, rules)
        allowed = minimum(allowed, safe + FREE * (1.0 - is_exposed))
        shortfall = 1.0 - room / (stopping_distance(car.speed, vehicle, rules) + LEAST_GAP * style.stop_gap)
        cost += merging * is_exposed * unsafe_merge_cost(shortfall * 2.0)
        cost += 0.5 * is_ahead * in_path * tailgating_cost(gap, car.speed, style)
    slowly = passing(
        gap - relation.margin - relation.pad_along, now.near_speed, relation.passing_speed, style
    )
    allowed = minimum(allowed, slowly + FREE * (1.0 - is_close))
    cost += weights.LATE_BRAKING * is_ahead * in_path * clip(need - style.comfort_deceleration, 0.0, 10.0)
    return allowed, maximum(leads * need, is_close * minimum(0.0 - slowly, vehicle.max_deceleration)), cost


@inlined
def _clearance_on_arrival(
    batch: SingleArray,
    item: np.record,
    relation: np.record,
    gap: Vector,
    speed: float,
    d: float,
    now: Moment,
    scene: Scene,
    setting: Setting,
) -> Vector:
    """The sideways gap that the manoeuvre leaves when it gets to the object. Negative if it is in the way."""
    car, distance = now.car, maximum(gap, 0.0)
    if item.crosses:
        # It is in the way if it would be, were the ego to drive on from here.
        top = maximum(car.speed, scene.goal.speed)
        there = minimum(sqrt(car.speed * car.speed + setting.vehicle.max_acceleration * distance), top)
        arrival = minimum(2.0 * distance / maximum(car.speed + there - 2.0 * speed, 0.1), 50.0)
        through = minimum(
            2.0 * relation.reach_along / maximum(there, 0.1), sqrt(splat(4.0 * relation.reach_along))
        )
        margin = CROSSING_SHARE * setting.style.time_gap
        start = clip(now.time + arrival - margin, now.time, 1e3)
        end = now.time + arrival + through + margin
        spread = item.drift_spread / (abs(item.drift) + 1e-3)
        start = clip(start - item.drifts_after, 0.0, item.drifts_for) * max(1.0 - spread, 0.0)
        end = clip(end - item.drifts_after, 0.0, item.drifts_for) * (1.0 + spread)
        middle, sweep = (
            (item.d - scene.ego[D]) + item.drift * (start + end) / 2,
            abs(item.drift) * (end - start) / 2,
        )
    else:
        arrival = minimum(distance / maximum(car.speed - speed, 0.1), 50.0)
        # A stated intent is heeded from afar. Our own forecast of a drift is too unsure for that.
        notice = CUT_IN_NOTICE if item.intent == OWN_FORECAST else LOOKAHEAD
        shift = (
            predict(item, min(now.time + notice, max(LOOKAHEAD, now.time + CUT_IN_NOTICE)))[3]
            - scene.ego[D]
            - d
        ) / 2
        middle, sweep = splat(d + shift), splat(abs(shift))
    lane = at_time(batch, LANE, now.time + maximum(arrival - CLEARING_TIME, 0.1))
    travel = car.speed * arrival
    swerve = car.slope * (travel + setting.vehicle.half_length) + 0.4 * car.bend * travel * travel
    soon = below(arrival, CLEARING_TIME) * absolute(middle - car.d - swerve)
    aside = maximum(absolute(middle - lane), soon)
    if item.crosses:  # Nobody is outrun by swerving away from them.
        aside = minimum(aside, absolute(middle - car.d))
    return aside - sweep - (relation.reach_across + relation.pad_across)
