"""A CommonRoad file as a scenario."""

from functools import partial

from cpto_planner.maps.commonroad import route_for
from cpto_planner.sim.commonroad import car
from cpto_planner.sim.commonroad.drive import Drive
from cpto_planner.sim.commonroad.goal import goal_on
from cpto_planner.sim.commonroad.mission import LEAST_CRUISE, Mission
from cpto_planner.sim.commonroad.scene import Scene
from cpto_planner.sim.commonroad.way import road_for
from cpto_planner.sim.host import SceneError
from cpto_planner.sim.options import COMMONROAD, ScenarioOptions
from cpto_planner.sim.scenario import Scenario
from cpto_planner.sim.traffic import RoadPose, no_traffic

STEPS = (0.02, 0.25)  # s, that the planner takes
MOST_STEPS = 200_000
# Recorded traffic leaves the ego only the room that the car it replaced took.
DRIVING_STYLE = {
    "time_gap": 0.4,
    "stop_gap": 1.2,
    "side_margin": 0.5,
    "comfort_jerk": 8.0,
    "comfort_deceleration": 4.5,
    "lane_change_cost": 3.0,
    "consensus_steps": 3,
}


def commonroad_scenario(seed: int, options: ScenarioOptions) -> Scenario:
    if not options.file:
        raise ValueError("the commonroad scenario needs --file, with a CommonRoad scene")
    drive = Drive
    if options.driver == "reactive":
        from cpto_planner.sim.commonroad.reactive import ReactiveDrive

        drive = ReactiveDrive
    scene = Scene.read(options.file, options.ego)
    dt, initial = scene.scenario.dt, scene.problem.initial_state
    steps = max(state.time_step.end for state in scene.problem.goal.state_list) - scene.first_step
    if not STEPS[0] <= dt <= STEPS[1]:
        raise SceneError(f"{options.file}: its time step must be from {STEPS[0]} to {STEPS[1]} s, not {dt}")
    if not 1 <= steps <= MOST_STEPS:
        raise SceneError(f"{options.file}: its goal must end 1 to {MOST_STEPS} steps ahead, not {steps}")
    try:
        route = route_for(scene.scenario, scene.problem, turning_radius=car.TURNING_RADIUS)
        road = road_for(route, scene)
    except ValueError as error:
        raise SceneError(f"{options.file}: {error}") from None

    (x, y), cruise = initial.position, max(initial.velocity, LEAST_CRUISE)
    others = f"only planning problem {scene.problem.planning_problem_id} is driven: --ego picks another"
    return Scenario(
        COMMONROAD,
        seed,
        options.replace(target_speed=cruise, vehicle_length=car.BODY.l, vehicle_width=car.BODY.w),
        road,
        RoadPose(*road.to_road(x, y, route.start_s), initial.velocity, car.BODY.l),
        no_traffic,
        min(options.steps or MOST_STEPS, int(steps)),
        dt,
        warnings=(others,) * (scene.problem_count > 1),
        vehicle_parameters=car.planner_limits(cruise) | DRIVING_STYLE | _overtaking(scene),
        host=partial(drive, scene, Mission(road, goal_on(road, route, scene), initial.velocity)),
        scenery=scene.scenery(),
        title=str(scene.scenario.scenario_id),
    )


def _overtaking(scene: Scene) -> dict[str, float]:
    """A recorded car that stands is waiting in a queue. Only a static obstacle is worth the oncoming lane."""
    return {} if scene.scenario.static_obstacles else {"sight_range": 0.0}
