"""One drive through a CommonRoad scene, among recorded traffic that does not react."""

import math
from typing import Any

import numpy as np
from commonroad.common.solution import CommonRoadSolutionWriter
from commonroad_dc.collision.collision_detection.pycrcc_collision_dispatch import create_collision_object
from commonroad_dc.pycrcc import RectOBB

from cpto_planner.model.state import ID, LENGTH, WIDTH, FloatArray, X, Y
from cpto_planner.sim.command import Command
from cpto_planner.sim.commonroad import car
from cpto_planner.sim.commonroad.checker import solution_of, verdict
from cpto_planner.sim.commonroad.mission import Mission
from cpto_planner.sim.commonroad.scene import Scene, shape_at
from cpto_planner.sim.host import Orders
from cpto_planner.sim.traffic import SURROUNDINGS, RoadPose


class Drive:
    """Ends in the goal, as a solution does."""

    sight, drives_itself = SURROUNDINGS, False

    def __init__(self, scene: Scene, mission: Mission) -> None:
        self.scene, self.mission = scene, mission
        self.states: list[Any] = []
        self.is_over = False
        initial = scene.problem.initial_state
        self._arrive(car.first_state(initial), initial.acceleration or 0.0)

    def follow(self, command: Command, time: float) -> None:
        self._step_to(car.next_state(self.states[-1], command, time, self.scene.scenario.dt))

    def objects(self) -> FloatArray:
        return self._objects

    def touched(self) -> set[float]:
        objects, (x, y, heading, *_) = self._objects, self.pose
        reach = (objects[:, LENGTH] + objects[:, WIDTH] + car.BODY.l + car.BODY.w) / 2
        near = objects[np.hypot(objects[:, X] - x, objects[:, Y] - y) < reach, ID].tolist()
        ego = RectOBB(car.BODY.l / 2, car.BODY.w / 2, heading, x, y)
        return {number for number in near if ego.collide(self._outline(int(number)))}

    def orders(self, time: float, place: RoadPose, objects: FloatArray) -> Orders:
        return self.mission.orders(time, place, objects)

    def verdict(self) -> dict[str, Any]:
        # The target speed changes with the goal's needs, so there is no one error from it.
        return verdict(self.scene, solution_of(self.scene, self.states)) | {"speed_error": math.nan}

    def solution_xml(self) -> str:
        return str(CommonRoadSolutionWriter(solution_of(self.scene, self.states)).dump())

    def _step_to(self, state: Any) -> None:
        self._arrive(state, (state.velocity - self.states[-1].velocity) / self.scene.scenario.dt)
        goal = self.scene.problem.goal
        is_due = any(wanted.time_step.contains(state.time_step) for wanted in goal.state_list)
        self.is_over = is_due and bool(goal.is_reached(state))

    def _arrive(self, state: Any, acceleration: float) -> None:
        self.states.append(state)
        self.pose, self.measured = car.poses_of(state, acceleration)
        self._objects = self.scene.objects_at(state.time_step)

    def _outline(self, number: int) -> Any:
        obstacle = self.scene.scenario.obstacle_by_id(number)
        return create_collision_object(shape_at(obstacle, self.states[-1].time_step))
