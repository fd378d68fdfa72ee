"""What a plan says about itself: why the car is slow, and which objects were planned for."""

import numpy as np

from cpto_planner.model.compiled import compiled
from cpto_planner.model.plan import OBJECT_FIELDS, ObjectRole, PlanStatus
from cpto_planner.model.state import FloatArray
from cpto_planner.perception.objects import (
    CUTS_IN,
    OWN_FORECAST,
    PREDICTED,
    STEPS_OFF,
    STEPS_OUT,
    is_lurking,
    name_of,
    predict,
)
from cpto_planner.planning.course import BEND_SPEED, END_GAP, SPEED_LIMIT, course_at
from cpto_planner.planning.lane_guide import BEGINS, HIGH, LOW
from cpto_planner.planning.motion import A, D, S, V, Vehicle, scale_of
from cpto_planner.planning.search.scene import (
    EVERYWHERE,
    LOOKAHEAD,
    LURKING_REACH,
    Scene,
    Setting,
    closure_standoff,
)
from cpto_planner.planning.tree.formulation import ellipse_axes

HELD_UP = 0.97  # Of the target speed.
STANDING = 0.05  # m/s
_COLUMNS = len(OBJECT_FIELDS)
_FREE, _BEND, _MANOEUVRE, _STOP, _STUCK, _LANE_END = -1, -2, -3, -4, -5, -6
_WORDS = {
    _FREE: "the way is clear",
    _BEND: "slowing for a bend",
    _MANOEUVRE: "slowing for a gap",
    _LANE_END: "the lane ends: looking for a gap",
}

_INTENTS = {
    CUTS_IN: "{} may cut in",
    STEPS_OFF: "{} may cross",
    STEPS_OUT: "someone may step out from behind {}",
}
_ANSWERS = {
    OWN_FORECAST: "{} is real",
    PREDICTED: "{} takes path {}",
    CUTS_IN: "{} cuts in",
    STEPS_OFF: "{} may cross",
    STEPS_OUT: "someone is hidden behind {}",
}


def world_labels(scene: Scene, count: int) -> list[str]:
    """Each world is named for the nearest doubt that comes true in it."""
    ranks, labels = scene.ranks.tolist(), []
    for world in range(count - 1):
        item = scene.objects[ranks.index(world)]
        labels.append(_ANSWERS[item["intent"]].format(name_of(item), item["answer"] + 1))
    return [*labels, "no doubt comes true" if labels else "the plan"]


def alternative_label(lane: int, here: int) -> str:
    return "alternative: " + ("stay in lane" if lane == here else "go left" if lane > here else "go right")


def what_holds_up(
    scene: Scene, motions: FloatArray, setting: Setting, stop_line: float, speed_limit: float
) -> tuple[PlanStatus, str]:
    """`speed_limit` is the lowest that the ego may be slowing for."""
    cause, nose = _cause(scene, motions, setting), scene.ego[S] + setting.vehicle.half_length
    if nose > stop_line:
        return PlanStatus.DEGRADED, f"{nose - stop_line:.1f} m over the stop line, which came too late"
    if scene.goal.speed == 0.0:
        return PlanStatus.OK, "the speed limit is 0" if speed_limit == 0.0 else "the target speed is 0"
    if cause == _STOP and scene.goal.stop == setting.course.end:
        return PlanStatus.OK, "stopping at the path's end"
    if cause == _STOP and scene.goal.stop == stop_line - setting.vehicle.half_length - END_GAP:
        return PlanStatus.OK, "stopping at the stop line"
    if cause == _STOP:
        return (
            PlanStatus.DEGRADED,
            "stopping before a bend or a narrows that is too tight for the steering lock or the footprint",
        )
    if cause == _BEND and speed_limit < scene.goal.speed and motions[:, V].min() > HELD_UP * speed_limit:
        return PlanStatus.OK, f"keeping to the speed limit of {speed_limit:.3g} m/s"
    if cause == _STUCK:
        return PlanStatus.DEGRADED, "standing: within the steering lock, every way on would leave the road"
    if cause < 0:
        return PlanStatus.OK, _WORDS[cause]
    item = scene.objects[cause]
    gap = item["s"] - scene.relations[cause]["reach_along"] - scene.ego[S]
    if item["intent"] in _INTENTS:
        return (
            PlanStatus.OK,
            f"slowing, as {_INTENTS[item['intent']].format(name_of(item))} ({item['existence']:.0%})",
        )
    what = "not exist" if item["chance"] == 1.0 else "go another way"
    doubt = f", which may {what} ({item['existence']:.0%})" if scene.ranks[cause] != EVERYWHERE else ""
    where = f"{gap:.1f} m ahead" if gap > 0 else "alongside"
    verb = "giving way to" if item["crosses"] else "held up by"
    return PlanStatus.OK, f"{verb} {name_of(item)}, {where}{doubt}"


