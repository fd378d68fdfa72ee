"""The scenarios. One seed fixes a whole run, and a longer run begins in the same world."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cpto_planner.model.parameters import Parameter, is_default, parameters_of
from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.sim import replay
from cpto_planner.sim.idm import IdmTraffic
from cpto_planner.sim.options import ALL_SCENARIOS, COMMONROAD, HIGHWAY_ENV, OTHER_WORLDS, ScenarioOptions
from cpto_planner.sim.random_world import random_scenario
from cpto_planner.sim.roads import LANE_WIDTH, lay_road
from cpto_planner.sim.scenario import Scenario
from cpto_planner.sim.streets import HesitantCars, HiddenPeople
from cpto_planner.sim.traffic import (
    BrakingCar,
    CrossingPerson,
    CuttingInCar,
    Parked,
    Phantoms,
    RoadPose,
    Traffic,
    no_traffic,
    standing_cars,
)

if TYPE_CHECKING:
    from cpto_planner.sim.ngsim import RecordedTraffic

FIVE_LANES = (-7.5, -3.75, 0.0, 3.75, 7.5)
FOUR_LANES = FIVE_LANES[:4]
THREE_LANES = FIVE_LANES[1:4]
SEED = Parameter("seed", 0, "Fixes a whole run.", low=0, high=2**53)

# Each source of chance has a stream of its own, so that `ghosts` has the parked cars of `obstacles`.
TRAFFIC_STREAM, GHOST_STREAM, VEHICLE_STREAM = range(3)


class _Stage(NamedTuple):
    """What a world is built from."""

    seed: int
    ego: RoadPose
    reach: float  # The farthest that the ego can get, and see.
    event_time: float

    def draws(self, stream: int, spacing: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For a row of objects: each one's even share of the distance, and two uniform numbers."""
        count = math.ceil(self.reach / spacing)
        first, second = np.random.default_rng([self.seed, stream]).random((count, 2)).T
        return spacing * np.arange(count, dtype=np.float64), first, second


def _parked_cars(stage: _Stage) -> FloatArray:
    distance, jitter, lane = stage.draws(TRAFFIC_STREAM, 15.0)
    s = stage.ego.s + 60.0 + distance + 4.0 * (2 * jitter - 1)
    return standing_cars(s, np.take(FIVE_LANES, (5 * lane).astype(int)))


def _obstacles(stage: _Stage) -> Traffic:
    return Parked(_parked_cars(stage))


def _ghosts(stage: _Stage) -> Traffic:
    distance, jitter, lane = stage.draws(GHOST_STREAM, 30.0)
    s = stage.ego.s + 60.0 + distance + 30.0 * jitter
    ghosts = standing_cars(s, np.take(FIVE_LANES, (5 * lane).astype(int)), real=False, first_id=1_000_001)
    return Parked(np.concatenate([_parked_cars(stage), ghosts]))


def _phantoms(stage: _Stage) -> Traffic:
    distance, chance, _ = stage.draws(TRAFFIC_STREAM, 120.0)
    return Phantoms(standing_cars(stage.ego.s + 120.0 + distance, 0.0, real=chance < 0.25))


def _idm(wanted_speeds: tuple[float, float], stage: _Stage) -> Traffic:
    return IdmTraffic(THREE_LANES, wanted_speeds, stage.ego, [stage.seed, TRAFFIC_STREAM])


def _blocked(stage: _Stage) -> Traffic:
    return Parked(standing_cars(stage.ego.s + 120.0, FOUR_LANES), leave_time=20.0)


def _lead_brakes(stage: _Stage) -> Traffic:
    return BrakingCar(stage.ego.s + 27.0, stage.ego.speed, deceleration=4.0, start_time=stage.event_time)


def _cut_in(stage: _Stage) -> Traffic:
    s = stage.ego.s + 20.0 + max(stage.ego.speed - 11.0, 0.0) * stage.event_time
    side = -1 if stage.seed % 2 else 1
    return CuttingInCar(s, side * LANE_WIDTH, speed=11.0, duration=3.0, start_time=stage.event_time)


