"""A command as a function of time, so that it can be followed whenever it was stamped."""

import math
from bisect import bisect_left
from typing import NamedTuple

from cpto_planner.model.plan import Trajectory

SAME_TIME = 1e-6  # s
GRACE = 0.2  # s. Past its end a command is continued for this long, and then the car brakes.
WATCHDOG_BRAKING = 4.0  # m/s²


class Pose(NamedTuple):
    """The fields of `EgoState`, without its checks."""

    x: float
    y: float
    heading: float
    speed: float
    acceleration: float
    yaw_rate: float

    @property
    def curvature(self) -> float:
        return self.yaw_rate / self.speed if self.speed > 0.05 else 0.0


class Command:
    def __init__(self, times: list[float], rows: list[tuple[float, ...]]) -> None:
        self.times = times
        self._rows = rows

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Command":
        columns = [getattr(trajectory, name).tolist() for name in Pose._fields]
        times = trajectory.t.tolist()
        if not times or not math.isfinite(sum(map(sum, columns), sum(times))):
            raise ValueError("the command is empty or holds a number that is not finite")
        return cls(times, list(zip(*columns, strict=True)))

    def at(self, time: float) -> Pose:
        after = bisect_left(self.times, time - SAME_TIME)
        if after == len(self.times):
            overdue = time - self.times[-1]
            pose = _continued(Pose(*self._rows[-1]), min(overdue, GRACE))
            if overdue > GRACE:
                pose = _continued(pose._replace(acceleration=-WATCHDOG_BRAKING), overdue - GRACE)
            return pose
        if after == 0 or self.times[after] - time <= SAME_TIME:
            return Pose(*self._rows[after])
        start, end = self.times[after - 1], self.times[after]
        return _between(Pose(*self._rows[after - 1]), Pose(*self._rows[after]), time - start, end - start)


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


def _between(start: Pose, end: Pose, elapsed: float, span: float) -> Pose:
    """Positions follow the cubic that keeps both ends' velocities, so acceleration does not ripple."""
    share = elapsed / span
    blend = share * share * (3 - 2 * share)
    leaving, arriving = elapsed * (1 - share) ** 2, -elapsed * share * (1 - share)
    forward, backward = leaving * start.speed, arriving * end.speed
    turn = wrapped(end.heading - start.heading)
    speed = start.speed + blend * (end.speed - start.speed)
    speed += leaving * start.acceleration + arriving * end.acceleration
    return Pose(
        start.x
        + blend * (end.x - start.x)
        + forward * math.cos(start.heading)
        + backward * math.cos(end.heading),
        start.y
        + blend * (end.y - start.y)
        + forward * math.sin(start.heading)
        + backward * math.sin(end.heading),
        start.heading + blend * turn + leaving * start.yaw_rate + arriving * end.yaw_rate,
        max(speed, min(start.speed, end.speed, 0.0)),
        start.acceleration + share * (end.acceleration - start.acceleration),
        start.yaw_rate + share * (end.yaw_rate - start.yaw_rate),
    )


def _continued(pose: Pose, duration: float) -> Pose:
    """On along the same arc at the same acceleration, but no farther than a stop."""
    speed, acceleration = max(pose.speed, 0.0), pose.acceleration
    stops = speed + acceleration * duration < 0
    if stops:
        duration = -speed / acceleration
    distance = speed * duration + acceleration * duration**2 / 2
    half_turn = pose.curvature * distance / 2
    chord = distance * math.sin(half_turn) / half_turn if half_turn else distance
    speed = 0.0 if stops else speed + acceleration * duration
    return Pose(
        pose.x + chord * math.cos(pose.heading + half_turn),
        pose.y + chord * math.sin(pose.heading + half_turn),
        pose.heading + 2 * half_turn,
        speed,
        0.0 if stops else acceleration,
        pose.curvature * speed,
    )
