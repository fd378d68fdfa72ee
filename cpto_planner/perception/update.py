"""One frame's work on the table of tracks: predict them, correct them, begin new ones and end the lost."""

import math

import numpy as np

from cpto_planner.model.compiled import compiled, inlined
from cpto_planner.model.geometry import contains, hides, seen_from, separation, wrap
from cpto_planner.model.reference_line import Line, frame_at, project, project_near
from cpto_planner.model.state import (
    CAR,
    EXISTENCE,
    HEADING,
    ID,
    KIND,
    LENGTH,
    PERSON,
    TRUCK,
    UNKNOWN,
    VX,
    VY,
    WIDTH,
    FloatArray,
    X,
    Y,
)
from cpto_planner.perception.association import NO_TRACK, expected_area
from cpto_planner.perception.existence import count_hit, survives_miss
from cpto_planner.perception.kalman import (
    MOVING,
    begin,
    measure,
    predict,
    speed_of,
    stop_speeding_up,
    value_along,
    variance_along,
)
from cpto_planner.perception.noise import band_of, learn, learn_jitter, variance_of
from cpto_planner.perception.objects import PROBABLE, USUAL_SILENCE
from cpto_planner.perception.reports import HEADS_FROM, USUAL_SIZES
from cpto_planner.perception.track import (
    ACCELERATION,
    ACROSS,
    ALONG,
    POSITION,
    VELOCITY,
    Observer,
    Sensor,
    box_of_track,
    has_moved,
)

SHAPE_GAIN = 0.25  # Of a new report, in size and heading.
NEW_SIZE, NEW_HEADING = 1.2, 0.4  # m, rad: a change that is no noise
WITH_THE_LANE = 0.8  # Cosine of the angle within which a vehicle on the road follows it.
ROADSIDE = 4.0  # m beyond the edges in which traffic still follows the road
CLUTTER_AREA = 2000.0  # m² over which a frame's new boxes are taken to be spread
USUAL_SPEED_GAIN = 0.07
JITTER_SPAN = 0.55  # s. Over longer, an object's own acceleration shows.
ANCHOR_TIME = 1.5  # s
TURN_TIME, SURE_TURN = 0.25, 0.4  # s over which a turn is averaged, and rad/s. Half of that is noise.
MOST_VOTES = 8.0
STANDS_WITHIN = 3.0  # Standard deviations of zero speed.
OCCLUDERS = 64  # The nearest ones are enough.


@compiled
def predict_all(tracks: np.ndarray, elapsed: float) -> None:
    for track in tracks:
        predict(track, elapsed)
        track.unseen_for += elapsed
        if track.unseen_for > USUAL_SILENCE:
            stop_speeding_up(track)
        speed = value_along(track, VELOCITY, math.cos(track.road_heading), math.sin(track.road_heading))
        track.s, track.travel = track.s + speed * elapsed, track.travel + speed * elapsed


@compiled
def put_on_road(track: np.record, line: Line, observer: Observer) -> None:
    x, y = track.state[0], track.state[1]
    window = 5.0 + abs(track.d)
    s, d = project(line, x, y, track.s - window, track.s + window) if math.isfinite(track.s) else (0.0, 0.0)
    reach = max(observer.left_edge, -observer.right_edge) + 1.0
    if not abs(s - track.s) < window - 1e-3 or (abs(d) > reach and len(line.table) > 0):
        distance = math.hypot(x - observer.box[0], y - observer.box[1])
        s, d = project_near(line, x, y, observer.s, distance, reach)
    if line.closed:  # Whoever is a lap behind is ahead.
        s -= line.length * np.rint((s - observer.s) / line.length)
    _, _, heading, curvature, _ = frame_at(line, s)
    track.s, track.d, track.road_heading = s, d, heading
    along = value_along(track, VELOCITY, math.cos(heading), math.sin(heading))
    track.follows_road = (
        observer.right_edge - ROADSIDE < d < observer.left_edge + ROADSIDE
        and track.kind != PERSON
        and abs(along) > WITH_THE_LANE * max(speed_of(track), MOVING * track.scale)
    )
    track.road_curvature = curvature / max(1.0 - curvature * d, 0.3) * track.follows_road


@compiled
def correct_all(
    table: np.ndarray,
    count: int,
    reports: FloatArray,
    owners: np.ndarray,
    elapsed: float,
    noise: FloatArray,
    line: Line,
    observer: Observer,
    sensor: Sensor,
) -> int:
    """Returns the new number of tracks. `elapsed` is the time since the last frame."""
    known, is_seen = count, np.empty(count + len(reports), np.bool_)
    for i in range(len(is_seen)):
        is_seen[i] = i >= known
        if i < known:
            table[i].report = -1
    for row in range(len(reports)):
        if owners[row] == NO_TRACK:
            _begin(table[count], reports[row], line, observer)
            owners[row], count = count, count + 1
    clutter = max(count - known, 1) / CLUTTER_AREA
    occluders, occluding = np.empty(OCCLUDERS, np.int64), 0
    for row in range(len(reports)):
        track, is_seen[owners[row]] = table[owners[row]], True
        track.report, track.paths = row, 0
        _correct(track, reports[row], clutter, noise, observer, sensor)
        if track.existence > PROBABLE and occluding < OCCLUDERS:
            occluders[occluding], occluding = owners[row], occluding + 1
    for i in range(known):
        is_seen[i] = is_seen[i] or _survives(
            table[i], table, occluders[:occluding], elapsed, observer, sensor
        )
    kept = 0
    for i in range(count):
        if is_seen[i]:
            if kept != i:
                table[kept] = table[i]
            kept += 1
    return kept