def _empty(stage: _Stage) -> Traffic:
    return no_traffic()


def _standing(stage: _Stage) -> Traffic:
    _, chance, _ = stage.draws(TRAFFIC_STREAM, stage.reach)
    return Parked(standing_cars(stage.ego.s + 150.0 + 20.0 * chance, 0.0))


def _crossing(stage: _Stage) -> Traffic:
    _, (pace,), (when,) = stage.draws(TRAFFIC_STREAM, stage.reach)
    meeting, velocity = 6.0 + 4.0 * when, (1.0 + 0.8 * pace) * (-1 if stage.seed % 2 else 1)
    return CrossingPerson(stage.ego.s + stage.ego.length / 2 + stage.ego.speed * meeting, velocity, meeting)


def _hidden(stage: _Stage) -> Traffic:
    distance, chance, when = stage.draws(TRAFFIC_STREAM, 80.0)
    return HiddenPeople(stage.ego.s + 80.0 + distance, np.where(chance < 0.25, 1.2 + 1.2 * when, np.nan))


def _hesitant(stage: _Stage) -> Traffic:
    distance, chance, when = stage.draws(TRAFFIC_STREAM, 160.0)
    return HesitantCars(stage.ego.s + 100.0 + distance, 18.0 + 8.0 * when, chance < HesitantCars.MOVES_IN)


class _World(NamedTuple):
    traffic: Callable[[_Stage], Traffic]
    duration: float  # s
    lanes: tuple[float, ...] = (0.0,)
    start: tuple[float, float] = (0.0, 0.0)
    target_lane: int | None = None
    closed_lanes: tuple[float, ...] = ()
    speed: float | None = None  # To start at and to hold, unless the options give one.
    sensor: str = "paper"


_WORLDS = {
    "obstacles": _World(_obstacles, 60.0, FOUR_LANES, (-20.0, -7.5), closed_lanes=FIVE_LANES[4:]),
    "ghosts": _World(_ghosts, 60.0, FOUR_LANES, (-20.0, -7.5), closed_lanes=FIVE_LANES[4:]),
    "lane_change": _World(partial(_idm, (8.5, 18.0)), 100.0, THREE_LANES, (15.0, 0.0), target_lane=0),
    "cruise": _World(partial(_idm, (6.0, 22.0)), 100.0, THREE_LANES, (15.0, 0.0)),
    "phantoms": _World(_phantoms, 60.0),
    "blocked": _World(_blocked, 40.0, FOUR_LANES, (0.0, -3.75)),
    "lead_brakes": _World(_lead_brakes, 20.0),
    "cut_in": _World(_cut_in, 20.0),
    "empty": _World(_empty, 60.0, sensor="lidar"),
    "standing": _World(_standing, 20.0, speed=20.0, sensor="lidar"),
    "crossing": _World(_crossing, 20.0, speed=10.0, sensor="lidar"),
    "hidden": _World(_hidden, 40.0, speed=12.0, sensor="exact"),
    "hesitant": _World(_hesitant, 60.0),
}


