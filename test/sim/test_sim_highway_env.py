"""The bridge to highway-env leaves its world as it is, and drives through its dynamics."""

import json
import math

import numpy as np
import pytest

pytest.importorskip("highway_env")

import gymnasium
from highway_env.vehicle.behavior import IDMVehicle
from PIL import Image

from cpto_planner.cli.main import main
from cpto_planner.evaluation.campaign import RunSpec
from cpto_planner.model.plan import Trajectory
from cpto_planner.model.state import X, Y
from cpto_planner.sim import Simulation


def spec_of(env, seed=0, **settings):
    return RunSpec("highway-env", seed, settings={"env": env, **settings})


def straight_on(run, speed, sideways=lambda t: 0 * t):
    """Drives a fixed command, and gives the sideways errors."""
    start, t, errors = run.true_ego(), np.arange(400) / 10, []
    y = start.y + sideways(t)
    heading = np.arctan2(np.gradient(y, t), speed)
    command = Trajectory(t, start.x + speed * t, y, heading, speed + 0 * t, 0 * t, np.gradient(heading, t))
    while not run.done:
        run.step(command)
        errors.append(run.true_ego().y - np.interp(run.time, t, y))
    return np.array(errors)


@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.parametrize("name", ["highway-fast-v0", "roundabout-v0"])
def test_the_idm_driver_drives_as_in_the_plain_environment(name):
    env = gymnasium.make(name).unwrapped
    env.reset(seed=3)
    seat = env.road.vehicles.index(env.vehicle)
    ego = env.road.vehicles[seat] = IDMVehicle.create_from(env.vehicle)
    run, rate = spec_of(name, 3, driver="idm", steps=30).drive(), env.config["simulation_frequency"]
    for _ in range(round(run.time * rate)):
        env.road.act()
        env.road.step(1 / rate)
    assert run.time > 2 and run.metrics()["crashed"] == ego.crashed
    assert (run.true_ego().x, -run.true_ego().y) == pytest.approx(ego.position)
    others = [other.position for other in env.road.vehicles if other is not ego]
    assert run.truth()[:, [X, Y]] * (1, -1) == pytest.approx(np.array(others))


def test_the_planner_has_that_drivers_limits_and_sight():
    scenario, config = spec_of("highway-fast").build()
    assert (config.max_acceleration, config.emergency_deceleration, config.max_speed) == (3, 6, 25)
    run = Simulation(scenario)
    distances = np.hypot(*(run.truth()[:, [X, Y]] - (run.true_ego().x, run.true_ego().y)).T)
    assert 0 < len(run.detections()) == (distances <= 200).sum() < len(distances)


def test_roads_have_oncoming_lanes_spans_and_laps():
    two_way, roundabout, racetrack = (spec_of(e).build()[0] for e in ("two-way", "roundabout", "racetrack"))
    assert two_way.road.oncoming_lanes == (1,) and two_way.start.d == two_way.road.lane_centers[0]
    ring = roundabout.road.to_road(24.0, 0.0)[0]
    assert roundabout.road.has_lane(1, [roundabout.start.s, ring]).tolist() == [False, True]
    assert math.hypot(*roundabout.road.to_map(ring, roundabout.road.lane_centers[1])[:2]) == pytest.approx(
        20, abs=0.2
    )
    assert racetrack.road.closed and not roundabout.road.closed


def test_a_lane_change_is_tracked_although_a_step_is_as_long_as_the_car():
    run = Simulation(spec_of("highway-fast", steps=25, density=0.1).build()[0])
    side = 4.0 if run.true_ego().y < -2 else -4.0
    errors = straight_on(run, 25.0, lambda t: side * (1 - np.cos(np.pi * np.minimum(t / 3, 1))) / 2)
    assert len(errors) == 25 and abs(errors).max() < 0.15 and abs(errors[-1]) < 0.01


def test_a_crash_is_the_simulators_and_ends_the_episode():
    run = Simulation(spec_of("two-way").build()[0])
    straight_on(run, 30.0)
    assert run.metrics()["crashed"] and len(run.contacts) == 1 and run.step_count < run.scenario.steps


def test_leaving_the_road_is_reported():
    run = Simulation(spec_of("two-way", steps=12).build()[0])
    straight_on(run, 30.0, lambda t: -2 * t)
    assert run.metrics()["off_road"]


def test_distance_counts_on_across_the_seam_of_the_racetrack():
    run = spec_of("racetrack", driver="idm", steps=330).drive()
    assert run.place.s > run.scenario.road.length and np.diff(run.motion().s).min() > 0


def test_a_campaign_has_both_drivers_in_every_environment(tmp_path, capsys):
    assert main(["eval", "highway-env", *f"--runs 1 --steps 4 -j 1 --json --store {tmp_path}".split()]) == 0
    groups = json.loads(capsys.readouterr().out)["groups"]
    assert [group["label"] for group in groups[2:4]] == [
        "highway-fast-v0 at density 2, default",
        "highway-fast-v0 at density 2, IDM and MOBIL",
    ]
    assert len(groups) == 12 and all(group["crashed"] == 0 < group["mean_speed"] for group in groups)


@pytest.mark.parametrize("driver", ["planner", "idm"])
def test_pictures(tmp_path, driver):
    words = (
        f"--steps 5 --set env=roundabout --set driver={driver} --gif {tmp_path}/a.gif --plot {tmp_path}/a.png"
    )
    assert main(["sim", "highway-env", *words.split()]) == 0
    with Image.open(tmp_path / "a.gif") as film:
        assert film.n_frames == 5 and (tmp_path / "a.png").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("highway-env --set env=parking-v0", "env must be one of"),
        ("highway-env --set env=merge --set density=2", "density belongs to"),
        ("highway-env --set vehicle=bicycle", "vehicle cannot be set"),
        ("cruise --set env=merge", "env belongs to"),
    ],
)
def test_bad_input_gets_one_line(capsys, words, cause):
    assert main(["sim", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
