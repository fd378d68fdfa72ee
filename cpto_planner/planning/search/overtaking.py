"""Whether the ego may use an oncoming lane: only for what it can get past, and be back, before anyone comes.

Where sight ends, a car is taken to be coming at the ego's own target speed.
"""

import math

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.perception.objects import PROBABLE, is_lurking
from cpto_planner.planning.motion import SLOPE, D, Motion, S, V
from cpto_planner.planning.search.scene import Goal, Setting

PICK_UP = 0.7  # Of the greatest acceleration, on average.
PULL_OUT_TIME, RETURN_TIME = 2.5, 1.2  # s in the oncoming lane before drawing level, and after
RETURN_SHARE = 0.4  # Of the time gap, ahead of the overtaken car.
SPARE_TIME = 1.5  # s that must be left to a car that is seen, when the ego sets out
EDGING = 5.0  # m/s
COMMITTED = 10.0  # Half lengths within which its course takes the ego over the line.
QUEUING = 4.0  # Car lengths.
CRAWL = 0.5  # m/s


@compiled
def may_use_oncoming_lane(
    objects: np.ndarray,
    relations: np.ndarray,
    ego: Motion,
    goal: Goal,
    own_side: tuple[float, float],
    setting: Setting,
) -> bool:
    style, vehicle = setting.style, setting.vehicle
    heading_for = ego[D] + COMMITTED * vehicle.half_length * ego[SLOPE]
    is_out = not own_side[0] <= min(ego[D], heading_for) <= max(ego[D], heading_for) <= own_side[1]
    gap, lead, speed, count = _queue(objects, relations, ego, goal, own_side, setting)
    time = _time_to_gain(lead, ego[V], speed, goal.speed, setting) + RETURN_TIME
    travel = lead + speed * time + RETURN_TIME * (goal.speed - speed)
    if ego[S] + travel > goal.stop + RETURN_TIME * goal.speed and lead > 0.0:
        return False
    seen, is_followed = 0.0, False
    for i in range(len(objects)):
        item, distance = objects[i], objects[i].s - ego[S] - relations[i].reach_along
        is_followed |= item.follower and ego[S] - item.s < QUEUING * relations[i].reach_along
        is_over_there = not own_side[0] - vehicle.half_width < item.d < own_side[1] + vehicle.half_width
        if is_over_there and item.speed < -CRAWL and item.s > ego[S] and item.existence > PROBABLE / 2:
            if distance + item.speed * (time + SPARE_TIME * (not is_out)) < travel:
                return False
            seen = max(seen, distance)
    if speed < CRAWL and count > 1 and is_followed and not is_out:
        return False  # These are not parked: the ego is in a queue.
    sight = max(setting.rules.sight_range, seen)
    # A row of parked cars may have no end in sight. The ego edges out, and relies on both being able to stop.
    if speed < CRAWL and (is_out or ego[V] < EDGING) and ego[V] ** 2 / vehicle.max_deceleration < sight:
        return True
    if not is_out:  # It will close up before it pulls out.
        closing_up = gap - style.stop_gap - max(style.time_gap * speed, PULL_OUT_TIME * (ego[V] - speed))
        lead -= max(closing_up, 0.0)
        time = _time_to_gain(lead, ego[V], speed, goal.speed, setting) + RETURN_TIME
    return bool(lead + (speed + goal.speed) * time + RETURN_TIME * (goal.speed - speed) < sight)


@inlined
def _queue(
    objects: np.ndarray,
    relations: np.ndarray,
    ego: Motion,
    goal: Goal,
    own_side: tuple[float, float],
    setting: Setting,
) -> tuple[float, float, float, int]:
    """The gap to the slow things ahead, what the ego must gain to reach a space, their speed and number."""
    style, home = setting.style, min(max(ego[D], own_side[0]), own_side[1])
    gap, lead, speed, count = math.inf, 0.0, 0.0, 0
    for _ in range(len(objects)):  # Each round finds the next car that leaves no space behind it.
        nearest, nearest_gap = -1, math.inf
        for i in range(len(objects)):
            item, relation = objects[i], relations[i]
            is_slow = -CRAWL < item.speed < goal.speed and not (
                item.crosses or item.follower or is_lurking(item)
            )
            is_in_the_way = abs(item.d - home) < relation.reach_across + relation.margin
            ahead = item.s - ego[S]
            if (
                is_slow
                and is_in_the_way
                and ahead - relation.reach_along < nearest_gap
                and _past(item, relation, ego, setting) > lead
            ):
                nearest, nearest_gap = i, ahead - relation.reach_along
        if nearest < 0:
            break
        own = max(objects[nearest].speed, 0.0)
        space = (
            style.stop_gap
            + style.time_gap * own
            + (goal.speed - own) ** 2 / (2.0 * setting.vehicle.max_deceleration)
        )
        if lead > 0.0 and nearest_gap - lead > space:
            break
        gap, speed, count = min(gap, nearest_gap), max(speed, own), count + 1
        lead = _past(objects[nearest], relations[nearest], ego, setting)
    return gap, lead, speed, count


@inlined
def _past(item: np.record, relation: np.record, ego: Motion, setting: Setting) -> float:
    """What the ego must gain before it may move in ahead of the object."""
    room = setting.style.stop_gap + RETURN_SHARE * setting.style.time_gap * max(item.speed, 0.0)
    return float(item.s - ego[S] + relation.reach_along + room)


@inlined
def _time_to_gain(lead: float, speed: float, other: float, top: float, setting: Setting) -> float:
    """Speeding up from `speed` to `top`, on something at the `other` speed."""
    acceleration = PICK_UP * setting.vehicle.max_acceleration
    first, last = min(speed, top) - other, max(top - other, 1e-3)
    while_speeding_up = (last * last - first * first) / (2.0 * acceleration)
    if lead <= while_speeding_up:
        return (math.sqrt(first * first + 2.0 * acceleration * lead) - first) / acceleration
    return (last - first) / acceleration + (lead - while_speeding_up) / last
