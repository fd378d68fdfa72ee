"""Where each tracked object will be."""

import math

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.motion import D, Motion, S, V, Vehicle, clamp
from cpto_planner.planning.tracks import ACROSS, ALONG

BODY = np.dtype(
    [
        *((name, "f8") for name in ("id", "s", "speed", "acceleration", "accelerates_for")),
        *((name, "f8") for name in ("d", "drift", "drifts_for")),
        *((name, "f8") for name in ("heading", "length", "width", "existence")),
        ("reach_along", "f8"),  # The distance between centres at which it and the ego touch.
        ("reach_across", "f8"),
        ("doubt_along", "f8"),  # The standard deviation of its position.
        ("doubt_across", "f8"),
        ("usual_speed", "f8"),
        ("standoff", "f8"),  # More gap to leave when stopping behind it.
        ("passable", "?"),  # The ego could get round it even from rest.
        ("parked", "?"),  # Never seen to move.
        ("suspected", "?"),  # Its braking is assumed, not seen.
        ("rank", "i8"),  # It is in configurations 0..rank.
        ("follower", "?"),  # Behind in the ego's lane: keeping the distance is its driver's job.
    ],
    align=True,
)
EVERYWHERE = 1000  # The rank of an object that is in every configuration.
FOREVER = 1e3  # s
WANDER, LANE_CHANGE = 0.22, 0.5  # m/s sideways: below the first a car keeps its lane, above the second not
HARD_BRAKING = 4.0  # m/s²
USUAL_SILENCE = 0.35  # s without a report that means nothing
USUAL_SURPRISE = 0.4  # One standard deviation of a track's `surprise`.
PROVEN_BY = 10.0  # m of travel. Clutter and reflections do not drive along.


@inlined
def predict(body: np.record, time: float) -> tuple[float, float, float, float]:
    """s, speed, acceleration and d, `time` from now."""
    span = min(time, body.accelerates_for)
    speed = body.speed + body.acceleration * span
    s = body.s + (body.speed + speed) / 2 * span + speed * (time - span)
    acceleration = body.acceleration if time < body.accelerates_for else 0.0
    return s, speed, acceleration, body.d + body.drift * min(time, body.drifts_for)


@compiled
def forecast(
    tracks: np.ndarray,
    bodies: np.ndarray,
    ego: Motion,
    vehicle: Vehicle,
    lanes: FloatArray,
    min_existence: float,
) -> int:
    """Fill `bodies` from the tracks that may exist. Returns how many."""
    count = 0
    for track in tracks:
        body = bodies[count]
        body.id, body.s, body.d = track.id, track.state[ALONG, 0], track.state[ACROSS, 0]
        body.heading, body.length, body.width = track.heading, track.length, track.width
        cos, sin = abs(math.cos(track.heading)), abs(math.sin(track.heading))
        body.reach_along = vehicle.half_length + (cos * track.length + sin * track.width) / 2
        body.reach_across = vehicle.half_width + (sin * track.length + cos * track.width) / 2
        body.doubt_along = math.sqrt(max(track.covariance[ALONG, 0, 0], 0.0))
        body.doubt_across = math.sqrt(max(track.covariance[ACROSS, 0, 0], 0.0))
        _forecast_along(body, track, ego)
        _forecast_across(body, track, lanes)
        body.parked = abs(body.s - track.first_s) < 4.0 and abs(body.speed) < 0.5
        body.usual_speed = 0.0 if body.parked else track.usual_speed
        proven = body.speed > 2.0 and (body.s - track.first_s > PROVEN_BY or _is_just_ahead(body, ego))
        body.existence, body.rank = 1.0 if proven and track.reported >= 0.5 else track.existence, EVERYWHERE
        body.follower = track.follower = _follows(body, track.follower, ego)
        count += body.existence >= min_existence
    return count


@inlined
def _is_just_ahead(body: np.record, ego: Motion) -> bool:
    return (
        0.0 < body.s - ego[S] < body.reach_along + 2.0 * ego[V] and abs(body.d - ego[D]) < body.reach_across
    )


