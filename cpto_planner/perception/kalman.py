"""A Kalman filter of position, velocity and acceleration in the map frame, which opens up for manoeuvres."""

import math

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.geometry import clamp
from cpto_planner.model.state import PERSON, UNKNOWN
from cpto_planner.perception.track import ACCELERATION, POSITION, VELOCITY

JERK_NOISE = 0.25  # m²/s⁵, the way a vehicle points
SWAY_NOISE = 0.05  # m²/s³, every way
WOBBLE_NOISE = 1e-3  # m²/s: a box's centre wanders as the view of it changes
# By kind, m/s: the spread of a new object's velocity the way it points, and every way.
SPEED_SPREADS = np.array([(12.0, 1.5), (12.0, 0.7), (12.0, 0.7), (12.0, 0.7), (4.0, 1.0), (0.0, 1.5)])
ACCELERATION_SPREAD = 1.6  # m/s²
HARDEST_MANOEUVRE = 10.0  # m/s²
MOVING = 1.0  # m/s, from which the velocity tells the way it points
SURPRISE_GAIN = 0.3
SURPRISE_LIMIT = 1.2  # Three standard deviations of `surprise`.
ONSET = 0.3  # s for which a manoeuvre has lasted when its innovations add up
JUMP = 5.0  # Standard deviations from which one innovation is enough.


@inlined
def speed_of(track: np.record) -> float:
    return math.hypot(track.state[VELOCITY], track.state[VELOCITY + 1])


@inlined
def variance_along(track: np.record, order: int, cos: float, sin: float) -> float:
    xx, xy, yy = (
        track.covariance[order, order],
        track.covariance[order, order + 1],
        track.covariance[order + 1, order + 1],
    )
    return float(max(cos * cos * xx + 2 * cos * sin * xy + sin * sin * yy, 1e-9))


@inlined
def value_along(track: np.record, order: int, cos: float, sin: float) -> float:
    return float(cos * track.state[order] + sin * track.state[order + 1])


@compiled
def widen(track: np.record, cos: float, sin: float, position: float, velocity: float, push: float) -> None:
    """Add the doubt of one cause, which would move the three orders by these amounts in one direction."""
    effect = (position * cos, position * sin, velocity * cos, velocity * sin, push * cos, push * sin)
    for i in range(6):
        for k in range(6):
            track.covariance[i, k] += effect[i] * effect[k]


@inlined
def begin(track: np.record, x: float, y: float) -> None:
    """At rest, with all the doubt that its kind allows."""
    pointed, anyway = SPEED_SPREADS[track.kind, 0], SPEED_SPREADS[track.kind, 1]
    for i in range(6):
        track.state[i] = track.surprise[i % 4] = 0.0
        for k in range(6):
            track.covariance[i, k] = 0.0
    for axis in range(2):
        track.covariance[axis, axis], track.covariance[VELOCITY + axis, VELOCITY + axis] = 1e4, anyway**2
    track.state[0], track.state[1] = x, y
    heading = track.road_heading if track.kind == UNKNOWN else track.heading
    widen(track, math.cos(heading), math.sin(heading), 0.0, pointed, 0.0)
    if track.kind == UNKNOWN:  # Its box may not point the way it goes.
        widen(track, math.cos(track.heading), math.sin(track.heading), 0.0, pointed / 2, 0.0)
    if track.kind != PERSON:
        widen(track, math.cos(heading), math.sin(heading), 0.0, 0.0, ACCELERATION_SPREAD)


@inlined
def predict(track: np.record, dt: float) -> None:
    """Also backwards, to the time of a late report."""
    state, covariance, passed = track.state, track.covariance, max(dt, 0.0)
    vx, vy = state[VELOCITY], state[VELOCITY + 1]
    speed = math.hypot(vx, vy)
    cos, sin = math.cos(track.heading), math.sin(track.heading)
    if speed > MOVING * track.scale:
        cos, sin = vx / speed, vy / speed
    # Traffic follows its lane round a bend, which the filter would otherwise take for a swerve.
    half_turn = 0.5 * dt * track.road_curvature
    half_turn *= vx * math.cos(track.road_heading) + vy * math.sin(track.road_heading)
    _turn(track, half_turn)
    for axis in range(2):
        p, v, a = POSITION + axis, VELOCITY + axis, ACCELERATION + axis
        state[p] += dt * (state[v] + dt / 2 * state[a])
        state[v] += dt * state[a]
        for i in range(6):
            covariance[p, i] += dt * (covariance[v, i] + dt / 2 * covariance[a, i])
            covariance[v, i] += dt * covariance[a, i]
        for i in range(6):
            covariance[i, p] += dt * (covariance[i, v] + dt / 2 * covariance[i, a])
            covariance[i, v] += dt * covariance[i, a]
        covariance[p, p] += WOBBLE_NOISE * passed * track.scale**2
        covariance[v, v] += SWAY_NOISE * passed * track.scale**2
    _turn(track, half_turn)
    if track.kind != PERSON:
        widen(track, cos, sin, 0.0, 0.0, track.scale * math.sqrt(JERK_NOISE * passed))
    has_reversed = vx * state[VELOCITY] + vy * state[VELOCITY + 1] < 0.0
    if has_reversed and math.hypot(state[ACCELERATION], state[ACCELERATION + 1]) > 1.0:
        for i in range(VELOCITY, 6):  # Braking ends at rest.
            state[i] = 0.0


