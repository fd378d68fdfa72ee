"""`commonroad-reactive-planner` in the ego's seat, to compare with.

It tests its samples against the recorded futures, as it is made to, and its plans are driven exactly.
Its target speed comes from the same mission as ours.
"""

import logging
import time as clock
from dataclasses import replace
from typing import Any

import numpy as np
from commonroad.scenario.state import KSState
from commonroad_rp.reactive_planner import ReactivePlanner
from commonroad_rp.state import ReactivePlannerState
from commonroad_rp.utility.config import ReactivePlannerConfiguration
from commonroad_rp.utility.utils_coordinate_system import create_coordinate_system, create_initial_ref_path

from cpto_planner.model.state import FloatArray
from cpto_planner.sim.command import Command
from cpto_planner.sim.commonroad import car
from cpto_planner.sim.commonroad.drive import Drive
from cpto_planner.sim.commonroad.mission import Mission
from cpto_planner.sim.commonroad.scene import Scene
from cpto_planner.sim.host import Orders
from cpto_planner.sim.traffic import RoadPose

HORIZON = 3.0  # s. At its default of 6 s, samples run off these small maps.
RUN_IN, RUN_OUT = 10, 120  # m by which its path is continued, so that no sample falls off the ends
TIME_LIMIT = 60.0  # s of processor time for a scene


class ReactiveDrive(Drive):
    drives_itself = True

    def __init__(self, scene: Scene, mission: Mission) -> None:
        super().__init__(scene, replace(mission, spreads_the_wait=True))
        self._planner: Any = None
        self._ahead: list[tuple[Any, Any, Any]] = []  # What is left of the last plan.
        self._deadline, self._target_speed = clock.process_time() + TIME_LIMIT, 0.0

    def orders(self, time: float, place: RoadPose, objects: FloatArray) -> Orders:
        orders = super().orders(time, place, objects)
        self._target_speed = orders.target_speed
        return orders

    def follow(self, command: Command, time: float) -> None:
        """Where it finds no plan it keeps to the last one, and gives up only at the end of that."""
        if clock.process_time() > self._deadline:
            raise TimeoutError(f"the reactive planner took more than {TIME_LIMIT:g} s")
        planner = self._planner = self._planner or _planner_for(self.scene)
        if (len(self.states) - 1) % planner.config.planning.replanning_frequency == 0:
            planner.set_desired_velocity(self._target_speed, max(planner.x_0.velocity, 1e-9))
            if plan := planner.plan():
                self._ahead = list(zip(plan[0].state_list, plan[1], plan[2], strict=False))[1:]
        if not self._ahead:
            self.is_over = True
            return
        state, along, across = self._ahead.pop(0)
        planner.reset(
            initial_state_cart=state,
            initial_state_curv=(along, across),
            collision_checker=planner.collision_checker,
            coordinate_system=planner.coordinate_system,
        )
        centre = ReactivePlannerState.shift_state_to_center(state, car.BODY.b)
        fields = ("time_step", "position", "steering_angle", "velocity", "orientation")
        self._step_to(KSState(**{name: getattr(centre, name) for name in fields}))


def _planner_for(scene: Scene) -> Any:
    config = ReactivePlannerConfiguration()
    config.planning.dt = scene.scenario.dt
    config.planning.time_steps_computation = round(HORIZON / scene.scenario.dt)
    config.planning.planning_horizon = HORIZON
    config.sampling.t_min = max(config.sampling.t_min, 2 * scene.scenario.dt)
    config.debug.multiproc, config.debug.logging_level = False, logging.getLevelName(logging.ERROR)
    config.update(scene.scenario, scene.problem)
    planner = ReactivePlanner(config)
    path = create_initial_ref_path(scene.scenario.lanelet_network, scene.problem)
    path = _continued(_continued(path[::-1], RUN_IN)[::-1], RUN_OUT)
    planner.set_reference_path(coordinate_system=create_coordinate_system(path))
    return planner


def _continued(path: FloatArray, metres: int) -> FloatArray:
    behind = next(point for point in path[::-1] if np.linalg.norm(path[-1] - point) > 1.0)
    direction = (path[-1] - behind) / np.linalg.norm(path[-1] - behind)
    return np.vstack([path, path[-1] + np.outer(np.arange(1, metres + 1), direction)])
