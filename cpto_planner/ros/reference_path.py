"""The `reference_path` input: turns paths into roads, and keeps the old road when a path is unusable."""

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.ros.frames import LATEST, FrameError
from cpto_planner.ros.health import Faults, Level
from cpto_planner.ros.inputs import OdometryInput
from cpto_planner.ros.messages import Message, frame_name, nanoseconds
from cpto_planner.ros.settings import NodeSettings
from cpto_planner.ros.trajectories import read_path

SUBJECT = "reference_path"


def make_road(points: FloatArray | None, settings: NodeSettings) -> Road:
    if points is None:
        return Road.straight(settings.lane_centers, settings.lane_width)
    return Road.along(points, settings.lane_centers, settings.lane_width)


class PathInput:
    def __init__(self, faults: Faults) -> None:
        self.points: FloatArray | None = None  # The line in use, in the map frame.
        self._waiting: tuple[int, str, FloatArray] | None = None
        self._refused: tuple[FloatArray, str] | None = None
        self._faults = faults

    def receive(self, message: Message) -> None:
        header = message.header
        frame = header.frame_id or (message.poses[0].header.frame_id if message.poses else "")
        self._waiting = nanoseconds(header.stamp), frame_name(frame), read_path(message)

    def new_road(self, odometry: OdometryInput, settings: NodeSettings) -> Road | None:
        """The road of a path that has arrived, unless it is unchanged, unusable or cannot be placed yet."""
        if self._waiting is None:
            return None
        stamp, frame, points = self._waiting
        if len(points) and (not frame or frame != odometry.map_frame):
            if not odometry.history:
                return None
            try:
                # A path in the ego's frame belongs to its moment. Any other may be latched, and long past.
                placement = odometry.placement(frame, stamp if frame == odometry.child_frame else LATEST)
            except FrameError as error:
                self._faults.note(SUBJECT, Level.ERROR, f"reference_path refused: {error}")
                return None
            with np.errstate(all="ignore"):
                points = placement.place(points) if placement else points
        self._waiting = None
        self._faults.clear(SUBJECT)
        if self.points is not None and np.array_equal(points, self.points):
            return None
        if self._refused is None or not np.array_equal(points, self._refused[0], equal_nan=True):
            try:
                road = make_road(points, settings)
            except ValueError as error:
                self._refused = points, f"reference_path refused, the old road stays: {error}"
            else:
                self.points = points
                return road
        self._faults.note(SUBJECT, Level.WARN, self._refused[1])
        return None

    def forget_refusal(self) -> None:
        """Other lanes may fit a path that these did not."""
        self._refused = None