def make_scenario(
    name: str,
    seed: int = 0,
    options: ScenarioOptions | None = None,
    recording: "RecordedTraffic | None" = None,
) -> Scenario:
    """`recording` spares `ngsim` the reading of `options.file`."""
    options, seed = options or ScenarioOptions(), SEED.checked(seed)
    if name not in ALL_SCENARIOS:
        raise ValueError(f"scenario must be one of {', '.join(ALL_SCENARIOS)}, not {name!r}")
    if options.lanes and name != "empty":
        raise ValueError(f"lanes belongs to the empty scenario, not to {name}")
    if name != HIGHWAY_ENV and (given := _given(options, ("env", "density"))):
        raise ValueError(f"{given} belongs to the {HIGHWAY_ENV} scenario, not to {name}")
    if (owner := {"idm": HIGHWAY_ENV, "reactive": COMMONROAD}.get(options.driver, name)) != name:
        raise ValueError(f"driver {options.driver} belongs to the {owner} scenario, not to {name}")
    if name in OTHER_WORLDS:
        return _hosted(name, seed, options)
    if name == "random":
        return random_scenario(seed, options)
    if name == "ngsim":
        return _recorded(
            seed, _completed(options, None, "paper"), recording or replay.load_recording(options)
        )

    world, dt = _WORLDS[name], options.dt or 0.1
    options = _completed(options, world.speed, world.sensor)
    if options.lanes:
        world = world._replace(
            lanes=tuple(LANE_WIDTH * (i - options.lanes // 2) for i in range(options.lanes))
        )
    steps = options.steps or round(world.duration / dt)
    reach = 2 * max(options.target_speed, options.start_speed, 15.0) * steps * dt + 200.0
    road, start_s = lay_road(world.lanes, world.start[0], reach, options)
    start = RoadPose(start_s, world.start[1], options.start_speed, options.vehicle_length)
    traffic = partial(world.traffic, _Stage(seed, start, reach, options.event_time))
    target_lane = options.chosen_lane(len(road.lane_centers), world.target_lane)
    return Scenario(name, seed, options, road, start, traffic, steps, dt, target_lane, world.closed_lanes)


def _completed(options: ScenarioOptions, speed: float | None, sensor: str) -> ScenarioOptions:
    """With the scenario's own values where the options leave them open."""
    speeds = {name: speed for name in ("start_speed", "target_speed") if speed and is_default(options, name)}
    return options.replace(sensor=sensor if options.sensor == "own" else options.sensor, **speeds)


def _recorded(seed: int, options: ScenarioOptions, recording: "RecordedTraffic") -> Scenario:
    if options.bend_radius or options.centerline_file:
        raise ValueError("ngsim has its own road: bend_radius and centerline_file do not apply to it")
    dt = options.dt or 0.08
    vehicle = replay.choose_ego(recording, options.ego, seed)
    start_time, start = replay.takeover(recording, vehicle, dt, options.vehicle_length, options.vehicle_width)
    recorded_steps = math.floor((recording.span(vehicle)[1] - start_time) / dt + 1e-6)
    steps = min(options.steps or round(36.0 / dt), recorded_steps)
    driver_speed = replay.recorded_speed(recording, vehicle, start_time, steps * dt)
    road = Road.straight(recording.lane_centers, recording.lane_width)
    return Scenario(
        "ngsim",
        seed,
        options,
        road,
        start,
        partial(replay.ReplayedTraffic, recording, vehicle, start_time, options.reactive),
        steps,
        dt,
        options.chosen_lane(len(road.lane_centers), None),
        replaced=vehicle,
        driver_speed=min(driver_speed, options.target_speed),
        warnings=tuple(recording.warnings),
    )


def _hosted(name: str, seed: int, options: ScenarioOptions) -> Scenario:
    fixed = ["dt", "start_speed", "vehicle", "vehicle_length", "vehicle_width", "reactive"]
    fixed += ["bend_radius", "centerline_file", *(["target_speed", "target_lane"] * (name == COMMONROAD))]
    if given := _given(options, fixed):
        raise ValueError(f"{given} cannot be set in {name}, which has its own road, car and traffic")
    if name == COMMONROAD:
        from cpto_planner.sim.commonroad.scenario import commonroad_scenario

        return commonroad_scenario(seed, options)
    from cpto_planner.sim.highway.scenario import highway_scenario

    return highway_scenario(seed, options)


def _given(options: ScenarioOptions, names: Iterable[str]) -> str:
    """The first of the options that is not at its default."""
    declared = parameters_of(ScenarioOptions)
    return next((name for name in names if getattr(options, name) != declared[name].default), "")
