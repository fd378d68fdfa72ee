"""A freeway recording as traffic that can be asked for its state at any time."""

import math
from os import PathLike

import numpy as np

from ...model.state import HEADING, ID, LENGTH, OBSTACLE_FIELDS, FloatArray, X, Y
from .lanes import main_lanes
from .periods import describe
from .reader import Window, read_recordings
from .recording import Recording
from .smoothing import FRAME_S, footprint_motion
from .text import Progress

_ON_FRAME = 1e-6  # Of a frame: absorbs the rounding of a time that is meant to be on one.
_MAX_STEP = 2.0  # s between rows. Beyond it, interpolation would invent the motion.
_REUSED_ID_STEP = 100_000


class RecordedTraffic:
    """Smoothed footprint centres in road coordinates: x along the road, y to the left of its left edge.

    Time is in seconds from the start of the period. The second vehicle to use id 7 is 100007, and so on.
    """

    def __init__(self, recording: Recording) -> None:
        self.site, self.period = recording.period.site, recording.period.number
        if not recording.is_freeway:
            raise ValueError(
                f"the site ({self.site}) is no freeway: only freeways, such as us-101, can be replayed"
            )
        steps = np.diff(recording.rows["t"].to_numpy())[np.diff(recording.rows["track"].to_numpy()) == 0]
        if steps.size and np.median(steps) > _MAX_STEP:
            raise ValueError(
                f"rows are {np.median(steps):g} s apart: a replay needs one every {_MAX_STEP:g} s"
            )
        self.warnings = list(recording.warnings)
        self.lane_centers, self.lane_width = main_lanes(recording)
        self._spans: dict[int, tuple[float, float]] = {}
        self._on_main_lanes: set[int] = set()

        columns = ("vehicle", "t", "along", "across", "length", "width")
        starts = np.flatnonzero(np.diff(recording.rows["track"].to_numpy())) + 1
        tracks = [
            self._smoothed(*rows.T) for rows in np.split(recording.rows.select(columns).to_numpy(), starts)
        ]
        frames = np.concatenate([frames for frames, _ in tracks])
        is_last = np.concatenate([frames == frames[-1] for frames, _ in tracks])

        # Stored frame by frame, so that the state at one time is one slice.
        order = np.argsort(frames, kind="stable")
        self._states = np.concatenate([states for _, states in tracks])[order]
        self._next_row = np.where(is_last, -1, np.roll(np.argsort(order), -1))[order]
        self._frames = frames[order]
        if not self._on_main_lanes:
            raise ValueError("no vehicle drives on a main lane")
        self.start, self.end = float(self._frames[0] * FRAME_S), float(self._frames[-1] * FRAME_S)

    def at(self, time: float) -> FloatArray:
        """The vehicles on the road at `time`, as an obstacle table."""
        position = time / FRAME_S
        frame = math.floor(position + _ON_FRAME)
        first, last = self._frames.searchsorted((frame, frame + 1))
        states = self._states[first:last]
        if position - frame < _ON_FRAME:
            return states.copy()
        next_row = self._next_row[first:last]
        stays = next_row >= 0
        states = states[stays]
        return states + (position - frame) * (self._states[next_row[stays]] - states)

    def span(self, vehicle: int) -> tuple[float, float]:
        """When `vehicle` is recorded. For one that comes from a ramp, from when it is on the main lanes."""
        if vehicle not in self._spans:
            some = ", ".join(map(str, (self.ego_choices() or list(self._spans))[:10]))
            raise ValueError(f"the recording has no vehicle {vehicle}; it has, for example, {some}")
        return self._spans[vehicle]

    def track(self, vehicle: int) -> tuple[FloatArray, FloatArray]:
        """The times of all frames of one vehicle, and its row of the obstacle table in each."""
        self.span(vehicle)
        rows = self._states[:, ID] == vehicle
        return self._frames[rows] * FRAME_S, self._states[rows]

    def ego_choices(self, min_duration: float = 25.0) -> list[int]:
        """The vehicles whose place on the main lanes the ego can take for `min_duration` seconds."""
        return sorted(
            vehicle
            for vehicle, (start, end) in self._spans.items()
            if vehicle in self._on_main_lanes and end - start >= min_duration - _ON_FRAME
        )

    def _smoothed(self, *columns: FloatArray) -> tuple[np.ndarray, FloatArray]:
        ids, t, along, across, lengths, widths = columns
        vehicle, length, width = int(ids[0]), float(np.median(lengths)), float(np.median(widths))
        while vehicle in self._spans:
            vehicle += _REUSED_ID_STEP
        first = math.ceil(t[0] / FRAME_S - _ON_FRAME)
        frames = np.arange(first, max(first, math.floor(t[-1] / FRAME_S + _ON_FRAME)) + 1)
        times = frames * FRAME_S
        states = np.empty((len(frames), len(OBSTACLE_FIELDS)))
        states[:, ID] = vehicle
        states[:, X : HEADING + 1] = footprint_motion(
            np.interp(times, t, along), -np.interp(times, t, across), length
        )
        states[:, LENGTH:] = length, width, 1.0

        # One that merges from a ramp counts only once it has settled in the lane.
        is_on_main_lanes = states[:, Y] > self.lane_centers[0] - self.lane_width / 2
        if not is_on_main_lanes[0]:
            is_on_main_lanes = states[:, Y] > self.lane_centers[0] - self.lane_width / 8
        if is_on_main_lanes.any():
            self._on_main_lanes.add(vehicle)
        self._spans[vehicle] = (float(times[is_on_main_lanes.argmax()]), float(times[-1]))
        return frames, states


def load_traffic(
    path: str | PathLike[str],
    site: str | None = None,
    period: int | str | None = None,
    window: Window | None = None,
    progress: Progress | None = None,
    unit: str | None = None,
) -> RecordedTraffic:
    """The one freeway recording of the file that matches; the arguments are those of `read_recordings`."""
    return traffic_of(read_recordings(path, site, period, window, progress, unit), path)


def traffic_of(recordings: list[Recording], path: str | PathLike[str]) -> RecordedTraffic:
    """The only freeway among the `recordings` of the file at `path`."""
    freeways = [recording for recording in recordings if recording.is_freeway]
    if len(freeways) > 1:
        found = describe([recording.period for recording in freeways])
        raise ValueError(f"{path}: choose one recording with --site and --period; the file has {found}")
    try:
        return RecordedTraffic((freeways or recordings)[0])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
