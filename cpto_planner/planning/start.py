"""The state that a cycle starts from: the last plan's while the car keeps near it, else the measured one.

Replanning from every measurement would feed the actuators' lag and the odometry's noise back into the plan.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.reference_line import COLUMNS, HEADING_TERMS, RUN_OUT_CELLS, X_TERMS, Y_TERMS, Line
from cpto_planner.model.road import Road
from cpto_planner.model.state import EgoState, FloatArray
from cpto_planner.planning.branches import same_place
from cpto_planner.planning.frames import MapState, state_at, to_road
from cpto_planner.planning.motion import MAX_HEADING, D, Motion, S, Vehicle

REPLAN_HEADING = 0.1  # rad
JUMP_DISTANCE = 5.0  # m from the last plan: no controller is that far off, so the localisation has jumped
ROLLING_BACK = -0.1  # m/s
FAR_OFF_ROAD = 25.0  # m
ABSURD_SPEED = 500.0  # m/s


@dataclass(slots=True)
class Start:
    line: Line  # The frame of `motion`.
    motion: Motion
    heading: float  # As measured, so that the plan continues it without a wrap.
    history_void: bool = False  # Time or position has jumped.
    unplannable: str = ""  # Why the road is no guide. Then `line` runs straight ahead of the car.
    notes: list[str] = field(default_factory=list)


class StartTracker:
    def __init__(self, road: Road, config: PlannerConfig) -> None:
        self._road, self._config, self._vehicle = road, config, Vehicle.of(config)
        self._edges = road.outer_edges
        self.reset()

    def reset(self) -> None:
        self._time = -math.inf
        self._motions: FloatArray | None = None
        self._line = self._road.line
        self._near = math.nan  # Where the last plan began, on a road that has come since.

    def remember(self, time: float, start: Start, motions: FloatArray) -> None:
        self._time, self._line, self._motions, self._near = time, start.line, motions, math.nan

    def expected(self, time: float) -> tuple[Motion, MapState] | None:
        position = (time - self._time) / self._config.dt
        if self._motions is None or not 0 <= position <= len(self._motions) - 1:
            return None
        return state_at(self._line, self._motions, position, self._config.dt)

    def set_road(self, road: Road) -> tuple[Motion | None, Motion | None]:
        """Returns the last start on the old road and on the new. The last plan keeps its own frame."""
        old_line, self._road = self._road.line, road
        self._edges, last = road.outer_edges, self.expected(self._time)
        if last is None:
            return None, None
        near = last[0][S] if self._line is old_line else math.nan
        old = to_road(old_line, self._vehicle, last[1], near if math.isfinite(near) else self._near)[0]
        self._near = same_place(old_line, old[S], road.line, last[1][:3], road.left_edge - road.right_edge)
        return old, to_road(road.line, self._vehicle, last[1], self._near)[0]

    def start(self, time: float, ego: EgoState) -> Start:
        line, expected = self._road.line, self.expected(time)
        state = self._measured(ego)
        void, notes, near = time < self._time, [], math.nan
        if expected is not None:
            motion, planned = expected
            near = motion[S] if self._line is line else self._near
            if time > self._time and self._is_close(ego, planned):
                state = planned
            elif (distance := math.hypot(ego.x - planned[0], ego.y - planned[1])) > JUMP_DISTANCE:
                void, near = True, math.nan
                notes.append(f"the ego's position jumped by {distance:.1f} m")
        if expected is not None and state is planned and self._line is line:
            off_heading = 0.0
        else:
            motion, off_heading = to_road(line, self._vehicle, state, near)

        outside = max(self._edges[0] - motion[D], motion[D] - self._edges[1])
        if outside > FAR_OFF_ROAD or abs(off_heading) > MAX_HEADING:
            far = f"the ego is {outside:.0f} m off the road"
            askew = f"the ego heads {math.degrees(abs(off_heading)):.0f}° away from the road's direction"
            return self._straight_ahead(state, ego.heading, far if outside > FAR_OFF_ROAD else askew)
        if ego.speed < ROLLING_BACK:
            notes.append("the ego is rolling back: planning from rest")
        elif ego.speed > self._config.max_speed + 0.1:
            notes.append("the ego is over the speed limit")
        if outside > -self._vehicle.half_width + 0.01:
            notes.append("the ego is off the road")
        return Start(line, motion, ego.heading, void, notes=notes)

    def _measured(self, ego: EgoState) -> MapState:
        """Rates far past the limits are noise, and the plan could not return from them in time."""
        config, speed = self._config, min(max(ego.speed, -ABSURD_SPEED), ABSURD_SPEED)
        hardest = max(2 * config.max_deceleration, config.emergency_deceleration)
        acceleration = min(max(ego.acceleration, -hardest), 2 * config.max_acceleration)
        turn = 2 * config.max_lateral_acceleration / max(speed, 1.0)
        return ego.x, ego.y, ego.heading, speed, acceleration, min(max(ego.yaw_rate, -turn), turn)

    def _is_close(self, ego: EgoState, planned: MapState) -> bool:
        x, y, heading, speed, _, _ = planned
        cos, sin, allowed = math.cos(heading), math.sin(heading), self._config.replan_distance
        return (
            abs((ego.y - y) * cos - (ego.x - x) * sin) < allowed
            and abs((ego.x - x) * cos + (ego.y - y) * sin) < 2 * allowed
            and abs(ego.speed - speed) < self._config.replan_speed
            and abs(math.remainder(ego.heading - heading, math.tau)) < REPLAN_HEADING
        )

    def _straight_ahead(self, state: MapState, heading: float, reason: str) -> Start:
        line = _ray(*state[:3])
        motion = (0.0, max(state[3], 0.0), state[4] if state[3] > 0 else 0.0, 0.0, 0.0, 0.0)
        return Start(line, motion, heading, history_void=True, unplannable=reason)


def _ray(x: float, y: float, heading: float) -> Line:
    """A line of one straight cell, with s = 0 at (x, y)."""
    table, behind = np.zeros((1, COLUMNS)), RUN_OUT_CELLS
    cos, sin = math.cos(heading), math.sin(heading)
    table[0, X_TERMS : X_TERMS + 2] = x - behind * cos, cos
    table[0, Y_TERMS : Y_TERMS + 2] = y - behind * sin, sin
    table[0, HEADING_TERMS] = heading
    return Line(table, 1.0, math.inf)
