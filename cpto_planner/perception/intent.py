"""Where an object may go instead: along its predictions, or else into the ego's lane, or off the kerb."""

import math

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.model.geometry import clamp
from cpto_planner.model.reference_line import Line, project
from cpto_planner.model.state import PERSON, FloatArray
from cpto_planner.perception.objects import (
    CUTS_IN,
    KNOT_TIME,
    KNOTS,
    PREDICTED,
    PROBABLE,
    STEPS_OFF,
    WANDER,
    predict,
)
from cpto_planner.perception.track import Observer

CUT_IN_CHANCE, STEP_OFF_CHANCE = 0.2, 0.1
CUT_IN_SPEED = 1.2  # m/s sideways
LEANING = 0.2  # Of a lane's width from its centre, where a car shows that it wants out.
CATCHING_UP, MUCH_SLOWER = 4.0, 0.5  # It reaches within this in s what has less than this share of its speed.
DRIVING = 1.0  # m/s
KERBSIDE = 4.0  # m from the road within which someone may step off
COMMITTED_GAP, COMMITTED_TIME = 4.0, 1.0  # m, s: nobody turns in on an ego that is nearer behind than this
STEADY = 0.05  # Of a lane change's sideways speed, below which a path has not begun it or has ended it.


@inlined
def follow_path(item: np.record, points: FloatArray, duration: float, line: Line) -> None:
    """Make `item` go along map `points`, which were given for `duration` from its last report."""
    path, s = item.path, item.s
    for knot in range(KNOTS):
        time = knot * KNOT_TIME + item.unseen_for
        last = min(int(time / KNOT_TIME), KNOTS - 2)
        share = time / KNOT_TIME - last
        x = points[0, last] + share * (points[0, last + 1] - points[0, last])
        y = points[1, last] + share * (points[1, last + 1] - points[1, last])
        window = 10.0 + 2.0 * math.hypot(
            points[0, last + 1] - points[0, last], points[1, last + 1] - points[1, last]
        )
        s, d = project(line, x, y, s - window, s + window)
        path[0, knot], path[1, knot] = s, d
        if knot >= 2 and time > duration + 1e-6:
            along, across = path[0, knot - 1] - path[0, knot - 2], path[1, knot - 1] - path[1, knot - 2]
            if (
                abs(across) < abs(along) and time - KNOT_TIME > duration - 1e-6
            ):  # Past its end, traffic keeps its lane.
                path[0, knot], path[1, knot] = path[0, knot - 1] + along, path[1, knot - 1]
                s = path[0, knot]
    item.intent, item.accelerates_for, item.drift_spread = PREDICTED, 0.0, 0.0
    item.feared = item.gathers = False
    _summarise(item)


@inlined
def _summarise(item: np.record) -> None:
    """The one steady drift that comes nearest to the path."""
    path, fastest, is_across = item.path, 0.0, False
    for knot in range(1, KNOTS):
        across = abs(path[1, knot] - path[1, knot - 1])
        fastest = max(fastest, across)
    first, last = KNOTS, 0
    for knot in range(1, KNOTS):
        across = abs(path[1, knot] - path[1, knot - 1])
        if across > max(STEADY * fastest, 1e-3):
            first, last, is_across = (
                min(first, knot - 1),
                knot,
                across > abs(path[0, knot] - path[0, knot - 1]),
            )
    first = min(first, last)
    item.drifts_after, item.drifts_for = first * KNOT_TIME, (last - first) * KNOT_TIME
    item.drift = (path[1, last] - path[1, first]) / max(item.drifts_for, KNOT_TIME)
    item.crosses = is_across and last == KNOTS - 1 and abs(item.drift) > WANDER
    if item.crosses:
        item.drifts_for = math.inf
        item.half_along = item.half_across = max(item.half_along, item.half_across)
    travel = path[0, KNOTS - 1] - path[0, 0]
    item.usual_speed = travel / ((KNOTS - 1) * KNOT_TIME)
    item.parked = item.parked and math.hypot(travel, path[1, KNOTS - 1] - path[1, 0]) < 1.0


@inlined
def is_too_late(item: np.record, observer: Observer) -> bool:
    """An unlikely move towards the ego lapses once the ego is all but there, or it could never pass."""
    gap = item.s - item.half_along - observer.s - observer.box[3]
    is_beside = abs(item.d - observer.d) > item.half_across + observer.box[4]
    committed = COMMITTED_GAP * min(2.0 * observer.box[4], 1.0) + COMMITTED_TIME * max(item.speed, 0.0)
    return bool(is_beside and gap < committed)


@inlined
def may_cut_in(item: np.record, others: np.ndarray, lanes: FloatArray, observer: Observer) -> bool:
    """A car in the next lane that leans the ego's way, or that is running up to something far slower."""
    aside, lane_width = observer.d - item.d, (observer.left_edge - observer.right_edge) / len(lanes)
    reach = item.half_across + observer.box[4]
    if (
        item.speed < DRIVING
        or item.crosses
        or item.kind == PERSON
        or not reach < abs(aside) < 1.4 * lane_width
    ):
        return False
    if is_too_late(item, observer) or abs(predict(item, CATCHING_UP)[3] - observer.d) < reach:
        return False
    way = math.copysign(1.0, aside)
    centre = lanes[0] + lane_width * np.rint((item.d - lanes[0]) / lane_width)
    if (
        way * (item.d + item.drift - centre) > LEANING * lane_width + item.doubt_across
        and way * item.drift > 0.0
    ):
        return True
    for other in others:
        gap = other.s - other.half_along - item.s - item.half_along
        is_in_its_way = gap > 0.0 and abs(other.d - item.d) < other.half_across + item.half_across / 2
        is_slow = other.speed < MUCH_SLOWER * item.speed and gap < CATCHING_UP * (item.speed - other.speed)
        if (
            is_in_its_way
            and is_slow
            and other.probable
            and not other.crosses
            and item.acceleration > -DRIVING
        ):
            return True
    return False


@inlined
def cut_in(item: np.record, observer: Observer) -> None:
    aside = observer.d - item.d
    item.drift = math.copysign(clamp(item.speed / 3, 0.3, CUT_IN_SPEED), aside)
    item.drifts_for = aside / item.drift
    item.intent, item.chance, item.probable = CUTS_IN, CUT_IN_CHANCE, False
    item.existence *= CUT_IN_CHANCE


@inlined
def may_step_off(item: np.record, observer: Observer) -> bool:
    """Someone near the road who stands, or walks along it."""
    is_near = observer.right_edge - KERBSIDE < item.d < observer.left_edge + KERBSIDE
    return bool(
        item.kind == PERSON
        and is_near
        and not item.crosses
        and item.existence > PROBABLE
        and item.s > observer.s
    )


@inlined
def step_off(item: np.record) -> None:
    item.intent, item.chance, item.probable, item.parked = STEPS_OFF, STEP_OFF_CHANCE, False, False
    item.existence *= STEP_OFF_CHANCE
