"""Where to stop: the parameter `stop_at`, the topic `stop_at`, and the topic `stop_lines`.

Each holds until it is lifted itself, so that one sender cannot lift another's, and the nearest line counts.
Only what they hold at a tick matters, so a replay need not know their order within a cycle.
"""

import math
import zlib
from typing import NamedTuple

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.planning.stop_line import SAME_LINE
from cpto_planner.stack.frames import FrameError
from cpto_planner.stack.health import Faults, Level
from cpto_planner.stack.messages import Message, frame_name, nanoseconds
from cpto_planner.stack.odometry_input import OdometryInput
from cpto_planner.stack.reference_path import points_in_map
from cpto_planner.stack.settings import NodeSettings

MAX_STOP_LINES = 100


def stop_at_checksum(message: Message) -> int:
    """Tells messages apart that have no stamp, or the same one."""
    return zlib.crc32(np.array(message.data, "<f8").tobytes())


def stop_lines_checksum(message: Message) -> int:
    header = f"{nanoseconds(message.header.stamp)} {message.header.frame_id}"
    return zlib.crc32(_positions(message).tobytes(), zlib.crc32(header.encode()))


def locate(road: Road, x: float, y: float, near: float) -> tuple[float, bool]:
    """The s of a place, on the branch around `near` if it lies on that, and whether it is on the road."""
    for guess in (near, math.nan):
        s, d = road.to_road(x, y, guess)
        if road.right_edge - road.lane_width <= d <= road.left_edge + road.lane_width:
            return s, True
    return s, False


class Progress(NamedTuple):
    """Where the ego's centre is on a road."""

    road: Road
    s: float
    x: float
    y: float

    def moved(self, x: float, y: float) -> "Progress":
        """On the same road, with no jump at a circuit's seam."""
        return Progress(self.road, self.s + self.wrapped(self.road.to_road(x, y, self.s)[0] - self.s), x, y)

    def wrapped(self, distance: float) -> float:
        return math.remainder(distance, self.road.length) if self.road.closed else distance


class PinnedLine:
    """An s on the road that was in use when it was given. It keeps its place when the road changes."""

    def __init__(self) -> None:
        self.s, self.is_on_road = math.inf, True
        self._given = math.inf
        self._place: tuple[float, float] | None = None

    def update(self, given: float, before: Progress, now: Progress) -> None:
        # The road along +x only stands in for a path, so an s given before one is meant for that.
        if given != self._given or given == math.inf or before.road.points is None:
            self._given, self.s, self._place, self.is_on_road = given, given, None, True
        elif now.road.line is not before.road.line:
            self.s += now.s - before.moved(now.x, now.y).s
            if self._place:
                self.s, self.is_on_road = locate(now.road, *self._place, self.s)
        # Beyond the path's end it has no place yet, and keeps its distance from the car.
        is_on_path = self.s < math.inf and (now.road.closed or self.s <= now.road.length)
        if self._place is None and is_on_path and now.road.points is not None:
            self._place = now.road.to_map(self.s, (now.road.right_edge + now.road.left_edge) / 2)[:2]


class StopLines:
    def __init__(self, faults: Faults) -> None:
        self.distance = math.inf  # From the ego's centre to the line that counts.
        self._faults = faults
        self._sent = math.inf
        self._by_parameter, self._by_topic = PinnedLine(), PinnedLine()
        self._checksum: int | None = None
        self._waiting: tuple[int, str, FloatArray] | None = None
        self._places: list[list[float]] = []
        self._located: list[tuple[float, bool]] | None = None

    def receive_stop_at(self, message: Message) -> None:
        if not message.data > -math.inf:
            raise ValueError(f"{message.data} is no s; inf lifts the stop line")
        self._sent = float(message.data)

    def receive_stop_lines(self, message: Message) -> None:
        if len(message.poses) > MAX_STOP_LINES:
            raise ValueError(f"{len(message.poses)} lines are over the limit of {MAX_STOP_LINES}")
        if not np.isfinite(positions := _positions(message)).all():
            raise ValueError("a position is not finite")
        if (checksum := stop_lines_checksum(message)) != self._checksum:
            header, self._checksum = message.header, checksum
            self._waiting = nanoseconds(header.stamp), frame_name(header.frame_id), positions

    def nearest(
        self, before: Progress, now: Progress, odometry: OdometryInput, settings: NodeSettings, tail: float
    ) -> float | None:
        """Its s. `tail` is from the ego's centre to its rear."""
        self._place(odometry, settings)
        if self._located is None or now.road is not before.road:
            self._located = [locate(now.road, x, y, now.s) for x, y, _ in self._places]
        self._by_parameter.update(settings.stop_at, before, now)
        self._by_topic.update(self._sent, before, now)
        lines = [*self._located, *((pin.s, pin.is_on_road) for pin in (self._by_parameter, self._by_topic))]
        if astray := sum(not is_on_road for _, is_on_road in lines):
            self._faults.note("stop line", Level.WARN, f"stop lines beside the road are ignored: {astray}")
        else:
            self._faults.clear("stop line")
        usable = [s for s, is_on_road in lines if is_on_road and s < math.inf]
        if usable and self.distance < math.inf:
            self.distance -= before.moved(now.x, now.y).s - before.s
        distances = [(self._distance_to(s, now, tail), s) for s in usable]
        self.distance, s = min(distances, default=(math.inf, math.inf))
        return s if self.distance < math.inf else None

    def _distance_to(self, s: float, now: Progress, tail: float) -> float:
        """As in the planner, a line that is overshot still holds, and one that was never ahead does not."""
        if self.distance < math.inf and abs(error := now.wrapped(s - now.s - self.distance)) < SAME_LINE:
            return self.distance + error
        if now.road.closed:
            return (s - now.s + tail) % now.road.length - tail
        return s - now.s if s - now.s > -tail else math.inf

    def _place(self, odometry: OdometryInput, settings: NodeSettings) -> None:
        try:
            places = self._waiting and points_in_map(*self._waiting, odometry, settings)
        except FrameError as error:
            self._faults.note("stop_lines frame", Level.ERROR, f"stop_lines refused: {error}")
            return
        if places is not None:
            self._waiting, self._places, self._located = None, places.tolist(), None
            self._faults.clear("stop_lines frame")


def _positions(message: Message) -> FloatArray:
    return np.array([(p.position.x, p.position.y, p.position.z) for p in message.poses], "<f8").reshape(-1, 3)