@inlined
def _turn(track: np.record, angle: float) -> None:
    if angle == 0.0:
        return
    cos, sin, state, covariance = math.cos(angle), math.sin(angle), track.state, track.covariance
    track.heading += angle
    for x in range(0, 6, 2):
        y = x + 1
        if x != POSITION:
            state[x], state[y] = cos * state[x] - sin * state[y], sin * state[x] + cos * state[y]
        for i in range(6):
            first, second = covariance[x, i], covariance[y, i]
            covariance[x, i], covariance[y, i] = cos * first - sin * second, sin * first + cos * second
        for i in range(6):
            first, second = covariance[i, x], covariance[i, y]
            covariance[i, x], covariance[i, y] = cos * first - sin * second, sin * first + cos * second


@compiled
def measure(
    track: np.record, order: int, axis: int, x: float, y: float, variance: float
) -> tuple[float, float]:
    """Update with one component of a measured pair.

    Returns the squared normalised innovation, and the share of its variance that is the sensor's.
    """
    heading = track.road_heading + axis * math.pi / 2
    cos, sin = math.cos(heading), math.sin(heading)
    innovation = cos * x + sin * y - value_along(track, order, cos, sin)
    spread = variance_along(track, order, cos, sin) + variance
    normalised = innovation / math.sqrt(spread)
    _allow_for_manoeuvre(track, order, axis, cos, sin, innovation, math.sqrt(spread))

    covariance = track.covariance
    column = (
        cos * covariance[0, order] + sin * covariance[0, order + 1],
        cos * covariance[1, order] + sin * covariance[1, order + 1],
        cos * covariance[2, order] + sin * covariance[2, order + 1],
        cos * covariance[3, order] + sin * covariance[3, order + 1],
        cos * covariance[4, order] + sin * covariance[4, order + 1],
        cos * covariance[5, order] + sin * covariance[5, order + 1],
    )
    widened = variance_along(track, order, cos, sin) + variance
    for i in range(6):
        track.state[i] += column[i] / widened * innovation
        for k in range(6):
            covariance[i, k] -= column[i] * column[k] / widened
    return normalised**2, variance / spread


@inlined
def _allow_for_manoeuvre(
    track: np.record, order: int, axis: int, cos: float, sin: float, innovation: float, spread: float
) -> None:
    """A run of innovations of one sign, or one that is far too large, is a manoeuvre or a jump."""
    normalised, channel = innovation / spread, order + axis
    track.surprise[channel] += SURPRISE_GAIN * (clamp(normalised, -JUMP, JUMP) - track.surprise[channel])
    excess = min(abs(track.surprise[channel]) - SURPRISE_LIMIT, 1.0)
    if excess <= 0.0 and abs(normalised) < JUMP:
        return
    size = abs(innovation) if abs(normalised) >= JUMP else 1.2 * spread * math.sqrt(excess)
    if order == POSITION and (track.has_speed or abs(normalised) >= JUMP):
        widen(track, cos, sin, size, 0.0, 0.0)
        if track.has_speed or excess <= 0.0:
            return
    time = max(track.unseen_for, 0.02 if abs(normalised) >= JUMP and order == VELOCITY else ONSET)
    push = size / (time if order == VELOCITY else time * time / 2)
    if order == VELOCITY and push > HARDEST_MANOEUVRE:  # No tyres can do that: the report has jumped.
        widen(track, cos, sin, 0.0, size, 0.0)
        return
    push = min(push, HARDEST_MANOEUVRE)
    # Only a vehicle keeps accelerating, and only the way it points. All else is a change of velocity.
    lasts = track.kind != PERSON and abs(math.cos(track.heading) * cos + math.sin(track.heading) * sin) > 0.5
    widen(track, cos, sin, push * time * time / 2, push * time, push * lasts)


@inlined
def stop_speeding_up(track: np.record) -> None:
    """Braking that is no longer seen may well go on. Speeding up soon ends."""
    state = track.state
    if state[VELOCITY] * state[ACCELERATION] + state[VELOCITY + 1] * state[ACCELERATION + 1] > 0.0:
        state[ACCELERATION] = state[ACCELERATION + 1] = 0.0
