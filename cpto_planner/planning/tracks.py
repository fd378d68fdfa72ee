"""Tracks: a Kalman filter for each object, in the road's frame, and the probability that it exists."""

import math
from typing import NamedTuple

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.road import Road
from cpto_planner.model.state import EXISTENCE, HEADING, ID, LENGTH, VX, VY, WIDTH, FloatArray, X, Y
from cpto_planner.planning.motion import D, Motion, S

ALONG, ACROSS = 0, 1
TRACK = np.dtype(
    [
        ("id", "f8"),
        ("state", "f8", (2, 3)),  # (along | across, position | speed | acceleration)
        ("covariance", "f8", (2, 3, 3)),
        ("surprise", "f8", (2, 2)),  # Running mean of the normalised innovations.
        ("heading", "f8"),
        ("length", "f8"),
        ("width", "f8"),
        ("reported", "f8"),  # The last report's existence.
        ("existence", "f8"),
        ("first_s", "f8"),
        ("usual_speed", "f8"),
        ("unseen_for", "f8"),
        ("reports", "f8"),
        ("frames", "f8"),
        ("silence_odds", "f8"),  # Chance of the current run of misses, were the object real.
        ("id_confirmed", "?"),
        ("matched", "?"),
        ("follower", "?"),
    ],
    align=True,
)

CERTAIN = 0.95  # Existence from which an object is in every configuration.
JERK_NOISE = 0.25  # m²/s⁵ along the road
SWAY_NOISE = 0.05  # m²/s³ across it
SHARP_SHARE = 0.1  # Of the noise, within the sharp range.
VANISHING = 0.02  # Prior chance that a doubtful object proves false in one frame.
STEADY_REPORTS = 12.0  # After this many, its own record says how often it is missed.
CLOSE_MEMORY = 0.18  # s for which an object that is missing at close range is kept
SURPRISE_LIMIT = 1.2  # Three standard deviations of `surprise`.
MAX_COAST = 10.0  # s


class Sensor(NamedTuple):
    noise_along: float
    noise_across: float
    speed_noise_along: float
    speed_noise_across: float
    sharp_range: float
    track_memory: float

    @classmethod
    def of(cls, config: PlannerConfig) -> "Sensor":
        return cls._make(getattr(config, name) for name in cls._fields)


class Tracker:
    def __init__(self, config: PlannerConfig) -> None:
        self._sensor, self._remembers = Sensor.of(config), config.use_tracks
        self._table = np.zeros(64, TRACK)
        self.reset()

    def reset(self) -> None:
        self._count, self._time = 0, math.inf

    @property
    def tracks(self) -> np.ndarray:
        return self._table[: self._count]

    def update(self, time: float, ego: Motion, reports: FloatArray | None) -> np.ndarray:
        elapsed, self._time = max(time - self._time, 0.0), time
        if elapsed > MAX_COAST or (reports is not None and not self._remembers):
            self._count = 0
        if reports is not None and self._count + len(reports) > len(self._table):
            self._table = np.concatenate([self._table, np.zeros(self._count + len(reports), TRACK)])
        fresh = reports is not None
        self._count = _update(
            self._table,
            self._count,
            _NO_REPORTS if reports is None else reports,
            fresh,
            elapsed,
            ego,
            self._sensor,
        )
        return self.tracks

    def change_road(self, old: Road, new: Road, shift: float) -> None:
        """Keep every object where it is on the map. `shift` is about how much s grows near the ego."""
        state = self.tracks["state"]
        x, y, old_heading = old.to_map(state[:, ALONG, 0], state[:, ACROSS, 0])
        s, d = new.to_road(x, y, near=state[:, ALONG, 0] + shift)
        turn = old_heading - new.to_map(s, d)[2]
        velocity = (state[:, ALONG, 1] + 1j * state[:, ACROSS, 1]) * np.exp(1j * turn)
        self.tracks["first_s"] += s - state[:, ALONG, 0]
        self.tracks["heading"] += turn
        state[:, ALONG, 0], state[:, ACROSS, 0] = s, d
        state[:, ALONG, 1], state[:, ACROSS, 1] = velocity.real, velocity.imag


_NO_REPORTS = np.empty((0, 9))


