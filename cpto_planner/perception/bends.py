"""Motion on a road that bends. Traffic follows it. All else goes its own way on the map.

Such a way is far from straight in the road's frame. It is replaced by its tangent where it matters: at the
place where it comes nearest to the ego's lane.
"""

import math

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.geometry import wrap
from cpto_planner.model.reference_line import Line, frame_at, project_near
from cpto_planner.perception.kalman import value_along, variance_along
from cpto_planner.perception.objects import LONGEST_DRIFT, WANDER
from cpto_planner.perception.track import ACCELERATION, Observer, is_vulnerable

FORESIGHT, SHORTEST_STEP = 5.0, 0.1  # s
MOST_TURN = 1.6  # rad that a turn is expected to go on for
SURE = 3.0  # Standard deviations. To count on braking that is not there would be dangerous.
JOINING = 0.8  # Sideways over forward speed, below which a vehicle joins the road instead of crossing it.
CORNERING, SLOWING, BEND_NOTICE = 5.0, 1.5, 3.0  # m/s² sideways and m/s² before, that a driver accepts; and s


@inlined
def bend_motion(item: np.record, track: np.record, line: Line, observer: Observer) -> None:
    if item.speed == item.drift == 0.0:
        return
    if track.follows_road and not _goes_straight_on(item, line, observer):
        per_metre = 1.0 + track.road_curvature * item.d  # It covers less of the line in an outer lane.
        item.speed, item.acceleration = item.speed * per_metre, item.acceleration * per_metre
    else:
        _follow_own_way(item, track, line, observer)


@inlined
def _goes_straight_on(item: np.record, line: Line, observer: Observer) -> bool:
    """A car in another lane that is too fast for the bend before it has another road: this is a junction."""
    is_in_another_lane = abs(item.d - observer.d) > observer.box[4] + item.width / 2
    for look in range(7 * (item.speed < 0.0 or is_in_another_lane)):
        distance = abs(item.speed) * BEND_NOTICE * look / 6
        curvature = abs(frame_at(line, item.s + math.copysign(distance, item.speed))[3])
        if (item.speed**2 - 2.0 * SLOWING * distance) * curvature > CORNERING:
            return True
    return False


@inlined
def _braking_of(track: np.record, course: float) -> float:
    """A driver who is seen to brake for the junction is expected to go on braking."""
    cos, sin = math.cos(course), math.sin(course)
    braking = -value_along(track, ACCELERATION, cos, sin)
    is_sure = braking > SURE * math.sqrt(variance_along(track, ACCELERATION, cos, sin))
    return braking * (is_sure and not is_vulnerable(track.kind))


@compiled
def _follow_own_way(item: np.record, track: np.record, line: Line, observer: Observer) -> None:
    speed, course = (
        math.hypot(item.speed, item.drift),
        track.road_heading + math.atan2(item.drift, item.speed),
    )
    x, y, time, turned = track.state[0], track.state[1], 0.0, 0.0
    s, d, reach = item.s, item.d, observer.box[4] + item.width / 2
    nearest, braking = (s, d, time, turned, speed), _braking_of(track, course)
    while abs(d - observer.d) > reach and time < FORESIGHT and speed > 0.0:
        step = min(max((abs(d - observer.d) - reach) / speed, SHORTEST_STEP), 1.0)
        turn = math.copysign(min(abs(track.turn_rate) * step, MOST_TURN - abs(turned)), track.turn_rate)
        slower = max(speed - braking * step, 0.0)
        x += (speed + slower) / 2 * step * math.cos(course + turned + turn / 2)
        y += (speed + slower) / 2 * step * math.sin(course + turned + turn / 2)
        time, turned, speed = time + step, turned + turn, slower
        distance = math.hypot(x - observer.box[0], y - observer.box[1])
        s, d = project_near(line, x, y, observer.s, distance, math.inf)
        if abs(d - observer.d) < abs(nearest[1] - observer.d):
            nearest = s, d, time, turned, speed

    s, d, time, turned, speed = nearest
    if time == 0.0 and not track.follows_road:
        return
    _, _, heading, curvature, _ = frame_at(line, s)
    angle = course + turned - heading
    along, across = speed * math.cos(angle), speed * math.sin(angle)
    if abs(d - observer.d) > reach and 0.0 < time < FORESIGHT:
        across = 0.0  # It comes no nearer.
    item.speed, item.drift, item.acceleration = along / max(1.0 - curvature * d, 0.5), across, 0.0
    item.s, item.d = s - item.speed * time, d - across * time
    item.heading = wrap(track.heading + turned - heading)
    joins = abs(across) < JOINING * along and not is_vulnerable(track.kind)
    item.crosses = abs(across) > WANDER * track.scale and not joins
    item.drifts_for = LONGEST_DRIFT
    if joins and across * (observer.d - d) > 0.0:
        item.drifts_for = min(time + (observer.d - d) / across, LONGEST_DRIFT)
    item.drift_spread *= item.crosses
