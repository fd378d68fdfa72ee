"""One run of a scenario, a step at a time."""

import math
from array import array
from typing import Any

import numpy as np

from cpto_planner.model.plan import Plan, Trajectory
from cpto_planner.model.state import (
    EXISTENCE,
    ID,
    KIND,
    KINDS,
    OBSTACLE_FIELDS,
    EgoState,
    FloatArray,
    Obstacle,
    Prediction,
    X,
    Y,
)
from cpto_planner.sim.command import Command, Pose
from cpto_planner.sim.contact import overlaps, survey
from cpto_planner.sim.host import Orders
from cpto_planner.sim.metrics import STANDSTILL, PlanLog, motion_metrics
from cpto_planner.sim.motion import Contact, Motion
from cpto_planner.sim.rear_axle_vehicle import RearAxleVehicle
from cpto_planner.sim.roads import END_MARGIN, in_nearest_lap, on_map, on_road, real_objects
from cpto_planner.sim.scenarios import VEHICLE_STREAM, Scenario
from cpto_planner.sim.sensing import Sensing
from cpto_planner.sim.traffic import Forecast, RoadPose
from cpto_planner.sim.vehicle import BicycleVehicle, ExactVehicle, Vehicle
from cpto_planner.sim.verdict import FROZEN_AFTER, Judge

# A car that is hit from behind is blameless if it kept within this band for this long.
STEADY_BAND = 1.0  # m
STEADY_TIME = 3.0  # s

_LOG_COLUMNS = 9  # The arrays of `Motion`.
_D_COLUMN = 4


