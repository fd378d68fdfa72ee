"""An object as it is forecast, in the road's frame: all that planning is told of it."""

import math

import numpy as np

from cpto_planner.model.compiled import inlined
from cpto_planner.model.state import KINDS, UNKNOWN

REACH_BEHIND, REACH_AHEAD, REACH_SIDEWAYS = 150.0, 300.0, 60.0  # m; objects beyond cannot matter
WANDER = 0.22  # m/s sideways, below which a car keeps its lane
LONGEST_DRIFT = 9.0  # s
USUAL_SILENCE = 0.3  # s without a report. After that, a lead may already have been braking.
PROBABLE = 0.5  # Above this an object is likelier real than false.
CERTAIN = 0.95

# Intents. The last two are not there as they stand: someone may come from that place at any moment.
OWN_FORECAST, PREDICTED, CUTS_IN, STEPS_OFF, STEPS_OUT = range(5)
KNOTS, KNOT_TIME = 17, 0.4  # s

OBJECT = np.dtype(
    [
        ("id", "f8"),
        ("kind", "i8"),
        ("track", "i8"),  # A long object that does not lie along the road is several, which share this.
        *((name, "f8") for name in ("s", "speed", "acceleration", "accelerates_for")),
        *((name, "f8") for name in ("d", "drift", "drifts_after", "drifts_for")),
        ("drift_spread", "f8"),  # By how much faster or slower it may cross.
        ("intent", "i8"),  # Where this way of going comes from.
        ("answer", "i8"),  # Numbers the ways that one object may go.
        ("chance", "f8"),  # Of this way, if the object exists. `existence` includes it.
        ("path", "f8", (2, KNOTS)),  # s and d of a prediction.
        ("heading", "f8"),  # From the road's.
        *((name, "f8") for name in ("length", "width", "existence")),
        ("half_along", "f8"),  # Half its extent in s and in d.
        ("half_across", "f8"),
        ("doubt_along", "f8"),  # The standard deviation of its position.
        ("doubt_across", "f8"),
        ("usual_speed", "f8"),
        ("unseen_for", "f8"),
        ("probable", "?"),  # It is not probably false, and its speed is known rather than assumed.
        ("feared", "?"),  # Its braking is assumed, not seen.
        ("parked", "?"),  # Never seen to move.
        ("crosses", "?"),  # It moves across the road rather than along it.
        ("gathers", "?"),  # It is seen to gather speed as it crosses.
        ("vulnerable", "?"),
        ("follower", "?"),  # Behind in the ego's lane: keeping the distance is its driver's job.
    ],
    align=True,
)


@inlined
def predict(item: np.record, time: float) -> tuple[float, float, float, float]:
    """s, speed, acceleration and d, `time` from now."""
    if item.intent == PREDICTED:
        knot = min(int(time / KNOT_TIME), KNOTS - 2)
        path, share = item.path, time / KNOT_TIME - knot
        along, across = path[0, knot + 1] - path[0, knot], path[1, knot + 1] - path[1, knot]
        later = min(knot + 1, KNOTS - 2)
        change = (path[0, later + 1] - 2.0 * path[0, later] + path[0, later - 1]) / KNOT_TIME**2
        return path[0, knot] + share * along, along / KNOT_TIME, change, path[1, knot] + share * across
    span = min(time, item.accelerates_for)
    speed = item.speed + item.acceleration * span
    s = item.s + (item.speed + speed) / 2 * span + speed * (time - span)
    acceleration = item.acceleration if time < item.accelerates_for else 0.0
    return s, speed, acceleration, item.d + item.drift * min(time, item.drifts_for)


@inlined
def heading_at(item: np.record, time: float) -> float:
    """From the road's. A prediction turns the object with it."""
    if item.intent == PREDICTED and time > 0.0 and not item.vulnerable:
        knot = min(int(time / KNOT_TIME), KNOTS - 2)
        along, across = (
            item.path[0, knot + 1] - item.path[0, knot],
            item.path[1, knot + 1] - item.path[1, knot],
        )
        if math.hypot(along, across) > KNOT_TIME:
            return math.atan2(across, along)
    return float(item.heading)


@inlined
def is_lurking(item: np.record) -> bool:
    return bool(item.intent >= STEPS_OFF)


def name_of(item: np.record) -> str:
    kind = "" if item["kind"] == UNKNOWN else f" (a {KINDS[item['kind']]})"
    return f"object {item['id']:.0f}{kind}" if math.isfinite(item["id"]) else f"an object with no id{kind}"
