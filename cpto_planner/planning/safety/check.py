"""The check of the rules: true rectangles in the map frame, against every object.

It shares only the rules' margins and speeds with the search, and nothing with the solver.
"""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.geometry import separation
from cpto_planner.model.reference_line import Line, frame_at, place
from cpto_planner.model.state import FloatArray
from cpto_planner.perception.objects import PREDICTED, USUAL_SILENCE, heading_at, is_lurking, predict
from cpto_planner.planning.frames import to_map
from cpto_planner.planning.motion import LIMIT_SLACK, SLOPE, A, D, S, V, Vehicle, motion_at
from cpto_planner.planning.rules import Rules, margin_of
from cpto_planner.planning.safety.edges import Bounds, overhang

CLEAR = 1_000_000  # The step of an event that never comes.
DOUBT_TIME = 2.0  # s
KEEPING_UP = 0.5  # m/s by which a gap that is too short may still shrink: the noise in a lead's speed
STANDING, DRIVING = 0.02, 2.0  # m/s
X, Y, HEADING, SPEED, ACCELERATION, YAW_RATE = range(6)


class Verdict(NamedTuple):
    """Each event is the first step at which it happens, and each object an index or -1."""

    contact: int  # The moving ego touches what it must avoid.
    culprit: int
    impact: float  # m/s between the two
    close: int  # It passes too fast for its distance.
    passed: int
    struck: int  # A follower that never brakes, or anything while the ego stands, arrives.
    striker: int
    off_road: int  # A corner leaves the road, having been on it.


@compiled
def check(
    line: Line,
    vehicle: Vehicle,
    rules: Rules,
    bounds: Bounds,
    motions: FloatArray,
    objects: np.ndarray,
    reserve: float,
    leads_brake: bool,
) -> Verdict:
    """`reserve` lengthens the ego's nose. With `leads_brake`, what is ahead counts, braking its hardest."""
    poses, last = np.empty((len(motions), 6)), 0
    lowest = highest = motions[0, D]
    swing = 0.0
    for k in range(len(motions)):
        put = to_map(line, motion_at(motions, k))
        for i in range(6):
            poses[k, i] = put[i]
        lowest, highest = min(lowest, motions[k, D]), max(highest, motions[k, D])
        swing = max(
            swing, abs(motions[k, SLOPE]) + abs(frame_at(line, motions[k, S])[3]) * vehicle.half_length
        )
        last = k
    side = (
        vehicle.half_width + vehicle.half_length * min(swing, 1.0) + max(rules.close, rules.vulnerable_margin)
    )

    contact = close = struck = CLEAR
    culprit = passed = striker = -1
    impact = 0.0
    for i in range(len(objects)):
        item = objects[i]
        reach, end_d = item.half_across + side, predict(item, last * vehicle.dt)[3]
        reach += math.inf if item.intent == PREDICTED else 0.0  # A path may go anywhere on its way.
        if is_lurking(item) or min(item.d, end_d) > highest + reach or max(item.d, end_d) < lowest - reach:
            continue
        if leads_brake and (item.crosses or item.follower or item.speed < 0.0 or item.s < motions[0, S]):
            continue
        touch, near, speed = _meet(line, vehicle, rules, motions, poses, item, reach, reserve, leads_brake)
        if touch != CLEAR and (
            item.follower or poses[max(touch - 1, 0), SPEED] + poses[touch, SPEED] < STANDING
        ):
            struck, striker = min(struck, touch), i if touch < struck else striker
        elif touch < contact:
            contact, culprit, impact = touch, i, speed
        if near < close and not item.follower:
            close, passed = near, i
    off_road = CLEAR if leads_brake else _first_off_road(line, vehicle, bounds, motions, poses)
    return Verdict(contact, culprit, impact, close, passed, struck, striker, off_road)


@inlined
def _where(item: np.record, time: float, rules: Rules, brakes: bool) -> tuple[float, float, float]:
    """s, speed and d."""
    s, speed, _, d = predict(item, time)
    if brakes:
        before = max(item.unseen_for - USUAL_SILENCE, 0.0)
        span = min(time + before, item.speed / rules.lead_deceleration)
        braked = item.s - item.speed * before + span * (item.speed - rules.lead_deceleration * span / 2)
        if braked < s:
            return braked, item.speed - rules.lead_deceleration * span, d
    return s, speed, d


