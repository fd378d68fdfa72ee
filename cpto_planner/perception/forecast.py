"""From tracks to objects: where each will be, in the road's frame."""

import math

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.geometry import clamp, wrap
from cpto_planner.model.reference_line import Line
from cpto_planner.model.state import CAR, PERSON, TRUCK, FloatArray
from cpto_planner.perception.bends import bend_motion
from cpto_planner.perception.doubts import add_doubts
from cpto_planner.perception.extent import count_pieces, cut_piece, set_extent
from cpto_planner.perception.kalman import (
    ACCELERATION_SPREAD,
    SPEED_SPREADS,
    value_along,
    variance_along,
)
from cpto_planner.perception.objects import (
    CERTAIN,
    LONGEST_DRIFT,
    OBJECT,
    OWN_FORECAST,
    PROBABLE,
    REACH_AHEAD,
    REACH_BEHIND,
    REACH_SIDEWAYS,
    USUAL_SILENCE,
    WANDER,
)
from cpto_planner.perception.predictions import Paths
from cpto_planner.perception.track import ACCELERATION, POSITION, VELOCITY, Observer, has_moved, is_vulnerable
from cpto_planner.perception.update import put_on_road

LANE_CHANGE = 0.5  # m/s sideways, from which a car surely leaves its lane
CROSSING_SLOPE = 0.5  # Sideways speed over forward speed, from which a slow object crosses the road.
CROSSING_SPREAD = 1.5  # m/s, of the speeds at which things that move at all cross
CROSSING_DOUBT = 0.25  # The share by which such a speed may change.
GATHERING_TIME, USUAL_ACCELERATION = 1.5, 2.0  # s for which it goes on speeding up, and m/s² at most
GATHERING = 0.1  # The share of its speed that it must gain in that time, for this to count.
OVERSHOOT = 2.0  # m past the next lane's centre that even the sharpest swerve goes
ARRIVED = 0.3  # m from a lane's centre
PROVEN_BY, DRIVING = 10.0, 2.0  # m and m/s. Clutter and reflections do not drive along.
PARKED_WITHIN, PARKED_BELOW = 4.0, 0.5  # m of travel, m/s
LEAD_TIME = 2.0  # s within which the car ahead is the ego's lead
FEARED_BRAKING, FULL_FEAR = 4.0, 0.6  # m/s², and the further s of silence after which it is assumed
GENTLE, HARDEST, WAITS_BELOW = 1.0, 6.0, 0.3  # m/s², m/s², and the existence that the hardest braking takes
FADED = 0.1  # The existence that it takes for a thing that has fallen silent.
FAR_OFF, VAGUE = 5.0, 1.0  # m from the road's edge, and m of doubt
SPEED_HITS = 3  # Positions from which a speed can be told.
CLOCKED = 0.25  # For what is certain, fewer do if they leave less doubt than this share of the ego's speed.


class Forecaster:
    def __init__(self, config: PlannerConfig) -> None:
        self._least, self._occlusion = config.min_existence, config.occlusion
        self._objects, self._doubts = np.zeros(64, OBJECT), np.zeros(192, OBJECT)

    def forecast(
        self, tracks: np.ndarray, paths: Paths, line: Line, lanes: FloatArray, observer: Observer
    ) -> np.ndarray:
        """Each way that each object may go, in their order along the road. Valid until the next call."""
        order = tracks["s"].argsort(kind="stable")
        while (count := _forecast(tracks, order, self._objects, line, lanes, observer, self._least)) < 0:
            self._objects = np.zeros(2 * len(self._objects) + len(tracks), OBJECT)
        if len(self._doubts) < (most := 3 * count + len(paths.owner)):
            self._doubts = np.zeros(2 * most, OBJECT)
        objects = self._objects[:count]
        count = add_doubts(
            objects, self._doubts, tracks, paths, line, lanes, observer, self._least, self._occlusion
        )
        return self._doubts[:count]