@compiled
def _update(
    table: np.ndarray,
    count: int,
    reports: FloatArray,
    fresh: bool,
    elapsed: float,
    ego: Motion,
    sensor: Sensor,
) -> int:
    """Returns the new number of tracks."""
    for i in range(count):
        _predict(table[i], elapsed)
    if not fresh:
        return count
    owners, known = _associate(table[:count], reports, sensor), count
    for row in range(len(reports)):
        if owners[row] < 0:
            _begin(table[count], reports[row])
            owners[row], count = count, count + 1
        _correct(table[owners[row]], reports[row], ego, sensor)
    kept = 0
    for i in range(count):
        if i >= known or table[i].matched or _survives_miss(table[i], ego, sensor):
            table[kept] = table[i]
            kept += 1
    return kept


@inlined
def _predict(track: np.record, dt: float) -> None:
    track.matched = False
    track.unseen_for += dt
    state, covariance = track.state, track.covariance
    speed = state[ALONG, 1]
    for axis in range(2):
        state[axis, 0] += dt * (state[axis, 1] + dt / 2 * state[axis, 2])
        state[axis, 1] += dt * state[axis, 2]
        for i in range(3):
            covariance[axis, 0, i] += dt * (covariance[axis, 1, i] + dt / 2 * covariance[axis, 2, i])
            covariance[axis, 1, i] += dt * covariance[axis, 2, i]
        for i in range(3):
            covariance[axis, i, 0] += dt * (covariance[axis, i, 1] + dt / 2 * covariance[axis, i, 2])
            covariance[axis, i, 1] += dt * covariance[axis, i, 2]
        covariance[axis, 0, 0] += 1e-3 * dt
    covariance[ALONG, 2, 2] += JERK_NOISE * dt
    covariance[ACROSS, 1, 1] += SWAY_NOISE * dt
    if speed > 0.0 > state[ALONG, 1] and state[ALONG, 2] < -1.0:  # Braking ends at rest, not in reverse.
        state[ALONG, 1] = state[ALONG, 2] = 0.0


@compiled
def _associate(tracks: np.ndarray, reports: FloatArray, sensor: Sensor) -> np.ndarray:
    """Each report's track, or -1: by id, else the nearest one whose own id says nothing against it."""
    owners = np.full(len(reports), -1)
    ids = np.array([track.id if math.isfinite(track.id) else math.inf for track in tracks])
    order = np.argsort(ids)
    ids = ids[order]
    for row in range(len(reports)):
        if not math.isfinite(reports[row, ID]):
            continue
        at = np.searchsorted(ids, reports[row, ID])
        while at < len(ids) and ids[at] == reports[row, ID] and owners[row] < 0:
            track = tracks[order[at]]
            if not track.matched and _mismatch(track, reports[row], sensor) < 36.0:
                owners[row], track.matched, track.id_confirmed = order[at], True, True
            at += 1
    for row in range(len(reports)):
        if owners[row] >= 0:
            continue
        named = math.isfinite(reports[row, ID])
        nearest = 9.0 if named else 20.0
        for i in range(len(tracks)):
            track = tracks[i]
            if not (track.matched or (named and track.id_confirmed)):
                mismatch = _mismatch(track, reports[row], sensor)
                if mismatch < nearest:
                    nearest, owners[row] = mismatch, i
        if owners[row] >= 0:
            tracks[owners[row]].matched = True
    return owners


@inlined
def _mismatch(track: np.record, report: FloatArray, sensor: Sensor) -> float:
    """The squared Mahalanobis distance of the positions."""
    along = (report[X] - track.state[ALONG, 0]) ** 2 / (track.covariance[ALONG, 0, 0] + sensor.noise_along**2)
    across = (report[Y] - track.state[ACROSS, 0]) ** 2
    return along + across / (track.covariance[ACROSS, 0, 0] + sensor.noise_across**2)