@inlined
def _meet(
    line: Line,
    vehicle: Vehicle,
    rules: Rules,
    motions: FloatArray,
    poses: FloatArray,
    item: np.record,
    reach: float,
    reserve: float,
    brakes: bool,
) -> tuple[int, int, float]:
    """The first steps of contact and of passing too fast, and the speed between the two at contact."""
    near, margin = CLEAR, margin_of(item, rules)
    length = 1.5 * (item.half_along + vehicle.half_length + vehicle.half_width) + margin + reserve
    across, reach = abs(math.sin(item.heading)), reach + item.drift_spread * DOUBT_TIME / 2
    for k in range(1, len(motions)):
        s, speed, d = _where(item, k * vehicle.dt, rules, brakes)
        closing = motions[k, V] - speed
        travel = (abs(closing) + abs(item.drift)) * vehicle.dt
        if abs(s - motions[k, S]) > length + travel or abs(d - motions[k, D]) > reach + travel:
            continue
        is_fast = poses[k, SPEED] > rules.vulnerable_speed if item.vulnerable else closing > rules.close_speed
        parts = 1 + int(travel / vehicle.half_length)  # So that nothing slips through between two looks.
        for part in range(parts + (k == 1)):
            back = part / parts
            s, _, d = _where(item, (k - back) * vehicle.dt, rules, brakes)
            x, y, road_heading = place(line, s, d)
            heading = poses[k, HEADING]
            ego = (
                poses[k, X] + back * (poses[k - 1, X] - poses[k, X]) + reserve / 2 * math.cos(heading),
                poses[k, Y] + back * (poses[k - 1, Y] - poses[k, Y]) + reserve / 2 * math.sin(heading),
                heading,
                vehicle.half_length + reserve / 2,
                vehicle.half_width,
            )
            # What crosses may be a little sooner or later, so it is that much longer.
            longer = item.drift_spread * min(k * vehicle.dt, DOUBT_TIME) / 2
            size = item.length / 2 + longer * across, item.width / 2 + longer * (1.0 - across)
            gap = separation(
                ego, (x, y, road_heading + heading_at(item, (k - back) * vehicle.dt), size[0], size[1])
            )
            if gap < rules.touching:
                return k, near, math.hypot(closing, item.drift)
            if gap < margin and is_fast and motions[k, V] > STANDING:
                near = min(near, k)
    return CLEAR, near, 0.0


@inlined
def _first_off_road(
    line: Line, vehicle: Vehicle, bounds: Bounds, motions: FloatArray, poses: FloatArray
) -> int:
    was_on = False
    for k in range(len(motions)):
        if k > 0 and motions[k, S] == motions[k - 1, S]:
            continue
        if motions[k, S] > bounds.end >= motions[0, S]:
            return k
        is_on = overhang(line, vehicle, bounds, motions[k], poses[k]) <= 0.0
        if was_on and not is_on:
            return k
        was_on = is_on
    return CLEAR


@compiled
def strain(line: Line, vehicle: Vehicle, bounds: Bounds, command: FloatArray) -> tuple[bool, bool]:
    """Whether the command has the footprint over an edge, and whether it goes beyond the ordinary brakes."""
    is_over = is_hard = False
    pose, before = np.empty(6), 0.0
    for k in range(len(command)):
        state = to_map(line, motion_at(command, k))
        for i in range(6):
            pose[i] = state[i]
        is_over |= overhang(line, vehicle, bounds, command[k], pose) > 1e-3
        is_hard |= k > 0 and -pose[ACCELERATION] > 1.1 * vehicle.max_deceleration
        is_hard |= (
            k > 0 and abs(pose[ACCELERATION] - before) > 1.5 * LIMIT_SLACK * vehicle.max_jerk * vehicle.dt
        )
        before = pose[ACCELERATION]
    return is_over, is_hard


@compiled
def leaves_a_lead(vehicle: Vehicle, motions: FloatArray, objects: np.ndarray) -> bool:
    """Whether the ego steers out from behind something that drives, and gains on it."""
    for item in objects:
        reach = item.half_across + vehicle.half_width
        leads = item.s > motions[0, S] and DRIVING < item.speed < motions[0, V]
        if leads and abs(item.d - motions[0, D]) < reach < abs(item.d - motions[-1, D]):
            return True
    return False


@compiled
def regains_gap(vehicle: Vehicle, rules: Rules, after_trunk: FloatArray, lead: np.record) -> bool:
    """Whether the ego's stopping place then moves on no faster than the lead's."""
    _, lead_speed, lead_acceleration, _ = predict(lead, rules.trunk_time)
    speed, acceleration = after_trunk[V], after_trunk[A]
    own = speed + acceleration * (rules.trunk_time + speed / vehicle.emergency_deceleration)
    return bool(own <= lead_speed * (1.0 + lead_acceleration / rules.lead_deceleration) + KEEPING_UP)