@compiled
def _forecast(
    tracks: np.ndarray,
    order: np.ndarray,
    objects: np.ndarray,
    line: Line,
    lanes: FloatArray,
    observer: Observer,
    least: float,
) -> int:
    """Returns how many objects there are, or -1 if they do not fit."""
    count = 0
    for i in order:
        track = tracks[i]
        if track.existence < least and track.hits < 2:
            continue
        put_on_road(track, line, observer)
        if track.existence < least + _worth_waiting(track, observer):
            continue
        if _is_lost(track, observer):
            continue
        pieces = count_pieces(track, line)
        if count + pieces > len(objects):
            return -1
        whole = objects[count]
        whole.track = i
        _describe(whole, track, line, lanes, observer)
        set_extent(whole, line)
        whole.follower = track.follower = _follows(whole, track.follower, observer)
        for piece in range(pieces - 1 if pieces > 1 else -1, -1, -1):  # The whole is overwritten last.
            objects[count + piece] = whole
            cut_piece(objects[count + piece], track, line, piece, pieces)
        for index in range(count, count + pieces):
            item = objects[index]
            if -REACH_BEHIND < item.s - observer.s < REACH_AHEAD + item.half_along and (
                abs(item.d - observer.d) < REACH_SIDEWAYS + item.half_across
            ):
                objects[count], count = item, count + 1
    return count


@inlined
def _worth_waiting(track: np.record, observer: Observer) -> float:
    """The next frame says more of a raw box. So the harder the ego would have to brake, the more it takes."""
    if is_vulnerable(track.kind) and track.hits > SPEED_HITS and has_moved(track) == 1.0:
        return 0.0  # False boxes do not walk, and people are missed for seconds.
    gap = max(track.s - observer.s - observer.box[3] - track.length / 2, 0.1)
    braking = observer.speed**2 / (2.0 * gap)
    share = clamp((braking - GENTLE) / (HARDEST - GENTLE), 0.0, 1.0)
    faded = FADED * (track.unseen_for > USUAL_SILENCE and not is_vulnerable(track.kind))
    return float(
        max(WAITS_BELOW * share * math.isnan(track.id) * (1.0 - 0.5 * is_vulnerable(track.kind)), faded)
    )


@inlined
def _is_lost(track: np.record, observer: Observer) -> bool:
    """It fell silent far from the road, and its place has become too vague to say if it will cross."""
    off_road = max(track.d - observer.left_edge, observer.right_edge - track.d)
    if track.unseen_for <= USUAL_SILENCE or off_road < FAR_OFF * track.scale:
        return False
    variance = variance_along(track, POSITION, -math.sin(track.road_heading), math.cos(track.road_heading))
    return bool(variance > (VAGUE * track.scale) ** 2)