class Simulation:
    """Time starts at 0. Tables are in the map frame, with the columns of `OBSTACLE_FIELDS` or one more."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.step_count = 0
        self.time = 0.0
        self.contacts: list[Contact] = []
        self._traffic = scenario.traffic()
        self.host = scenario.host() if scenario.host else None
        self._sensing = Sensing(scenario, self.host.sight) if self.host else Sensing(scenario)
        self._judge = Judge(scenario)
        self._size = (scenario.options.vehicle_length, scenario.options.vehicle_width)
        self._vehicle: Vehicle = self.host or _vehicle(scenario)
        self._command: Command | None = None
        self.place = scenario.start
        self.orders = Orders(scenario.target_speed, scenario.target_lane)
        is_endless = scenario.drives_to_the_end or scenario.road.closed or self.host
        self._last_s = math.inf if is_endless else scenario.road.length - END_MARGIN
        self._touching: set[float] = set()
        self._log, self.target_speeds = array("d"), array("d")
        self._plans = PlanLog()
        self._observe()

    @property
    def done(self) -> bool:
        is_over = self.host.is_over if self.host else self.place.s >= self._last_s
        return is_over or self.step_count >= self.scenario.steps

    @property
    def vehicle(self) -> Vehicle:
        return self._vehicle

    def odometry(self) -> EgoState:
        """The ego as it measures itself."""
        return EgoState(*self._vehicle.measured)

    def true_ego(self) -> EgoState:
        return EgoState(*self._vehicle.pose)

    def detections(self) -> FloatArray:
        """This step's reports: all that a planner may see of the world."""
        return self._reports.copy()

    def reports(self) -> FloatArray | list[Obstacle]:
        """The detections, as objects if any has predictions."""
        options = self.scenario.options
        forecasts: dict[float, list[Forecast]] = (
            getattr(self._traffic, "forecasts", dict)() if options.report_predictions else {}
        )
        if not any(identifier in forecasts for identifier in self._reports[:, ID]):
            return self.detections()
        return [self._with_predictions(row, forecasts.get(row[ID], [])) for row in self._reports.tolist()]

    def _with_predictions(self, row: list[float], forecasts: list[Forecast]) -> Obstacle:
        if self.scenario.options.report_certain:
            forecasts = [forecast._replace(probability=1.0) for forecast in forecasts[-1:]]
        predictions = []
        for probability, t, s, d in forecasts:
            x, y, _ = self.scenario.road.to_map(s, d)
            predictions.append(Prediction(probability=probability, t=t, x=x, y=y))
        fields: dict[str, Any] = dict(zip(OBSTACLE_FIELDS, row, strict=False))
        fields |= {"id": int(row[ID]), "kind": KINDS[int(row[KIND])]}
        return Obstacle(**fields, predictions=predictions)

    def truth(self) -> FloatArray:
        """The real objects around the ego."""
        return real_objects(self._world_on_map)

    def ghosts(self) -> FloatArray:
        return self._world_on_map[self._world_on_map[:, EXISTENCE] == 0]

    def step(self, command: Trajectory | None) -> None:
        """Follow `command`, whose times are this simulation's, for one step. None keeps the last command.

        A command that has run out is continued for a moment, and then the car brakes.
        """
        if command is not None:
            offered = Command.of(command)
            if (
                offered.times[0] < self.time + self.scenario.dt * 1.001
            ):  # A later one says nothing of this step.
                self._command = offered
        if self._command is None:
            self._command = Command([self.time], [self._vehicle.pose])
        self._vehicle.follow(self._command, self.time)
        self.step_count += 1
        self.time = self.step_count * self.scenario.dt
        self._observe()

    def record_plan(self, plan: Plan, seconds: float) -> None:
        """Count a plan and the time that it took in the metrics."""
        self._plans.add(plan, seconds)

    def motion(self) -> Motion:
        columns = np.array(self._log).reshape(-1, _LOG_COLUMNS).T
        return Motion(self.scenario.road, self.scenario.dt, *columns)

    def metrics(self) -> dict[str, Any]:
        """Of the run so far. A figure that is not defined for it is NaN."""
        judge = self._judge
        rules = {"too_close": judge.too_close, "froze": judge.longest_freeze >= FROZEN_AFTER}
        ours = motion_metrics(self.scenario, self.motion(), self.contacts) | rules | self._plans.metrics()
        if self.host is None:
            return ours
        # The host's map has the true edges, and its traffic does not keep to our road.
        return ours | {"off_road_distance": math.nan, "froze": math.nan} | self.host.verdict()

    def _observe(self) -> None:
        road = self.scenario.road
        x, y, heading, speed, _, _ = self._vehicle.pose
        if road.points is None:
            s, d, road_heading = x, y, 0.0
        else:
            s, d = road.to_road(x, y, self.place.s)
            s = float(in_nearest_lap(road, s, self.place.s))
            road_heading = road.to_map(s, d)[2]
        self.place = RoadPose(s, d, speed * math.cos(heading - road_heading), self._size[0])
        if self.host:
            self._world_on_map = self.host.objects()
            self._world = on_road(road, self._world_on_map, s)
        else:
            self._world = self._traffic.advance(self.time, self.place)
            self._world_on_map = on_map(road, self._world)
        nearness = survey(self._world, self._world_on_map, s, d, x, y, heading, *self._size)
        self._log.extend((x, y, heading, s, d, *nearness))
        seen = self._world, self._world_on_map, self._vehicle.pose, self.place
        self._reports = self._sensing.detect(*seen, self.step_count)
        self._judge.watch(*seen, nearness[0])
        if self.host:
            self.orders = self.host.orders(self.time, self.place, self._world)
            self._judge_contacts(self.host.touched())
        elif nearness[-1] or self._touching:
            real = real_objects(self._world_on_map)
            self._judge_contacts({row[ID] for row in real if overlaps(row, x, y, heading, *self._size)})
        self.target_speeds.append(self.orders.target_speed)

    def _judge_contacts(self, touching: set[float]) -> None:
        pose, place = self._vehicle.pose, self.place
        new, self._touching = touching - self._touching, touching
        for row in (row for row in self._world if row[ID] in new) if new else ():
            ahead, left = float(row[X] - place.s), float(row[Y] - place.d)
            from_behind = ahead < -self._size[0] / 2
            blameless = self._stood_still() or (from_behind and self._kept_its_line())
            self.contacts.append(Contact(self.time, int(row[ID]), not blameless, ahead, left, pose.speed))

    def _stood_still(self) -> bool:
        now, before = self._log[-_LOG_COLUMNS:], self._log[-2 * _LOG_COLUMNS :]
        return math.dist(now[:2], before[:2]) < STANDSTILL * self.scenario.dt

    def _kept_its_line(self) -> bool:
        steps = math.ceil(STEADY_TIME / self.scenario.dt - 1e-9) + 1
        offsets = self._log[-steps * _LOG_COLUMNS :][_D_COLUMN::_LOG_COLUMNS]
        return max(offsets) - min(offsets) <= STEADY_BAND


def _vehicle(scenario: Scenario) -> Vehicle:
    s, d, speed, _ = scenario.start
    curvature = scenario.road.curvature(s)
    yaw_rate = speed * curvature / (1 - curvature * d)
    x, y, heading = scenario.road.to_map(s, d)
    start = Pose(x, y, heading + scenario.start_heading, speed, 0.0, yaw_rate)
    if scenario.options.vehicle == "bicycle":
        return BicycleVehicle(start, scenario.dt, [scenario.seed, VEHICLE_STREAM])
    if scenario.options.vehicle == "rear_axle":
        return RearAxleVehicle(start, scenario.dt, [scenario.seed, VEHICLE_STREAM])
    return ExactVehicle(start, scenario.dt)
