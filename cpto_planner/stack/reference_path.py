"""The `reference_path` input: turns paths into roads, and keeps the old road when a path is unusable."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.stack.frames import LATEST, FrameError
from cpto_planner.stack.ground import height_profile
from cpto_planner.stack.health import Faults, Level
from cpto_planner.stack.messages import NANOSECONDS, Message, frame_name, nanoseconds
from cpto_planner.stack.odometry_input import OdometryInput
from cpto_planner.stack.road_settings import road_keywords
from cpto_planner.stack.settings import NodeSettings
from cpto_planner.stack.trajectories import read_path

SUBJECT = "reference_path"


def make_road(points: FloatArray | None, values: NodeSettings | Mapping[str, Any]) -> Road:
    """Without `points` it runs along +x, and is no circuit."""
    values = values if isinstance(values, Mapping) else vars(values)
    if points is None:
        return Road.straight(**road_keywords(values))
    return Road.along(points, closed=values["closed"], **road_keywords(values))


class PathInput:
    def __init__(self, faults: Faults) -> None:
        self.points: FloatArray | None = None  # The line in use, in the map frame.
        self.profile: FloatArray | None = None  # Its heights, if it has any.
        self._newest_profile: FloatArray | None = None
        self._waiting: tuple[int, str, FloatArray] | None = None
        self._newest: FloatArray | None = None  # In the map frame, usable or not.
        self._is_judged = True
        self._refusal = ""
        self._faults = faults

    def receive(self, message: Message) -> None:
        header = message.header
        frame = header.frame_id or (message.poses[0].header.frame_id if message.poses else "")
        points = np.column_stack([read_path(message), [pose.pose.position.z for pose in message.poses]])
        self._waiting = nanoseconds(header.stamp), frame_name(frame), points

    def new_road(self, odometry: OdometryInput, settings: NodeSettings) -> Road | None:
        """The road of a path that has arrived, unless it is unchanged, unusable or cannot be placed yet."""
        if self._waiting:
            try:
                points = points_in_map(*self._waiting, odometry, settings)
            except FrameError as error:
                self._faults.note(SUBJECT, Level.ERROR, f"reference_path refused: {error}")
                return None
            if points is None:
                return None
            self._waiting, heights, points = None, points[:, 2], np.ascontiguousarray(points[:, :2])
            self._newest_profile = height_profile(points, heights)
            if self._newest is None or not np.array_equal(points, self._newest, equal_nan=True):
                self._newest, self._is_judged = points, False
            elif self._is_judged:
                self._apply_verdict()
        if self._is_judged:
            return None
        return self._fit(settings)

    def set_aside(self) -> None:
        """For a route. The last path, sent again, does not take the road back, but another does."""
        self.points = self._waiting = None
        self._is_judged, self._refusal = True, ""
        self._faults.clear(SUBJECT)

    def reconsider(self) -> None:
        """Other lanes may fit a path that the old ones did not."""
        self._is_judged = self._is_judged and not self._refusal

    def _fit(self, settings: NodeSettings) -> Road | None:
        road, self._refusal, self._is_judged = None, "", True
        assert self._newest is not None
        if self.points is None or not np.array_equal(self._newest, self.points):
            try:
                road, self.points = make_road(self._newest, settings), self._newest
            except ValueError as error:
                self._refusal = f"reference_path refused, the old road stays: {error}"
        self._apply_verdict()
        return road

    def _apply_verdict(self) -> None:
        if self._refusal:
            self._faults.note(SUBJECT, Level.WARN, self._refusal)
        else:
            self.profile = self._newest_profile
            self._faults.clear(SUBJECT)


def points_in_map(
    stamp: int, frame: str, points: FloatArray, odometry: OdometryInput, settings: NodeSettings
) -> FloatArray | None:
    """Rows of x, y and z. None while there is no odometry to say which frames are which."""
    if not len(points) or (frame and frame == odometry.map_frame):
        return points
    if not odometry.history:
        return None
    if frame != odometry.child_frame:
        stamp = LATEST  # A latched path's own time is long past.
    margin = settings.stale_after * NANOSECONDS
    if (
        stamp != LATEST
        and not odometry.history[0].stamp - margin <= stamp <= odometry.history[-1].stamp + margin
    ):
        raise FrameError(f"there is no odometry from the time of its stamp to place frame '{frame}'")
    placement = odometry.placement(frame, stamp)
    if placement is None:
        return points
    places, z = points[:, :2], points[:, 2]
    with np.errstate(all="ignore"):  # A path that is drawn in a plane has no heights in any frame.
        return np.column_stack([placement.place(places), placement.heights(places, z) if np.ptp(z) else z])