@inlined
def _describe(item: np.record, track: np.record, line: Line, lanes: FloatArray, observer: Observer) -> None:
    cos, sin = math.cos(track.road_heading), math.sin(track.road_heading)
    item.id, item.kind, item.s, item.d = track.id, track.kind, track.s, track.d
    item.heading, item.length, item.width = (
        wrap(track.heading - track.road_heading),
        track.length,
        track.width,
    )
    item.doubt_along = math.sqrt(variance_along(track, POSITION, cos, sin))
    item.doubt_across = math.sqrt(variance_along(track, POSITION, -sin, cos))
    item.intent, item.drifts_after, item.drift_spread = OWN_FORECAST, 0.0, 0.0
    item.unseen_for, item.vulnerable = track.unseen_for, is_vulnerable(track.kind)
    gap = track.s - observer.s - observer.box[3] - track.length / 2
    leads = (
        0.0 < gap < LEAD_TIME * observer.speed
        and abs(track.d - observer.d) < observer.box[4] + track.width / 2
    )
    _forecast_along(item, track, cos, sin)
    item.feared = item.gathers = False
    if leads and item.speed > DRIVING * track.scale:
        _expect_braking(item, track, observer.speed, variance_along(track, ACCELERATION, cos, sin))
    # Gentle changes of speed are brief; hard braking may well go on to a stop.
    item.accelerates_for = 1.0 + clamp(-item.acceleration - 1.0, 0.0, 3.0) ** 2
    if item.acceleration < 0.0:
        item.accelerates_for = min(item.accelerates_for, item.speed / -item.acceleration)
    _forecast_across(item, track, -sin, cos, lanes)
    if len(line.table):
        bend_motion(item, track, line, observer)
    if _falls_in_behind(item, observer):
        item.drift = 0.0
    item.parked = (
        abs(track.travel) < PARKED_WITHIN * track.scale
        and math.hypot(item.speed, item.drift) < PARKED_BELOW * track.scale
    )
    item.usual_speed = 0.0 if item.parked else track.usual_speed
    is_proven = (
        item.speed > DRIVING * track.scale
        and ((leads and track.has_speed) or track.travel > PROVEN_BY)
        and track.last_existence >= PROBABLE
    )
    item.existence = 1.0 if is_proven else track.existence
    is_believed = (
        track.last_existence >= PROBABLE and item.existence > PROBABLE / 2
    )  # A few misses undo nothing.
    is_clocked = track.hits >= SPEED_HITS or (
        item.existence >= CERTAIN
        and variance_along(track, VELOCITY, cos, sin) < (CLOCKED * observer.speed) ** 2
    )
    item.probable = is_believed and (track.has_speed or is_clocked or track.kind == PERSON)


@inlined
def _if_moving(speed: float, variance: float, spread: float) -> float:
    """`speed`, times the chance that the object moves at all. Half of all do, at speeds of that `spread`."""
    log_odds = (speed * speed / variance + math.log(variance / spread**2)) / 2
    return speed * clamp(0.5 + log_odds / 3.0, 0.0, 1.0)


@inlined
def _believed_acceleration(track: np.record, cos: float, sin: float) -> float:
    """Faded out where noise could explain it."""
    value = value_along(track, ACCELERATION, cos, sin)
    return value**3 / (value**2 + 1.5 * variance_along(track, ACCELERATION, cos, sin))


@inlined
def _forecast_along(item: np.record, track: np.record, cos: float, sin: float) -> None:
    spread = SPEED_SPREADS[track.kind, 0] + SPEED_SPREADS[track.kind, 1]
    item.speed = _if_moving(
        value_along(track, VELOCITY, cos, sin),
        variance_along(track, VELOCITY, cos, sin),
        spread * track.scale,
    )
    item.speed *= has_moved(track)
    acceleration = _believed_acceleration(track, cos, sin)
    item.acceleration = clamp(acceleration, -10.0, 4.0) if item.speed > 0.0 else 0.0


@inlined
def _expect_braking(item: np.record, track: np.record, ego_speed: float, variance: float) -> None:
    """The ego's lead may have begun to brake unseen: before its first reports, or since its last."""
    is_new = clamp(math.sqrt(variance) / ACCELERATION_SPREAD * 2.0 - 1.0, 0.0, 1.0) * track.has_speed
    slower = clamp((ego_speed - item.speed - 1.0) / 2.0, 0.0, 1.0)
    fear = min(
        is_new * slower + max(track.unseen_for - USUAL_SILENCE, 0.0) / FULL_FEAR * (1.0 + 2.0 * is_new), 1.0
    )
    feared = min(item.acceleration, max(item.acceleration - fear * FEARED_BRAKING, -FEARED_BRAKING))
    item.feared = fear > 0.0
    lost = min((item.acceleration - feared) * track.unseen_for, item.speed / 2)
    item.s, item.speed, item.acceleration = item.s - lost * track.unseen_for / 2, item.speed - lost, feared


