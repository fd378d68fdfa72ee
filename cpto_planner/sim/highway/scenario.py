"""An environment of highway-env as a scenario, with the limits of its IDM driver."""

import math
from functools import partial
from typing import Any

from highway_env.vehicle.behavior import IDMVehicle

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.parameters import is_default, parameters_of
from cpto_planner.sim.highway.controller import Controller
from cpto_planner.sim.highway.episode import Episode, environment, fresh_world
from cpto_planner.sim.highway.roads import MIRROR, road_of, scenery_of
from cpto_planner.sim.host import Orders
from cpto_planner.sim.options import HIGHWAY_ENV, ScenarioOptions
from cpto_planner.sim.scenario import Scenario
from cpto_planner.sim.traffic import RoadPose, no_traffic

PLANNING_RATE = 7.5  # Hz, or the simulator's own if that is lower
LONGEST_EPISODE = 60.0  # s, for `merge`, which has a finish line and no clock


def highway_scenario(seed: int, options: ScenarioOptions) -> Scenario:
    options = options.replace(env=options.full_env_name())
    if options.density != 1 and not options.env.startswith("highway"):
        raise ValueError(f"density belongs to highway-fast-v0, not to {options.env}")
    env = environment(options.env, options.density)
    config = env.unwrapped.config
    world, ego = fresh_world(options, seed)
    road = road_of(world.network, ego)
    start = RoadPose(*road.to_road(*(MIRROR * ego.position)), ego.speed, ego.LENGTH)

    speed = options.target_speed
    if is_default(options, "target_speed"):  # What IDM aims for in this seat.
        speed = min(getattr(ego, "target_speed", ego.speed), ego.lane.speed_limit)
    options = options.replace(target_speed=speed, vehicle_length=ego.LENGTH, vehicle_width=ego.WIDTH)
    target_lane = options.chosen_lane(len(road.lane_centers), None)

    frames = max(round(config["simulation_frequency"] / PLANNING_RATE), 1)
    dt = frames / config["simulation_frequency"]
    decisions = env.spec.max_episode_steps
    duration = (
        decisions / config["policy_frequency"] if decisions else config.get("duration", LONGEST_EPISODE)
    )
    return Scenario(
        HIGHWAY_ENV,
        seed,
        options,
        road,
        start,
        no_traffic,
        options.steps or math.floor(duration / dt + 1e-9),
        dt,
        target_lane,
        vehicle_parameters=_limits(max(options.target_speed, ego.speed), env.unwrapped.PERCEPTION_DISTANCE),
        host=partial(Episode, options, seed, frames, Orders(options.target_speed, target_lane)),
        scenery=scenery_of(world.network),
        title=options.env + (f" at density {options.density:g}" if options.density != 1 else ""),
    )


def _limits(top_speed: float, sight: float) -> dict[str, Any]:
    """IDM limits neither jerk, cornering nor steering rate: those are the widest that the planner takes."""
    declared = parameters_of(PlannerConfig)
    lock = Controller.slip(IDMVehicle.MAX_STEERING_ANGLE)
    return {
        "max_speed": float(top_speed),
        "max_acceleration": IDMVehicle.COMFORT_ACC_MAX,
        "max_deceleration": -IDMVehicle.COMFORT_ACC_MIN,
        "emergency_deceleration": IDMVehicle.ACC_MAX,
        "lead_deceleration": IDMVehicle.ACC_MAX,
        "max_curvature": math.sin(lock) / (IDMVehicle.LENGTH / 2),
        **{name: declared[name].high for name in ("max_lateral_acceleration", "max_jerk", "emergency_jerk")},
        "sight_range": sight,
        "steering_time": declared["steering_time"].low,
        "comfort_jerk": 8.0,
        "consensus_steps": 3,  # Its steps are twice as long as usual.
    }
