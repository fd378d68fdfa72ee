"""What the rollouts drive through: the objects that matter most, and what each means for the ego."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.perception.objects import is_lurking, predict
from cpto_planner.planning.course import CURVATURE, HIGHEST, LOWEST, Course, course_at
from cpto_planner.planning.motion import D, Motion, S, V, Vehicle, scale_of
from cpto_planner.planning.rules import Rules, margin_of
from cpto_planner.planning.search.style import History, Style, Traffic, judge_traffic

MAX_OBJECTS = 32  # In the search. The check sees all.
LOOKAHEAD = 6.4  # s
SEEN_SIDEWAYS = 9.5  # m. A lane farther off may look free only because no sensor covers it.
EVERYWHERE = 1000  # The rank of an object that is in every world.
MOST_DOUBT = 0.6  # m that are added to an object for the doubt in its position
STEERING_NOTICE = 1.5  # s
CLEARANCE = 0.1  # m that a manoeuvre keeps on top of each rule, so that the check agrees
PASSING_SHARE = 0.85  # Of a rule's speed, likewise.
PULL_OUT_SHARE, PULL_OUT_MARGIN = 1.4, 1.2  # Times the gap that full lock just clears, plus m.
THREAT_BRAKING, THREAT_CLOSING = (
    1.2,
    1.5,
)  # m/s², m/s: a driver behind who has left it this late may not brake
THREAT_TIME, STEADY = 3.0, 0.05  # s, and m/s of closing that is none
BUMPER_GAP, BUMPER_TIME = 1.0, 0.15  # m and s. Whoever will soon be this near is a threat too.
LURKING_REACH = 4.0  # m from which someone can get in the way
OFF_LANE_DISTANCE = 100.0  # m added to the distance of roadside clutter

# What an object means for this vehicle.
RELATION = np.dtype(
    [
        ("reach_along", "f8"),  # The distances between centres at which the two touch, when aligned.
        ("reach_across", "f8"),
        ("pad_along", "f8"),  # For the doubt in its position, and the ego's swing in a bend.
        ("pad_across", "f8"),
        ("margin", "f8"),  # Within this the ego must be slow,
        ("passing_speed", "f8"),  # and no faster than this.
        ("standoff", "f8"),  # More gap to leave when stopping behind it, so as to pull out.
        ("passable", "?"),  # It stands, and the ego could get round it even from rest.
        ("threatens", "?"),  # It comes from behind, and may not brake.
    ],
    align=True,
)


class Setting(NamedTuple):
    """All that stays the same from cycle to cycle."""

    course: Course
    vehicle: Vehicle
    style: Style
    rules: Rules


class Goal(NamedTuple):
    speed: float
    offset: float  # NaN without a target lane.
    stop: float  # The s at which the ego's centre must come to rest.


class Scene(NamedTuple):
    ego: Motion
    goal: Goal
    traffic: Traffic
    objects: np.ndarray  # The most pressing first.
    relations: np.ndarray
    ranks: np.ndarray  # An object is in worlds 0..rank.
    gap: tuple[float, float]  # From `choose_gap`.
    closures: np.ndarray  # As `LaneGuide` gives them,
    own_side: tuple[float, float]  # like this.
    may_overtake: bool


@compiled
def distances(objects: np.ndarray, ego: Motion, setting: Setting) -> np.ndarray:
    """Infinite for what the ego cannot meet. What is in its path comes first, and roadside clutter last."""
    course, vehicle, result = setting.course, setting.vehicle, np.empty(len(objects))
    for i in range(len(objects)):
        item = objects[i]
        end_s, _, _, end_d = predict(item, LOOKAHEAD)
        right, left = min(item.d, end_d) - item.half_across, max(item.d, end_d) + item.half_across
        spread = item.drift_spread * LOOKAHEAD
        right, left = right - spread * (item.drift < 0.0), left + spread * (item.drift > 0.0)
        margin = max(
            setting.style.side_margin, setting.rules.vulnerable_margin + MOST_DOUBT * item.vulnerable
        )
        own = vehicle.half_width + vehicle.half_length / 2
        margin += LURKING_REACH * is_lurking(item)
        is_aside = left + margin < min(course.right_edge, ego[D] - own)
        is_aside |= right - margin > max(course.left_edge, ego[D] + own)
        if is_aside or max(item.s, end_s) + item.half_along + vehicle.half_length + margin < ego[S]:
            result[i] = math.inf
            continue
        aside = max(right - ego[D], ego[D] - left) - vehicle.half_width
        ahead = max(abs(item.s - ego[S] - (ego[V] - item.speed)) - item.half_along, 0.0)
        blocks_a_lane = item.vulnerable
        for lane in course.lanes:
            blocks_a_lane |= right - vehicle.half_width - margin < lane < left + vehicle.half_width + margin
        result[i] = (
            0.2 * ahead if aside < 0.2 else ahead + 2.0 * aside + OFF_LANE_DISTANCE * (not blocks_a_lane)
        )
    return result


@compiled
def relate(
    objects: np.ndarray,
    relations: np.ndarray,
    ego: Motion,
    goal: Goal,
    own_side: tuple[float, float],
    history: History,
    setting: Setting,
) -> Traffic:
    """Fill `relations`, and judge the traffic."""
    course, vehicle, rules = setting.course, setting.vehicle, setting.rules
    clearance, is_threatened = CLEARANCE * scale_of(vehicle), False
    for i in range(len(objects)):
        item, relation = objects[i], relations[i]
        curvature, doubt = course_at(course, item.s, CURVATURE), _lasting_doubt(item, ego)
        is_outside = curvature * (item.d - ego[D]) < 0.0
        relation.reach_along = item.half_along + vehicle.half_length
        relation.reach_across = item.half_across + vehicle.half_width
        relation.pad_along = clearance + min(item.doubt_along, 2 * MOST_DOUBT)
        relation.pad_across = clearance + doubt + is_outside * abs(curvature) * vehicle.half_length**2 / 2
        relation.margin = margin_of(item, rules) + item.vulnerable * doubt / 2
        beside = item.d + math.copysign(
            relation.reach_across + relation.pad_across + rules.close, ego[D] - item.d
        )
        if not course_at(course, item.s, LOWEST) < beside < course_at(course, item.s, HIGHEST):
            relation.margin = max(relation.margin, rules.close)  # No nudge could make up the rest.
        relation.passing_speed = max(item.speed + PASSING_SHARE * rules.close_speed, 0.0)
        if item.vulnerable:
            relation.passing_speed = PASSING_SHARE * rules.vulnerable_speed
        if _is_flashing_past(item, relation, ego):
            relation.passing_speed = max(relation.passing_speed, ego[V])
        closing, gap = item.speed - ego[V], ego[S] - item.s - relation.reach_along
        must_brake = closing**2 / (2 * max(gap, 0.1)) + min(item.acceleration, 0.0)
        is_late = must_brake > THREAT_BRAKING or (
            gap < THREAT_TIME * closing and must_brake > THREAT_BRAKING / 3
        )
        is_upon = gap - THREAT_TIME / 2 * closing < BUMPER_GAP * scale_of(vehicle) + BUMPER_TIME * item.speed
        is_upon &= closing > STEADY
        relation.threatens = (
            item.follower and gap > 0.0 and (is_upon or (closing > THREAT_CLOSING and is_late))
        )
        is_threatened |= relation.threatens
    for i in range(len(objects)):
        item, relation = objects[i], relations[i]
        shift = _way_round(i, objects, relations, ego, setting, False)
        relation.standoff = 0.0
        if rules.sight_range == 0.0 and not _has_room_beside(item, relation, own_side, course):
            shift = math.inf  # The ego never overtakes.
        if math.isfinite(shift) and not (item.crosses or (is_threatened and not item.parked)):
            gap = max(_pull_out_gap(shift, setting), _swing_out_gap(shift, ego, setting))
            at_the_stop = item.s - relation.reach_along - goal.stop  # The ego is wanted there.
            gap = min(gap, at_the_stop - setting.style.stop_gap) if at_the_stop > 0.0 else gap
            relation.standoff = max(gap - setting.style.stop_gap, 0.0)
        relation.passable = item.parked and math.isfinite(
            _way_round(i, objects, relations, ego, setting, True)
        )
    return judge_traffic(objects, ego[S], goal.speed, math.isfinite(goal.offset), history)


@inlined
def _is_flashing_past(item: np.record, relation: np.record, ego: Motion) -> bool:
    """It is already close beside the ego, and will be behind before braking could tell."""
    is_beside = 0.0 < abs(item.d - ego[D]) - relation.reach_across < relation.margin + relation.pad_across
    is_abreast = abs(item.s - ego[S]) < relation.reach_along
    return bool(is_beside and is_abreast and item.speed < 0.25 * ego[V] and not item.crosses)


@inlined
def _has_room_beside(
    item: np.record, relation: np.record, own_side: tuple[float, float], course: Course
) -> bool:
    low = max(own_side[0], course_at(course, item.s, LOWEST))
    high = min(own_side[1], course_at(course, item.s, HIGHEST))
    return bool(low < item.d - relation.reach_across or item.d + relation.reach_across < high)


@inlined
def _lasting_doubt(item: np.record, ego: Motion) -> float:
    """The sideways doubt that will be left when it is too late to steer. Until then, reports shrink it."""
    arrival = (item.s - ego[S]) / max(ego[V] - item.speed, 1e-3)
    is_steady = item.parked and not item.vulnerable
    return float(min(item.doubt_across, MOST_DOUBT) / (1.0 + is_steady * max(arrival - STEERING_NOTICE, 0.0)))


@inlined
def _way_round(
    i: int, objects: np.ndarray, relations: np.ndarray, ego: Motion, setting: Setting, free_now: bool
) -> float:
    """How far the ego must shift to pass object i, or infinity if the road is too narrow.

    With `free_now`, nothing else may be parked in that way.
    """
    item, course, vehicle, least = objects[i], setting.course, setting.vehicle, math.inf
    reach = relations[i].reach_across + relations[i].pad_across
    for side in (-1.0, 1.0):
        d = item.d + side * reach
        is_free = course_at(course, item.s, LOWEST) < d < course_at(course, item.s, HIGHEST)
        is_free &= not free_now or abs(d - ego[D]) < SEEN_SIDEWAYS - vehicle.half_width
        for k in range(len(objects) * (free_now and is_free)):
            other = objects[k]
            if k != i and other.parked and abs(other.s - item.s) < 3.0 * relations[i].reach_along:
                is_free &= abs(other.d - d - side * setting.rules.close) > relations[k].reach_across
        if is_free:
            least = min(least, max(side * (d - ego[D]), 0.0) if abs(ego[D] - item.d) < reach else reach)
    return least


@inlined
def _pull_out_gap(shift: float, setting: Setting) -> float:
    """The bumper gap from which the ego gets round. Its tail must not swing off the road as it turns."""
    vehicle = setting.vehicle
    tail_room = max(setting.course.lane_width / 2 - vehicle.half_width, 0.1 * vehicle.half_width)
    radius = max(1.0 / vehicle.max_curvature, vehicle.half_length**2 / tail_room * 0.8) + vehicle.half_width
    swept = math.sqrt(vehicle.half_length**2 + radius**2 - max(radius - shift, 0.0) ** 2)
    return PULL_OUT_SHARE * (swept - vehicle.half_length) + PULL_OUT_MARGIN * scale_of(vehicle)


@inlined
def closure_standoff(setting: Setting) -> float:
    """The gap before a lane's end from which the whole of the ego still gets out of it."""
    return _pull_out_gap(setting.course.lane_width, setting) + 3.0 * setting.vehicle.half_length


@inlined
def _swing_out_gap(shift: float, ego: Motion, setting: Setting) -> float:
    """The same from near an edge. Only as the ego leaves it does its tail get room for a steeper course."""
    course, vehicle = setting.course, setting.vehicle
    room = min(ego[D] - course_at(course, ego[S], LOWEST), course_at(course, ego[S], HIGHEST) - ego[D])
    room = max(room, 0.1 * vehicle.half_width)
    return vehicle.half_length * (0.5 + PULL_OUT_SHARE * math.log(1.0 + shift / (2.0 * room)))
