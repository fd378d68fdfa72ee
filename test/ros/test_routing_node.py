"""The real node on DDS: road parameters, a stop line, and a drive to a goal on a map."""

import json
import math
import time

import pytest
from bag_tools import replay, write_bag
from cycle_rig import factory
from ros_harness import FACTORY, TYPES, Vehicle
from street_map import ISLAND, LEFT, goal_message, write_street

from cpto_planner import EgoState
from cpto_planner.stack.messages import installed_message_class

pytestmark = pytest.mark.ros


def latched():
    from rclpy.qos import DurabilityPolicy, QoSProfile

    return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def recording(graph):
    """A list that fills as a recorder's bag would."""
    entries = []
    streams = "odom", "obstacles", "diagnostics", "cpto_planner/trajectory"
    for topic in (*streams, "stop_at", "cpto_planner/configuration", "cpto_planner/route_record"):

        def record(data, topic=topic):
            entries.append((f"/{topic}", time.time_ns(), factory().deserialize(data, TYPES[topic])))

        qos = 1000 if topic in streams else latched()
        graph.node.create_subscription(installed_message_class(TYPES[topic]), topic, record, qos, raw=True)
    return entries


def test_lists_may_be_empty_or_whole_numbers_at_start_and_later(graph, tmp_path):
    file = tmp_path / "road.yaml"
    lines = "lane_spans: []", "speed_limits: [0, 14, 300, 8]", "lane_widths: []", "stop_at: .inf"
    file.write_text("/**:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines))
    graph.start("planner_node", "--params-file", str(file), "-r", "stop_at:=light")
    assert graph.parameter("lane_spans") == [] and graph.parameter("speed_limits") == [0, 14, 300, 8]
    for name, value in [
        ("lane_spans", [0.0, 0.0, math.inf]),
        ("oncoming_lanes", [2]),
        ("oncoming_lanes", []),
        ("speed_limits", []),
        ("speed_limits", [0, 5]),
        ("stop_at", 120),
    ]:
        assert graph.set_parameter(name, value).successful and graph.parameter(name) == value
    assert "lane_spans must repeat" in graph.set_parameter("lane_spans", [1]).reason
    graph.listen("cpto_planner/configuration", qos=latched())
    graph.until(lambda: graph.heard["cpto_planner/configuration"], "the configuration")
    topics = json.loads(graph.heard["cpto_planner/configuration"][-1].data)["topics"]
    assert topics["stop_at"] == f"{graph.namespace}/light"


def test_a_goal_sends_the_car_there_past_a_stop_line_and_the_drive_replays(graph, tmp_path, capsys):
    pytest.importorskip("lanelet2")
    planner = graph.start("planner_node", use_sim_time=True, map_file=write_street(tmp_path / "street.osm"))
    car, goals, line = Vehicle(graph), graph.publisher("goal_pose"), graph.publisher("stop_at", latched())
    car.ego = EgoState(0.0, 0.0)
    graph.listen("cpto_planner/route", "cpto_planner/route_record", qos=latched())
    entries = recording(graph)
    car.connect()

    def drive_until(condition, what):
        reports = []
        graph.until(lambda: reports.append(car.cycle()) or condition(reports[-1]), what)
        return reports[-1]

    drive_until(lambda report: report["reason"] == "waiting for goal_pose", "a standing car")
    graph.until(goals.get_subscription_count, "the planner")
    goals.publish(goal_message(FACTORY, 50.0, ISLAND))
    assert drive_until(lambda report: "no route" in report["reason"], "a refusal")["status"] == "waiting"

    line.publish(line.msg_type(data=80.0))
    goals.publish(goal_message(FACTORY, 130.0, LEFT))
    report = drive_until(lambda _: car.ego.x > 10 and car.ego.speed < 0.01, "the stop line")
    start = graph.heard["cpto_planner/route"][-1].poses[0].pose.position.x
    assert car.ego.x + 2.3 == pytest.approx(start + 79, abs=1) and 0 <= float(report["stop_line_m"]) < 2

    line.publish(line.msg_type(data=math.inf))
    drive_until(lambda _: car.ego.x > 100 and car.ego.speed < 0.01, "the goal")
    assert (car.ego.x, car.ego.y) == pytest.approx((130.0, LEFT), abs=0.5)
    assert json.loads(graph.heard["cpto_planner/route_record"][-1].data)["route"]["goal_lane"] == 1
    assert planner.interrupt() == 0 and planner.output.count("no route") == 1

    graph.spin(0.3)
    (tmp_path / "street.osm").unlink()
    code, result = replay(capsys, write_bag(tmp_path / "drive", entries), "--tolerance", 1e-6)
    assert code == 0 and result["compared"] > 100, result