@inlined
def _beyond_noise(value: float, variance: float, deviations: float) -> float:
    """`value`, faded out where noise could explain it."""
    noise = deviations * math.sqrt(max(variance, 1e-12))
    return value * clamp(abs(value) / noise - 1.0, 0.0, 1.0)


@inlined
def _suspected_braking(body: np.record, track: np.record, ego: Motion) -> float:
    """A slower lead that has only just been seen may be braking. So may one not seen lately,
    above all if its last reports were slower than expected."""
    unknown = max(math.sqrt(max(track.covariance[ALONG, 2, 2], 0.0)) - 0.7, 0.0)
    slower = clamp((ego[V] - body.speed) / 2.0 - 0.4, 0.0, 1.0)
    silence = max(track.unseen_for - USUAL_SILENCE, 0.0) * (1.5 + 2.0 * unknown)
    silence += 5.0 * track.unseen_for * max(-track.surprise[ALONG, 1] - USUAL_SURPRISE, 0.0)
    return HARD_BRAKING * min(unknown * slower + silence, 1.0) * (body.speed > 2.0)


@inlined
def _forecast_along(body: np.record, track: np.record, ego: Motion) -> None:
    body.speed = _beyond_noise(track.state[ALONG, 1], track.covariance[ALONG, 1, 1], 2.0)
    acceleration = track.state[ALONG, 2]
    acceleration *= acceleration**2 / (acceleration**2 + 1.5 * track.covariance[ALONG, 2, 2] + 1e-9)
    suspicion = _suspected_braking(body, track, ego) if _is_just_ahead(body, ego) else 0.0
    feared = min(acceleration, max(acceleration - suspicion, -HARD_BRAKING))
    # It would have been braking for as long as it has not been seen.
    lost = min((acceleration - feared) * track.unseen_for, max(body.speed - 1.0, 0.0))
    body.s, body.speed = body.s - lost * track.unseen_for / 2, body.speed - lost
    acceleration, body.suspected = feared, suspicion > 0.0
    body.acceleration = clamp(acceleration, -10.0, 4.0) if body.speed > 0.0 else 0.0
    # Gentle changes of speed are brief; hard braking may well go on to a stop.
    body.accelerates_for = 1.0 + clamp(-body.acceleration - 1.0, 0.0, 3.0) ** 2
    if body.acceleration < 0.0:
        body.accelerates_for = min(body.accelerates_for, body.speed / -body.acceleration)


@inlined
def _forecast_across(body: np.record, track: np.record, lanes: FloatArray) -> None:
    """A car that moves sideways ends in the next lane. Whatever crosses the road keeps going."""
    body.drift = _beyond_noise(track.state[ACROSS, 1], track.covariance[ACROSS, 1, 1], 1.2)
    rate, to_lane, off_centre = abs(body.drift), FOREVER, FOREVER
    if rate < 0.5 * abs(body.speed):
        for lane in lanes:
            ahead = (lane - body.d) * math.copysign(1.0, body.drift)
            if abs(ahead) < abs(off_centre):
                off_centre = -ahead
            if ahead > -0.3:
                to_lane = min(to_lane, ahead / max(rate, 1e-3))
    # The farther it already is from its lane's centre, the less speed it takes to show intent.
    leaving = rate * (1.0 + clamp(off_centre - 0.3, 0.0, 0.7))
    intent = clamp((leaving - WANDER) / (LANE_CHANGE - WANDER), 0.0, 1.0)
    body.drifts_for = 1.0 + intent * clamp(to_lane - 1.0, 0.0, 8.0)


@inlined
def _follows(body: np.record, followed: bool, ego: Motion) -> bool:
    ahead = body.s - ego[S]
    if abs(body.d - ego[D]) > body.reach_across - (0.0 if followed else 0.3):
        return False
    # A recorded car that has run into the ego from behind passes through it, and is no reason to brake.
    return ahead < -body.reach_along / 2 or (followed and ahead < body.reach_along + 0.1)