@inlined
def _begin(track: np.record, report: FloatArray, line: Line, observer: Observer) -> None:
    track.state[0], track.state[1], track.s, track.d = report[X], report[Y], math.nan, 0.0
    track.state[VELOCITY] = track.state[VELOCITY + 1] = 0.0
    track.kind, track.kind_votes = int(report[KIND]), 0.0
    size = max(report[LENGTH], report[WIDTH]) / USUAL_SIZES[track.kind, 0]
    track.scale = min(max(size, 2.0 * observer.box[4]), 1.0)
    put_on_road(track, line, observer)
    track.heading = _heading_of(report, report[VX], report[VY], track.road_heading)
    track.length, track.width = report[LENGTH], report[WIDTH]
    track.hits = track.gaps = track.misses = track.longest_silence = track.travel = track.usual_speed = 0.0
    track.unseen_for = track.missed_for = track.turn_rate = 0.0
    for i in range(2):
        track.angles[i], track.turning[i] = math.nan, 0.0
    track.follower, track.anchor[0], track.anchor[1] = False, report[X], report[Y]
    begin(track, report[X], report[Y])


@inlined
def _heading_of(report: FloatArray, vx: float, vy: float, otherwise: float) -> float:
    if math.isfinite(report[HEADING]):
        return float(report[HEADING])
    return math.atan2(vy, vx) if math.hypot(vx, vy) > HEADS_FROM else otherwise


@inlined
def _range(x: float, y: float, observer: Observer) -> float:
    return math.hypot(x - observer.box[0], y - observer.box[1])


@inlined
def _correct(
    track: np.record,
    report: FloatArray,
    clutter: float,
    noise: FloatArray,
    observer: Observer,
    sensor: Sensor,
) -> None:
    # Noise can carry a report into a nearer band, so the track must be in it too.
    distance = max(
        _range(track.state[0], track.state[1], observer) + 0.5, _range(report[X], report[Y], observer)
    )
    band, is_raw = band_of(distance, sensor.sharp_range), math.isnan(report[ID])
    coincidence = clutter * expected_area(track, report, noise[band]) if is_raw and track.hits else 0.0
    teaches = track.hits > 0 and (report[ID] == track.id or (is_raw and track.existence > PROBABLE))
    track.has_speed = math.isfinite(report[VX])
    if track.has_speed and track.hits == 0:
        for axis in range(2):  # Whatever its kind, a reported velocity is taken as it comes.
            track.state[VELOCITY + axis] = report[VX + axis]
    for order in (VELOCITY, POSITION):
        column = VX if order == VELOCITY else X
        for axis in range(2 * math.isfinite(report[column])):
            variance = variance_of(noise, band, order + axis, track.has_speed)
            squared, share = measure(track, order, axis, report[column], report[column + 1], variance)
            if teaches:
                learn(noise, band, order + axis, squared, share)
    _note_jitter(track, report, teaches, noise, band)
    _note_displacement(track)
    _note_turning(track, report)
    _correct_shape(track, report)
    count_hit(track, report[EXISTENCE], is_raw, coincidence)
    track.id = report[ID]
    speed = value_along(track, VELOCITY, math.cos(track.road_heading), math.sin(track.road_heading))
    track.usual_speed += max(1 / track.hits, USUAL_SPEED_GAIN) * (speed - track.usual_speed)


@inlined
def _note_displacement(track: np.record) -> None:
    share = 1.0 - math.exp(-track.unseen_for / ANCHOR_TIME) if track.hits else 1.0
    for axis in range(2):
        track.anchor[axis] += share * (track.state[axis] - track.anchor[axis])
    track.displacement = math.hypot(track.state[0] - track.anchor[0], track.state[1] - track.anchor[1])


@inlined
def _note_turning(track: np.record, report: FloatArray) -> None:
    """A turn counts only as far as both the reported velocity and the box show it: either alone is noisy."""
    is_moving = math.hypot(report[VX], report[VY]) > 2.0 * MOVING * track.scale
    course = math.atan2(report[VY], report[VX]) if is_moving else math.nan
    turning, angles, elapsed = track.turning, track.angles, max(track.unseen_for, 1e-3)
    for i, angle in enumerate((course, float(report[HEADING]))):
        rate = wrap(2.0 * (angle - angles[i])) / 2.0 / elapsed if math.isfinite(angle - angles[i]) else 0.0
        turning[i], angles[i] = turning[i] + min(elapsed / TURN_TIME, 1.0) * (rate - turning[i]), angle
    agreed = min(abs(turning[0]), abs(turning[1])) * (turning[0] * turning[1] > 0.0)
    track.turn_rate = math.copysign(agreed * min(max(2.0 * agreed / SURE_TURN - 1.0, 0.0), 1.0), turning[0])