@inlined
def _begin(track: np.record, report: FloatArray) -> None:
    for axis in range(2):
        for i in range(3):
            track.state[axis, i] = track.surprise[axis, i % 2] = 0.0
            for k in range(3):
                track.covariance[axis, i, k] = 0.0
        track.covariance[axis, 0, 0] = 1e4
    track.state[ALONG, 0], track.state[ACROSS, 0], track.first_s = report[X], report[Y], report[X]
    track.state[ALONG, 1] = report[VX] if math.isfinite(report[VX]) else 0.0
    track.state[ACROSS, 1] = report[VY] if math.isfinite(report[VY]) else 0.0
    track.covariance[ALONG, 1, 1], track.covariance[ALONG, 2, 2] = 100.0, 2.5
    track.covariance[ACROSS, 1, 1] = 1.0
    track.usual_speed = track.reports = track.frames = 0.0
    track.id_confirmed = track.follower = False


@inlined
def _range(s: float, d: float, ego: Motion) -> float:
    return math.hypot(s - ego[S], d - ego[D])


@inlined
def _correct(track: np.record, report: FloatArray, ego: Motion, sensor: Sensor) -> None:
    # Noise can carry a report into the sharp range, so the track must be in it too.
    tracked = _range(track.state[ALONG, 0], track.state[ACROSS, 0], ego) + 0.5
    sharp = max(tracked, _range(report[X], report[Y], ego)) < sensor.sharp_range
    share = SHARP_SHARE if sharp else 1.0
    _measure(track, ALONG, 1, report[VX], share * sensor.speed_noise_along)
    _measure(track, ACROSS, 1, report[VY], share * sensor.speed_noise_across)
    _measure(track, ALONG, 0, report[X], share * sensor.noise_along)
    _measure(track, ACROSS, 0, report[Y], share * sensor.noise_across)
    track.id, track.heading = report[ID], report[HEADING]
    track.length, track.width = report[LENGTH], report[WIDTH]
    track.reported = track.existence = report[EXISTENCE]
    track.unseen_for, track.silence_odds = 0.0, 1.0
    track.reports += 1
    track.usual_speed += max(1 / track.reports, 0.07) * (track.state[ALONG, 1] - track.usual_speed)
    track.frames += 1


@compiled
def _measure(track: np.record, axis: int, order: int, value: float, noise: float) -> None:
    """A Kalman update with one number. A run of innovations of one sign is a manoeuvre: open the filter."""
    if not math.isfinite(value):
        return
    state, covariance = track.state, track.covariance
    innovation = value - state[axis, order]
    normalised = innovation / math.sqrt(covariance[axis, order, order] + noise**2)
    surprise = 0.7 * track.surprise[axis, order] + 0.3 * min(max(normalised, -6.0), 6.0)
    track.surprise[axis, order] = surprise
    excess = abs(surprise) - SURPRISE_LIMIT
    if abs(normalised) > 6.0:
        covariance[axis, order, order] += innovation**2
    if excess > 0.0 and order == 0:
        covariance[axis, 0, 0] += min(excess, 1.0) * 0.3 * noise**2
    elif excess > 0.0 and axis == ALONG:
        doubt = min(excess, 1.0) * 16.0 * noise**2  # An acceleration that began 0.3 s ago.
        covariance[axis, 2, 2] += doubt
        covariance[axis, 1, 2] += 0.3 * doubt
        covariance[axis, 2, 1] += 0.3 * doubt
        covariance[axis, 1, 1] += 0.09 * doubt

    column = (covariance[axis, 0, order], covariance[axis, 1, order], covariance[axis, 2, order])
    spread = column[order] + noise**2
    for i in range(3):
        state[axis, i] += column[i] / spread * innovation
        for k in range(3):
            covariance[axis, i, k] -= column[i] * column[k] / spread


@inlined
def _survives_miss(track: np.record, ego: Motion, sensor: Sensor) -> bool:
    """Silence tells against a doubtful object the more, the more steadily it used to be reported."""
    s, d = track.state[ALONG, 0], track.state[ACROSS, 0]
    close = s > ego[S] and _range(s, d, ego) < sensor.sharp_range
    prior_misses = 1.0 / (1.0 + (track.reports / STEADY_REPORTS) ** 2)
    track.silence_odds *= (track.frames - track.reports + prior_misses) / (track.frames + 2)
    track.frames += 1
    if track.reported < CERTAIN:
        track.existence = track.reported * track.silence_odds / (track.silence_odds + VANISHING)
        if close:
            return False
    return track.unseen_for <= (min(CLOSE_MEMORY, sensor.track_memory) if close else sensor.track_memory)
