"""One episode of highway-env, with our planner or its own IDM and MOBIL driver in the ego's seat."""

import math
import warnings
from functools import cache
from typing import Any

import gymnasium
import numpy as np
from highway_env.vehicle.behavior import IDMVehicle
from highway_env.vehicle.controller import ControlledVehicle
from highway_env.vehicle.kinematics import Vehicle

from cpto_planner.model.state import CAR, REPORT_FIELDS, UNKNOWN, FloatArray
from cpto_planner.sim.command import Command, Pose
from cpto_planner.sim.highway.controller import Controller
from cpto_planner.sim.host import Orders
from cpto_planner.sim.options import ScenarioOptions
from cpto_planner.sim.traffic import RoadPose

NO_OBSERVATION = {"type": "AttributesObservation", "attributes": []}


class SteeredVehicle(ControlledVehicle):
    """Obeys acceleration and steering. It keeps a target speed, or MOBIL would never cut in before it."""

    def act(self, action: Any = None) -> None:
        self.target_lane_index = self.lane_index
        Vehicle.act(self, action)


@cache
def environment(name: str, density: float) -> Any:
    """As registered, but for its observation. `reset` makes the road anew, so episodes can share it."""
    config = {"observation": NO_OBSERVATION} | ({"vehicles_density": density} if density != 1 else {})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*out of date")
        return gymnasium.make(name, config=config, disable_env_checker=True)


def fresh_world(options: ScenarioOptions, seed: int) -> tuple[Any, Any]:
    """highway-env's road, with all that is on it, and the ego."""
    env = environment(options.env, options.density).unwrapped
    env.reset(seed=seed)
    return env.road, env.vehicle


class Episode:
    def __init__(self, options: ScenarioOptions, seed: int, frames: int, orders: Orders) -> None:
        """A step is `frames` steps of the simulator."""
        self._env = environment(options.env, options.density).unwrapped
        self._road, seat = fresh_world(options, seed)
        self.sight, self.drives_itself = self._env.PERCEPTION_DISTANCE, options.driver == "idm"
        self._ego = (IDMVehicle if self.drives_itself else SteeredVehicle)(
            self._road, seat.position, seat.heading, seat.speed, route=getattr(seat, "route", None)
        )
        self._ego.target_speed = orders.target_speed
        self._road.vehicles[self._road.vehicles.index(seat)] = self._ego
        self._others = [
            other for other in (*self._road.vehicles, *self._road.objects) if other is not self._ego
        ]
        self._frames, self._orders, self._left_the_road = frames, orders, False
        self._controller = Controller(
            Vehicle.LENGTH / 2,
            IDMVehicle.MAX_STEERING_ANGLE,
            IDMVehicle.COMFORT_ACC_MAX,
            IDMVehicle.ACC_MAX,
            1 / self._env.config["simulation_frequency"],
        )
        self.pose = self.measured = self._body()

    @property
    def is_over(self) -> bool:
        self._env.vehicle = self._ego
        return bool(self._env._is_terminated())

    def follow(self, command: Command, time: float) -> None:
        step = self._controller.step
        for frame in range(self._frames):
            before = self._body()
            if not self.drives_itself:
                acceleration, steering = self._controller.action(before, command, time + frame * step)
                self._ego.act({"acceleration": acceleration, "steering": -steering})
            self._road.act()
            self._road.step(step)
        self._left_the_road |= not self._ego.on_road  # At each decision, as highway-env asks it.

        # A step's speed and course are those of its middle.
        after = self._body()
        turn = after.heading - before.heading
        self.pose = after._replace(
            speed=(before.speed + after.speed) / 2,
            acceleration=(after.speed - before.speed) / step,
            yaw_rate=turn / step,
        )
        course = before.heading - self._controller.slip(self._ego.action["steering"]) + turn / 2
        self.measured = self.pose._replace(heading=course)

    def objects(self) -> FloatArray:
        rows = []
        for number, other in enumerate(self._others, 1):
            (x, y), (vx, vy) = other.position, other.velocity
            kind = CAR if isinstance(other, Vehicle) else UNKNOWN
            rows.append((number, x, -y, vx, -vy, -other.heading, other.LENGTH, other.WIDTH, 1.0, kind))
        return np.array(rows, dtype=np.float64).reshape(-1, len(REPORT_FIELDS))

    def touched(self) -> set[float]:
        """highway-env does not say with what the ego has crashed, so that is the nearest object."""
        if not self._ego.crashed:
            return set()
        distances = [math.dist(other.position, self._ego.position) for other in self._others]
        return {float(np.argmin(distances) + 1)}

    def orders(self, time: float, place: RoadPose, objects: FloatArray) -> Orders:
        return self._orders

    def verdict(self) -> dict[str, Any]:
        return {"crashed": bool(self._ego.crashed), "off_road": self._left_the_road}

    def _body(self) -> Pose:
        (x, y), ego = self._ego.position.tolist(), self._ego
        return Pose(x, -y, -float(ego.heading), float(ego.speed), 0.0, 0.0)