@inlined
def _note_jitter(track: np.record, report: FloatArray, teaches: bool, noise: FloatArray, band: int) -> None:
    last, time = track.last_report, max(track.unseen_for, 1e-3)
    rate_x, rate_y = (report[X] - last[0]) / time, (report[Y] - last[1]) / time
    if teaches and track.hits >= 2 and time + last[4] < JITTER_SPAN:
        gain = 1.0 / time**2 + (1.0 / time + 1.0 / last[4]) ** 2 + 1.0 / last[4] ** 2
        along, across = seen_from((last[2], last[3], track.road_heading, 0.0, 0.0), rate_x, rate_y)
        learn_jitter(noise, band, POSITION + ALONG, along**2 / gain)
        learn_jitter(noise, band, POSITION + ACROSS, across**2 / gain)
    last[0], last[1], last[2], last[3], last[4] = report[X], report[Y], rate_x, rate_y, time


@inlined
def _correct_shape(track: np.record, report: FloatArray) -> None:
    gain = max(1.0 / (track.hits + 1.0), SHAPE_GAIN)
    is_new = max(abs(report[LENGTH] - track.length), abs(report[WIDTH] - track.width)) > NEW_SIZE
    is_new &= math.isfinite(report[ID]) or report[EXISTENCE] >= 1.0  # One odd raw box proves nothing.
    track.length += (1.0 if is_new else gain) * (report[LENGTH] - track.length)
    track.width += (1.0 if is_new else gain) * (report[WIDTH] - track.width)
    heading = _heading_of(report, track.state[VELOCITY], track.state[VELOCITY + 1], track.road_heading)
    turn = wrap(2.0 * (heading - track.heading)) / 2.0  # A box that is flipped is the same box.
    track.heading += turn * (1.0 if is_new or abs(turn) > NEW_HEADING else max(gain, 2 * SHAPE_GAIN))

    kind = int(report[KIND])
    if kind != UNKNOWN:
        track.kind_votes += report[EXISTENCE] * (1.0 if kind == track.kind else -1.0)
        if track.kind_votes <= 0.0:
            track.kind, track.kind_votes = kind, report[EXISTENCE]
        track.kind_votes = min(track.kind_votes, MOST_VOTES)


@inlined
def _survives(
    track: np.record,
    table: np.ndarray,
    occluders: np.ndarray,
    elapsed: float,
    observer: Observer,
    sensor: Sensor,
) -> bool:
    x, y, is_hidden = track.state[0], track.state[1], False
    if track.existence >= sensor.min_existence:
        for i in occluders:
            other = box_of_track(table[i])
            if contains(other, x, y):
                if table[i].existence >= track.existence and contains(
                    box_of_track(track), other[0], other[1]
                ):
                    return False  # It lives on in that track.
            elif not is_hidden:
                is_hidden = hides(other, observer.box[0], observer.box[1], x, y)
    _stop_sliding(track)
    _hold_if_standing(track)
    if sensor.blind_range > 0.0 and track.last_existence > PROBABLE:
        slack = 2.0 * math.sqrt(track.covariance[0, 0] + track.covariance[1, 1]) + 0.1
        if separation(observer.box, box_of_track(track)) < sensor.blind_range + slack:
            _freeze_if_standing(track)
            return True
    return survives_miss(track, elapsed, _range(x, y, observer), is_hidden, sensor)


@inlined
def _stop_sliding(track: np.record) -> None:
    """A car goes the way it points. Unseen, a stray box that it took for its own would carry it aside."""
    if track.kind in (CAR, TRUCK) and not track.has_speed:
        cos, sin = math.cos(track.heading), math.sin(track.heading)
        for order in (VELOCITY, ACCELERATION):
            along = value_along(track, order, cos, sin)
            track.state[order], track.state[order + 1] = along * cos, along * sin


@inlined
def _hold_if_standing(track: np.record) -> None:
    """Unseen, the noise in its velocity would carry it off."""
    speed = speed_of(track)
    if track.hits > 3 and has_moved(track) == 0.0:
        for i in range(VELOCITY, 6):
            track.state[i] = 0.0
    elif 0.0 < speed < MOVING * track.scale and track.hits > 3:
        variance = variance_along(
            track, VELOCITY, track.state[VELOCITY] / speed, track.state[VELOCITY + 1] / speed
        )
        if speed**2 < STANDS_WITHIN**2 * variance and track.kind != PERSON:
            for i in range(VELOCITY, 6):
                track.state[i] = 0.0


@inlined
def _freeze_if_standing(track: np.record) -> None:
    """In the blind range it may stay unseen for good, and its doubt must not grow without end."""
    if speed_of(track) < 0.3 * track.scale:
        for i in range(VELOCITY, 6):
            track.state[i] = 0.0
            for k in range(6):
                track.covariance[i, k] = track.covariance[k, i] = 0.0
    track.unseen_for = 0.0
