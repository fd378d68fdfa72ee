"""Recorded traffic around an ego that has taken one car's place."""

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cpto_planner.model.state import ID, LENGTH, VX, FloatArray, X, Y
from cpto_planner.sim.contact import overlaps
from cpto_planner.sim.idm import ACCELERATION, FOLLOWING_OFFSET, HARDEST_BRAKING, crowding
from cpto_planner.sim.options import ScenarioOptions
from cpto_planner.sim.traffic import RoadPose

if TYPE_CHECKING:
    from cpto_planner.sim.ngsim import RecordedTraffic

SHORTEST_RUN = 1.0  # s


_last_read: dict[tuple[Any, ...], "RecordedTraffic"] = {}


def load_recording(
    options: ScenarioOptions, progress: Callable[[int, int], None] | None = None
) -> "RecordedTraffic":
    """The recording that `options` name. The last one stays in memory for the next run."""
    from cpto_planner.sim.ngsim import load_traffic

    if not options.file:
        raise ValueError("the ngsim scenario needs an NGSIM file: give --file, or set the parameter file")
    window = (options.window_start, options.window_end or math.inf)
    selection: dict[str, Any] = {
        "site": options.site or None,
        "period": options.period or None,
        "window": None if window == (0, math.inf) else window,
        "unit": None if options.unit == "auto" else options.unit,
    }
    status = os.stat(options.file)
    key = (options.file, status.st_ino, status.st_size, status.st_mtime_ns, *selection.values())
    if (recording := _last_read.get(key)) is None:
        _last_read.clear()
        recording = _last_read[key] = load_traffic(options.file, progress=progress, **selection)
    return recording


def choose_ego(recording: "RecordedTraffic", wanted: int, seed: int) -> int:
    if wanted >= 0:
        recording.span(wanted)  # Refuses a car that is not there.
        return wanted
    choices = recording.ego_choices() or recording.ego_choices(SHORTEST_RUN)
    if not choices:
        raise ValueError("no recorded car drives on the main lanes for long enough to be replaced")
    return choices[seed % len(choices)]


def takeover(
    recording: "RecordedTraffic", vehicle: int, dt: float, length: float, width: float
) -> tuple[float, RoadPose]:
    """The first moment at which the ego fits in the car's place on the main lanes, and that place."""
    right = min(recording.lane_centers) - recording.lane_width / 2
    left = max(recording.lane_centers) + recording.lane_width / 2
    first, last = recording.span(vehicle)
    for time in np.arange(first, last - SHORTEST_RUN + 1e-9, dt).tolist():
        cars = recording.at(time)
        for s, d, speed in cars[cars[:, ID] == vehicle][:, [X, Y, VX]].tolist():
            inside = min(max(d, right + width / 2 + 0.01), left - width / 2 - 0.01)
            others = cars[cars[:, ID] != vehicle]
            if right <= d <= left and not any(overlaps(car, s, inside, 0.0, length, width) for car in others):
                return time, RoadPose(s, inside, max(speed, 0.0), length)
    raise ValueError(f"ego: there is never room for the ego on the main lanes in the place of car {vehicle}")


def recorded_speed(recording: "RecordedTraffic", vehicle: int, start: float, duration: float) -> float:
    """The car's mean speed along the road."""
    times, states = recording.track(vehicle)
    first, last = np.interp([start, start + duration], times, states[:, X])
    return float(last - first) / duration


class ReplayedTraffic:
    def __init__(
        self, recording: "RecordedTraffic", replaced: int, start_time: float, reactive: bool
    ) -> None:
        self._recording = recording
        self._replaced = replaced
        self._start_time = start_time
        self._reactive = reactive
        self._time = 0.0
        self._held: dict[float, tuple[float, float]] = {}  # Position and speed of the cars that had to brake.

    def advance(self, time: float, ego: RoadPose) -> FloatArray:
        cars = self._recording.at(self._start_time + time)
        cars = cars[cars[:, ID] != self._replaced]
        if self._reactive and time > self._time:
            self._hold_back(cars, ego, time - self._time)
        self._time = time
        return cars

    def _hold_back(self, cars: FloatArray, ego: RoadPose, dt: float) -> None:
        """Keep each car behind the ego, and behind cars that braked for it. None gets ahead of its record."""
        before, self._held = self._held, {}
        leaders = [ego]
        states = [before.get(car[ID], (car[X] - car[VX] * dt, car[VX])) for car in cars.tolist()]
        for row in sorted(range(len(cars)), key=lambda row: -states[row][0]):
            car, (s, speed) = cars[row], states[row]
            pressures = [
                crowding(speed, leader.speed, leader.s - s - (leader.length + car[LENGTH]) / 2)
                for leader in leaders
                if leader.s > s and abs(leader.d - car[Y]) < FOLLOWING_OFFSET
            ]
            acceleration = max(ACCELERATION * (1 - max(pressures, default=0.0)), -HARDEST_BRAKING)
            catching_up = car[VX] + min(math.sqrt(max(car[X] - s, 0.0)), 2.0)
            new_speed = max(min(speed + acceleration * dt, max(catching_up, speed - 2 * dt)), 0.0)
            new_s = s + (speed + new_speed) / 2 * dt
            if (acceleration < 0 or car[ID] in before) and new_s < car[X]:
                car[X], car[VX] = self._held[car[ID]] = new_s, new_speed
                leaders.append(RoadPose(new_s, car[Y], new_speed, car[LENGTH]))
