"""A drive as CommonRoad's solution, and what CommonRoad's own checker says of it."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from commonroad.common.solution import CostFunction, PlanningProblemSolution, Solution
from commonroad.planning.planning_problem import PlanningProblemSet
from commonroad.prediction.prediction import TrajectoryPrediction
from commonroad.scenario.trajectory import Trajectory
from commonroad_dc.boundary.boundary import create_road_boundary_obstacle
from commonroad_dc.collision.collision_detection.pycrcc_collision_dispatch import create_collision_object
from commonroad_dc.feasibility import solution_checker as checker
from commonroad_dc.feasibility.feasibility_checker import trajectory_feasibility
from commonroad_dc.pycrcc import CollisionChecker

from cpto_planner.sim.commonroad import car
from cpto_planner.sim.commonroad.scene import Scene


def solution_of(scene: Scene, states: Sequence[Any]) -> Solution:
    trajectory = Trajectory(states[0].time_step, list(states))
    solved = PlanningProblemSolution(
        scene.problem.planning_problem_id, car.MODEL, car.TYPE, CostFunction.SM1, trajectory
    )
    return Solution(scene.scenario.scenario_id, [solved], datetime.now())


def verdict(scene: Scene, solution: Solution) -> dict[str, bool]:
    """The parts of the checker's `valid_solution`, which itself stops at the first that fails."""
    scenario, problems = scene.scenario, PlanningProblemSet([scene.problem])
    starts = _passes(checker.starts_at_correct_state, solution, problems)
    arrives = _passes(checker.goal_reached, scenario, problems, solution)
    collides = not _passes(checker.obstacle_collision, scenario, problems, solution)
    off_road = _leaves_the_road(scenario, solution)
    trajectory = solution.planning_problem_solutions[0].trajectory
    feasible = (
        len(trajectory.state_list) < 2 or trajectory_feasibility(trajectory, car.DYNAMICS, scenario.dt)[0]
    )
    return {
        "solved": bool(starts and arrives and feasible and not (collides or off_road)),
        "goal_reached": arrives,
        "obstacle_collision": collides,
        "off_road": off_road,
        "feasible": bool(feasible),
        "starts_correctly": starts,
    }


def _passes(check: Callable[..., Any], *arguments: Any) -> bool:
    try:
        check(*arguments)
    except checker.SolutionCheckerException:
        return False
    return True


def _leaves_the_road(scenario: Any, solution: Solution) -> bool:
    """`boundary_collision` needs the non-free `triangle`. This is the checker's other triangulation."""
    outside = CollisionChecker()
    outside.add_collision_object(
        create_road_boundary_obstacle(scenario, "aligned_triangulation", return_scenario_obstacle=False)
    )
    driven = TrajectoryPrediction(solution.planning_problem_solutions[0].trajectory, car.DYNAMICS.shape)
    return bool(outside.collide(create_collision_object(driven)))
