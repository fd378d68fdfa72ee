"""Which road to drive, in which lane, and where to stop: from parameters, paths, routes and stop lines."""

import math

from cpto_planner.model.road import Road
from cpto_planner.model.state import EgoState, FloatArray
from cpto_planner.stack.health import Faults
from cpto_planner.stack.odometry_input import OdometryInput
from cpto_planner.stack.reference_path import PathInput, make_road
from cpto_planner.stack.road_settings import ROAD_PARAMETERS
from cpto_planner.stack.route import PlannedRoute
from cpto_planner.stack.settings import NO_LANE, Configuration, NodeSettings
from cpto_planner.stack.stop_lines import Progress, StopLines, locate

# The goal's lane is asked for this far ahead. Until then the car may overtake.
SETTLING_TIME = 8.0  # s, which holds a gentle stop
TIME_FOR_A_LANE = 6.0  # s to find a gap and cross one line
SETTLING_LENGTHS = 8.0  # Of the vehicle, for a car that crawls.


class Guidance:
    """Of a path and a route, the newer is the road."""

    def __init__(self, settings: NodeSettings, faults: Faults) -> None:
        self.path, self.stops = PathInput(faults), StopLines(faults)
        self.route: PlannedRoute | None = None
        self.road = self._road_for(settings, ROAD_PARAMETERS)
        self.has_map = False
        self.stop_at: float | None = None  # At the last `aim`.
        self._progress: Progress | None = None
        self._nears_goal = False

    @property
    def profile(self) -> FloatArray | None:
        """The road's heights, if it has any."""
        return None if self.route else self.path.profile

    def follow(self, route: PlannedRoute | None) -> None:
        """None: a map is loaded, and has no route yet."""
        self.has_map = True
        if route:
            self.route, self.road, self._nears_goal = route, route.road, False
            self.path.set_aside()

    def take_path(self, odometry: OdometryInput, settings: NodeSettings) -> None:
        if road := self.path.new_road(odometry, settings):
            self.route, self.road = None, road

    def road_after(self, old: NodeSettings, new: NodeSettings) -> Road:
        """A route has its own lanes, so for that the parameters are only checked."""
        changed = tuple(name for name in ROAD_PARAMETERS if getattr(old, name) != getattr(new, name))
        road = self._road_for(new, changed) if changed else self.road
        if changed:
            self.path.reconsider()
        return self.road if self.route else road

    def missing(self, settings: NodeSettings, has_driven: bool) -> str:
        """The topic that must give a road first, if any. A file that is no map stops no car under way."""
        if self.route or self.path.points is not None:
            return ""
        if settings.map_file and (self.has_map or not has_driven):
            return "goal_pose"
        return "reference_path" if settings.wait_for_path else ""

    def aim(
        self, ego: EgoState, odometry: OdometryInput, configuration: Configuration
    ) -> tuple[int | None, float | None]:
        """The target lane and the stop line of this cycle."""
        before, length = self._progress, configuration.planner.vehicle_length
        start = 0.0 if self.route else math.nan  # A route begins at the car, and may pass it again.
        near = before.s if before and before.road.line is self.road.line else start
        now = self._progress = Progress(self.road, locate(self.road, ego.x, ego.y, near)[0], ego.x, ego.y)
        self.stop_at = self.stops.nearest(before or now, now, odometry, configuration.node, length / 2)
        lane = configuration.node.target_lane
        if self.route:
            self._nears_goal = self._nears_goal or _nears_goal(self.route, now, ego.speed, length)
            if self._nears_goal:
                return self.route.goal_lane, self.stop_at
            if lane >= len(self.road.lane_centers) or lane in self.road.oncoming_lanes:
                lane = NO_LANE
        return None if lane == NO_LANE else lane, self.stop_at

    def distances(self, half_length: float) -> dict[str, float | str]:
        """For the diagnostics: from the nose to the stop line, and from the centre to the goal."""
        now = self._progress
        values: dict[str, float | str] = {"stop_line_m": "none", "goal_m": "none"}
        if self.stop_at is not None:
            values["stop_line_m"] = self.stops.distance - half_length
        if now and self.route and now.road is self.road:
            values["goal_m"] = self.route.goal_s - now.s
        return values

    def _road_for(self, settings: NodeSettings, changed: tuple[str, ...]) -> Road:
        try:
            return make_road(self.path.points, settings)
        except ValueError as error:
            if any(name in str(error) for name in ROAD_PARAMETERS):
                raise
            raise ValueError(f"no usable road with this {' and '.join(changed)}: {error}") from None


def _nears_goal(route: PlannedRoute, now: Progress, speed: float, length: float) -> bool:
    road = route.road
    offset = road.to_road(now.x, now.y, now.s)[1]
    lanes_away = round(abs(offset - road.lane_centers[route.goal_lane]) / road.lane_width)
    seconds = SETTLING_TIME + TIME_FOR_A_LANE * lanes_away
    return bool(route.goal_s - now.s <= seconds * speed + SETTLING_LENGTHS * length)
