"""The `obstacles` input: checked as it arrives, then placed in the map frame at the time of a tick."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpto_planner.model.state import (
    HEADING,
    ID,
    KIND,
    LENGTH,
    OBSTACLE_FIELDS,
    UNKNOWN,
    VX,
    VY,
    WIDTH,
    FloatArray,
    Obstacles,
    X,
    Y,
)
from cpto_planner.stack import predictions
from cpto_planner.stack.clearance import out_of_the_way
from cpto_planner.stack.clouds import describe_cloud
from cpto_planner.stack.frames import FrameError
from cpto_planner.stack.ground import Ground
from cpto_planner.stack.health import Faults, Level
from cpto_planner.stack.messages import NANOSECONDS, Message, frame_name
from cpto_planner.stack.object_lists import CENTRE_Z, Objects, TooManyObjects
from cpto_planner.stack.object_messages import OBJECT_MESSAGES
from cpto_planner.stack.odometry_input import OdometryInput
from cpto_planner.stack.settings import NodeSettings
from cpto_planner.stack.stamps import Stamps


def _table_reader(read: Callable[..., Objects]) -> Callable[..., FloatArray]:
    return lambda *arguments: read(*arguments).table


# A name of release 0.1.
OBSTACLE_READERS = {name: _table_reader(kind.read) for name, kind in OBJECT_MESSAGES.items()}
WAITING_REPORTS = 8  # tf2 may lag behind the newest report, and still know an earlier one's frame.
POSITION, VELOCITY = slice(X, Y + 1), slice(VX, VY + 1)


class Report(NamedTuple):
    stamp: int
    frame: str
    objects: Objects
    left_out: str = ""  # What is not in the ego's way.

    @property
    def table(self) -> FloatArray:
        return self.objects.table


class ObstacleInput:
    def __init__(self, faults: Faults) -> None:
        self.placed: Report | None = None  # The newest report, in the map frame.
        self.flood = ""  # Why the newest message was no object list at all.
        self.notes = ""  # What is unusual about the newest message, but no fault.
        self._waiting: deque[Report] = deque(maxlen=WAITING_REPORTS)
        self._faults = faults
        self._stamps = Stamps("obstacles", faults)

    def receive(self, message: Message, now: int, settings: NodeSettings) -> None:
        is_detection = settings.obstacles_type == "detection_3d"
        classes = [settings.class_names.split(",")] if is_detection else []
        try:
            with np.errstate(all="ignore"):
                objects = OBJECT_MESSAGES[settings.obstacles_type].read(message, *classes)
        except TooManyObjects as error:
            self.flood = f"obstacles refused: {error}"
            raise
        stamp = self._stamps.accept(message, now, settings.stale_after)
        self.flood, table = "", objects.table
        missing, notes = describe_cloud(message) if settings.obstacles_type == "point_cloud" else ([], [])
        if is_detection:
            missing = ["vx", "vy"]
            if unclassed := np.count_nonzero(table[:, KIND] == UNKNOWN):
                notes.append(f"{unclassed} of no known class")
        if not settings.use_ids:
            table[:, ID] = np.nan
        if unnamed := np.count_nonzero(np.isnan(table[:, ID])):
            notes.append(f"{unnamed} without an id")
        self.notes = "; ".join(notes)
        if flaws := _flaws(table, missing):
            self._faults.note("objects", Level.WARN, f"objects: {flaws}", now)
        self._waiting.append(Report(stamp, frame_name(message.header.frame_id), objects))

    def age(self, now: int) -> float:
        return (now - self.placed.stamp) / NANOSECONDS if self.placed else math.inf

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def place_newest(
        self, odometry: OdometryInput, now: int, settings: NodeSettings, profile: FloatArray | None = None
    ) -> None:
        """Place the newest report whose frame is known, and drop those before it."""
        failure = None
        for skipped, report in enumerate(reversed(self._waiting)):
            try:
                in_map = _in_map(report, odometry, settings.relative_velocities)
            except FrameError as error:
                failure = failure or error
                continue
            ground = Ground(odometry.at(report.stamp).placement, settings.odometry_height, profile)
            self.placed = _in_the_way(in_map, ground, settings)
            while len(self._waiting) > skipped:
                self._waiting.popleft()
            return
        if failure:
            self._faults.note("obstacles frame", Level.ERROR, f"obstacles: {failure}", now)
        while self._waiting and now - self._waiting[0].stamp > settings.stale_after * NANOSECONDS:
            self._waiting.popleft()

    def at(self, now: int) -> tuple[Obstacles, float]:
        """The newest report, with each object moved on by its velocity. If none has one, the report's age."""
        assert self.placed
        table = self.placed.table.copy()
        velocity = table[:, VELOCITY]
        with np.errstate(all="ignore"):
            table[:, POSITION] += np.where(np.isfinite(velocity), velocity, 0.0) * self.age(now)
        report_age = 0.0 if np.isfinite(velocity).any() else max(self.age(now), 0.0)
        paths = self.placed.objects.predictions
        paths = {row: predictions.aged(own, self.age(now) - report_age) for row, own in paths.items()}
        return predictions.with_predictions(table, paths) if any(paths.values()) else table, report_age


def _flaws(table: FloatArray, missing_fields: list[str]) -> str:
    """The planner copes with all of these, but their source needs mending."""
    expected = [i for i, name in enumerate(OBSTACLE_FIELDS) if name not in ("id", "heading", *missing_fields)]
    ids = np.sort(table[:, ID])
    flawed = {
        "with values that are not finite": ~np.isfinite(table[:, expected]).all(axis=1),
        "of zero size": (table[:, LENGTH] <= 0) | (table[:, WIDTH] <= 0),
        "with a repeated id": ids[1:] == ids[:-1],
    }
    return ", ".join(f"{np.count_nonzero(rows)} {flaw}" for flaw, rows in flawed.items() if rows.any())


def _in_map(report: Report, odometry: OdometryInput, relative_velocities: bool) -> Report:
    if not report.frame and not len(report.table):  # An empty list in a header left blank.
        return report
    placement = odometry.placement(report.frame, report.stamp)
    table, levels, paths = report.objects
    with np.errstate(all="ignore"):
        if placement:
            paths = {row: [predictions.placed(path, placement) for path in own] for row, own in paths.items()}
            levels[:, CENTRE_Z] = placement.heights(table[:, POSITION], levels[:, CENTRE_Z])
            table[:, POSITION] = placement.place(table[:, POSITION])
            table[:, VELOCITY] = placement.turn(table[:, VELOCITY])
            table[:, HEADING] = placement.heading + placement.side * table[:, HEADING]
        if relative_velocities:
            ego = odometry.at(report.stamp)
            table[:, VELOCITY] += ego.placement.turn(np.array([ego.forward, ego.left]))
            if placement:  # The frame turns with the ego.
                table[:, VX] -= ego.yaw_rate * (table[:, Y] - ego.y)
                table[:, VY] += ego.yaw_rate * (table[:, X] - ego.x)
    return Report(report.stamp, odometry.map_frame, Objects(table, levels, paths))


def _in_the_way(report: Report, ground: Ground, settings: NodeSettings) -> Report:
    with np.errstate(all="ignore"):
        reasons = out_of_the_way(report.objects, ground, settings)
    kept, counts = np.ones(len(report.table), bool), []
    for reason, rows in reasons.items():
        if count := np.count_nonzero(rows & kept):
            counts.append(f"{count} {reason}")
            kept &= ~rows
    if not counts:
        return report
    return report._replace(objects=report.objects.only(kept), left_out=f"left out {', '.join(counts)}")