@inlined
def _forecast_across(item: np.record, track: np.record, cos: float, sin: float, lanes: FloatArray) -> None:
    """A car that moves sideways ends in the next lane. Whatever crosses the road keeps going."""
    drift, variance = value_along(track, VELOCITY, cos, sin), variance_along(track, VELOCITY, cos, sin)
    if abs(drift) >= (1.0 if abs(item.speed) > DRIVING * track.scale else CROSSING_SLOPE) * abs(item.speed):
        spread = CROSSING_SPREAD + SPEED_SPREADS[track.kind, 0] * abs(math.sin(item.heading))
        item.drift = _if_moving(drift, variance, spread * track.scale) * (
            track.has_speed or track.hits > SPEED_HITS
        )
        item.drift *= has_moved(track)
        if track.kind in (CAR, TRUCK) and not track.has_speed:  # It cannot move sideways.
            item.drift *= min(2.0 * abs(math.sin(item.heading)), 1.0)
        item.crosses = abs(item.drift) > WANDER * track.scale
        item.drifts_for = LONGEST_DRIFT if item.crosses else 1.0
        gain = _believed_acceleration(track, cos, sin) * math.copysign(has_moved(track), drift)
        gain = clamp(gain, -USUAL_ACCELERATION * track.scale, USUAL_ACCELERATION * track.scale)
        item.drift += math.copysign(max(gain, 0.0) * GATHERING_TIME / 2, drift) * item.crosses
        item.gathers = gain * GATHERING_TIME > GATHERING * abs(item.drift)
        item.drift_spread = (
            min(CROSSING_DOUBT * abs(item.drift), CROSSING_SPREAD) + abs(gain) * GATHERING_TIME / 2
        )
        return
    item.drift, item.crosses = drift * clamp(abs(drift) / (1.2 * math.sqrt(variance)) - 1.0, 0.0, 1.0), False
    rate, to_lane, off_centre = abs(item.drift), math.inf, math.inf
    for lane in lanes:
        ahead = (lane - item.d) * math.copysign(1.0, item.drift)
        if abs(ahead) < abs(off_centre):
            off_centre = -ahead
        if ahead > -ARRIVED * track.scale:
            to_lane = min(to_lane, ahead / max(rate, 1e-3))
    # The farther it already is from its lane's centre, the less speed it takes to show intent.
    leaving = rate / track.scale * (1.0 + clamp(off_centre / track.scale - ARRIVED, 0.0, 1.0 - ARRIVED))
    intent = clamp((leaving - WANDER) / (LANE_CHANGE - WANDER), 0.0, 1.0)
    item.drifts_for = 1.0 + intent * clamp(to_lane - 1.0, 0.0, LONGEST_DRIFT - 1.0)
    item.drifts_for = min(item.drifts_for, max(to_lane, 0.0) + OVERSHOOT / max(rate, 1e-3))


@inlined
def _falls_in_behind(item: np.record, observer: Observer) -> bool:
    """A car that enters the ego's lane well behind it will follow it, and not run into it."""
    aside = observer.d - item.d
    if item.crosses or item.drift * aside <= 0.0:
        return False
    arrival = max(abs(aside) - observer.box[4] - item.width / 2, 0.0) / abs(item.drift)
    gap = observer.s - observer.box[3] - item.s - item.length / 2
    closing = max(item.speed - observer.speed, 0.0)
    return bool(gap > closing * (arrival + closing / (2.0 * USUAL_ACCELERATION)))


@inlined
def _follows(item: np.record, followed: bool, observer: Observer) -> bool:
    ahead, reach = item.s - observer.s, item.half_along + observer.box[3]
    if abs(item.d - observer.d) > (item.half_across + observer.box[4]) * (1.0 if followed else 0.85):
        return False
    # A recorded car that has run into the ego from behind passes through it, and is no reason to brake.
    return bool(ahead < -reach / 2 or (followed and ahead < reach + 0.1))