@compiled
def _cause(scene: Scene, motions: FloatArray, setting: Setting) -> int:
    """The index of the nearest slow object in the plan's way, or another cause."""
    start, end, style = motions[0], motions[-1], setting.style
    slowest, wanted = end[V], HELD_UP * scene.goal.speed
    for k in range(1, len(motions)):  # Speeding up is not being held up.
        if motions[k, A] < 0.1 * style.comfort_deceleration * min(k * setting.vehicle.dt, 1.0):
            slowest = min(slowest, motions[k, V])
    if slowest >= wanted:
        return _FREE
    stands = end[S] - start[S] < STANDING * LOOKAHEAD
    nearest = 6.0 * end[V] + 3.0 * style.stop_gap + end[V] ** 2 / style.comfort_deceleration
    cause, any_near, lurker = _FREE, _STUCK, _FREE
    if scene.goal.stop - end[S] < nearest:
        cause, nearest = _STOP, scene.goal.stop - end[S] + style.stop_gap
    for closure in scene.closures:
        gap = closure[BEGINS] - end[S] - setting.vehicle.half_length - closure_standoff(setting)
        if closure[LOW] < end[D] < closure[HIGH] and closure[BEGINS] > start[S] and gap < nearest:
            cause, nearest = _LANE_END, gap
    for i in range(len(scene.objects) - 1, -1, -1):
        item, relation = scene.objects[i], scene.relations[i]
        _, speed, _, d = predict(item, LOOKAHEAD if item.crosses or item.intent != OWN_FORECAST else 2.0)
        gap = item.s - relation.reach_along - relation.standoff - end[S]
        aside = max(min(item.d, d) - end[D], end[D] - max(item.d, d))
        is_ahead = item.s + relation.reach_along * (not item.follower) > start[S]
        if is_lurking(item):
            if (
                is_ahead
                and cause == _FREE
                and gap < nearest
                and aside < relation.reach_across + LURKING_REACH
            ):
                lurker = i
        elif is_ahead and aside < relation.reach_across + relation.pad_across + relation.margin:
            if speed < scene.goal.speed and gap < nearest:
                cause, nearest = i, gap
        elif abs(item.s - start[S]) < 3.0 * relation.reach_along and aside < 2.0 * relation.reach_across:
            any_near = i
    if cause != _FREE:
        return cause
    if stands:
        return any_near
    if lurker != _FREE:
        return lurker
    for s in (start[S], end[S]):
        if (
            min(course_at(setting.course, s, BEND_SPEED), course_at(setting.course, s, SPEED_LIMIT))
            < scene.goal.speed
        ):
            return _BEND
    return _MANOEUVRE if slowest < start[V] + 0.1 * scale_of(setting.vehicle) else _FREE


@compiled
def describe_objects(tracks: np.ndarray, objects: np.ndarray, scene: Scene, vehicle: Vehicle) -> FloatArray:
    """`Plan.objects`, in the map frame: a row for each track that was forecast."""
    rows, count = np.empty((len(objects), _COLUMNS)), 0
    for i in range(len(objects)):
        item, row = objects[i], rows[count]
        if i > 0 and item.track == objects[i - 1].track:
            continue
        track, count = tracks[item.track], count + 1
        row[0], row[1], row[2], row[3], row[4] = (
            track.state[0],
            track.state[1],
            track.heading,
            track.length,
            track.width,
        )
        row[5], row[6], row[7] = (
            min(item.existence / item.chance, 1.0),
            ObjectRole.IGNORED.value,
            track.road_heading,
        )
        row[8], row[9] = ellipse_axes(item, vehicle, 0.0)
        for k in range(len(scene.objects)):
            if scene.objects[k].track == item.track and row[6] != ObjectRole.CONSIDERED.value:
                is_doubtful = scene.ranks[k] != EVERYWHERE
                row[6] = ObjectRole.DOUBTFUL.value if is_doubtful else ObjectRole.CONSIDERED.value
    return rows[:count]
