"""Both nodes as processes, closing the loop over DDS."""

import json
import sys

import numpy as np
import pytest
from ros_harness import FACTORY, STEP

from cpto_planner import EgoState, Planner, Road
from cpto_planner.sim import ScenarioOptions, make_scenario, run
from cpto_planner.stack.messages import nanoseconds
from cpto_planner.stack.trajectories import read_trajectory, trajectory_message

pytestmark = pytest.mark.ros


def drive_in_lockstep(graph, **world):
    result = graph.folder / "result.json"
    planner = graph.start("planner_node", use_sim_time=True)
    graph.meet_planner()
    simulator = graph.start(
        "simulator_node", lockstep=True, real_time_factor=50, result_file=str(result), **world
    )
    graph.until(lambda: simulator.popen.poll() == 0, "the end of the run")
    graph.until(lambda: all(graph.heard.values()), "every topic")
    assert planner.interrupt() == 0
    return json.loads(result.read_text())


def test_with_no_parameters_they_drive_on_wall_time_and_silence_leads_to_braking(graph):
    graph.listen("cmd_vel", "odom", "clock", "diagnostics", "cpto_simulator/markers")
    planner, simulator = graph.start("planner_node"), graph.start("simulator_node")
    commands, odometry = graph.heard["cmd_vel"], graph.heard["odom"]
    graph.until(lambda: all(graph.heard.values()), "every topic")
    graph.until(lambda: len(commands) > 20 and odometry[-1].pose.pose.position.x > 10, "30 m")
    assert np.median(np.diff([nanoseconds(c.header.stamp) for c in commands])) == pytest.approx(STEP, rel=0.1)
    world = graph.heard["cpto_simulator/markers"][-1].markers
    assert {"ego", "objects", "road"} <= {marker.ns for marker in world}
    assert graph.parameter("lane_centers") == [-7.5, -3.75, 0.0, 3.75]

    assert simulator.interrupt() == 0
    graph.until(lambda: "stale" in graph.heard["diagnostics"][-1].status[0].message, "the reason")
    graph.until(lambda: commands[-1].twist.linear.x < 10, "braking")
    assert planner.interrupt() == 0


def test_a_rear_axle_car_takes_a_bend_on_cmd_vel(graph):
    world = {"steps": 120, "bend_radius": 25.0, "start_speed": 8.0, "target_speed": 8.0}
    path = drive_in_lockstep(graph, follow="cmd_vel", scenario="empty", **world)["path"]
    road = make_scenario("empty", 0, ScenarioOptions(**world)).road
    along, offsets = road.to_road(path["x"], path["y"])
    assert along[-1] > 100 and np.abs(offsets).max() < 0.2


def test_the_car_passes_obstacles_as_it_does_headless_and_every_candidate_has_a_marker(graph):
    graph.listen("cpto_planner/trajectory", "cpto_planner/path", "cpto_planner/markers")
    result = drive_in_lockstep(graph, steps=150, seed=3)
    scenario = make_scenario("obstacles", 3, ScenarioOptions(steps=150))
    config = scenario.planner_config()
    headless, metrics = run(scenario, Planner(scenario.road, config)), result["metrics"]
    assert result["finished"] and metrics["collisions"] == 0 and not metrics["off_road"]
    assert result["path"]["x"][-1] > 180 and metrics["worst_jerk"] < 6.3
    assert metrics["distance"] == pytest.approx(headless["distance"], rel=0.02)

    commands = graph.heard["cpto_planner/trajectory"]
    graph.until(lambda: len(commands) >= 100, "the commands")
    assert set(np.diff([nanoseconds(command.header.stamp) for command in commands[-50:]])) == {STEP}
    assert len(read_trajectory(commands[-1])) == config.consensus_steps + 1
    assert len(graph.heard["cpto_planner/path"][-1].poses) == config.horizon_steps + 1
    tree = graph.heard["cpto_planner/markers"][-1].markers
    candidates = [marker.type for marker in tree if marker.ns == "candidates"]
    assert candidates == [tree[0].LINE_STRIP] * config.candidates


def test_in_lockstep_the_world_waits_on_if_the_first_command_begins_ahead_of_the_car(graph):
    graph.listen("odom")
    commands, simulator = (
        graph.publisher("cpto_planner/trajectory"),
        graph.start("simulator_node", planner="", lockstep=True),
    )
    graph.until(lambda: graph.heard["odom"], "odometry")
    ahead = Planner(Road.straight()).plan(0.0, EgoState(9.0, 0.0, speed=15.0), []).command

    def command():
        commands.publish(
            trajectory_message(FACTORY, ahead, nanoseconds(graph.heard["odom"][-1].header.stamp), "map")
        )

    graph.until(lambda: "does not begin at the car" in simulator.output, "the refusal", again=command)
    assert "Driving" not in simulator.output


def test_the_simulator_gives_the_planner_a_bend_and_its_targets(graph):
    graph.listen("diagnostics")
    metrics = drive_in_lockstep(graph, scenario="lane_change", bend_radius=-250, target_speed=12, steps=100)[
        "metrics"
    ]
    assert metrics["collisions"] == 0 and not metrics["off_road"] and metrics["distance"] > 60
    graph.until(lambda: len(graph.heard["diagnostics"]) >= 90, "the drive's diagnostics")
    told = {pair.key: pair.value for pair in graph.heard["diagnostics"][-1].status[0].values}
    assert (told["target_lane"], told["target_speed"]) == ("0", "12.0")


def test_the_simulator_publishes_the_car_on_tf(graph):
    pytest.importorskip("tf2_ros", reason="tf2_ros has no wheel")
    graph.listen("tf")
    graph.start("simulator_node")
    graph.until(lambda: graph.heard["tf"], "/tf")
    (car,) = graph.heard["tf"][0].transforms
    assert (car.header.frame_id, car.child_frame_id, car.transform.translation.x) == ("map", "base_link", -20)


def test_the_demo_drives_recorded_traffic_and_leaves_a_picture(graph, shared_ngsim, tmp_path):
    file = shared_ngsim / "us101-0750-22-vehicles.txt"
    demo = graph.run(sys.executable, "-m", "cpto_planner.cli.demo", f"--file={file}", f"--out={tmp_path}")
    assert demo.exit_code() == 0  # An at-fault collision gives 1.
    assert "Planning at 12.5 Hz" in demo.output and "speed error" in demo.output
    assert (tmp_path / "demo-ngsim.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "demo-ngsim.gif").read_bytes().startswith(b"GIF89a")
