"""Roads, stop lines and routes replay exactly, in whatever order the recorder got them."""

import json
import math
import sys

import pytest
from bag_tools import read_bag, replay, without, write_bag
from cycle_rig import Rig, along_x, circle, factory, ns, stop_at_message, stop_lines_message

from cpto_planner import EgoState, PlannerConfig, Road
from cpto_planner.bags.recorder import RecordingPlanner
from cpto_planner.bags.topics import full_name
from cpto_planner.stack import outputs
from cpto_planner.stack.route import PlannedRoute, record_message

EXACT = "--tolerance", 1e-9


def route():
    road = Road.along(circle(400.0)[:12], (0.0, 3.5), 3.5, speed_limits=[(0, 9), (150, math.inf)])
    return PlannedRoute.of(road, 1, road.length - 2.3)


class Recording:
    """A node and a recorder that gets each input `late` seconds after the node, or before it."""

    def __init__(self, late=0.0, topics=None, **parameters):
        self.rig, self.entries, self._late, self._topics = Rig(**parameters), [], ns(late), topics or {}
        self.configure()

    def configure(self, **changes):
        self.rig.cycle.set_parameters(changes)
        message = outputs.configuration_message(factory(), self.rig.cycle, self._topics)
        self._record(outputs.CONFIGURATION, message, self._late)

    def send(self, topic, message):
        outputs.input_handlers(self.rig.cycle)[topic](message, self.rig.now)
        self._record(topic, message, self._late)

    def follow(self, planned):
        self.rig.cycle.on_route(planned)
        self._record(
            outputs.ROUTE_RECORD, record_message(factory(), planned, self.rig.cycle.last_tick), self._late
        )

    def run(self, cycles):
        for _ in range(cycles):
            self.send(outputs.ODOMETRY, self.rig.odometry())
            self.send(outputs.OBSTACLES, self.rig.cloud())
            tick = self.rig.step(None, None)
            diagnostics = outputs.DIAGNOSTICS, outputs.diagnostics_message(factory(), tick)
            for topic, message in (*outputs.command_messages(factory(), tick), diagnostics):
                self.entries.append((full_name(topic), tick.stamp + 1, message))

    def _record(self, topic, message, late):
        self.entries.append((self._topics.get(topic, full_name(topic)), self.rig.now + late, message))


@pytest.mark.parametrize("late", [-0.25, 0.0, 0.35])
@pytest.mark.parametrize("cycle", [1, 6])
def test_a_route_replays_with_no_map_and_no_library(tmp_path, capsys, monkeypatch, cycle, late):
    node = Recording(late, map_file="/gone/town.osm")
    node.run(cycle)
    node.follow(None)
    node.run(2)
    node.follow(route())
    node.run(15)
    for name in "cpto_planner.maps", "lanelet2", "commonroad":
        monkeypatch.setitem(sys.modules, name, None)
    bag = write_bag(tmp_path / "run", node.entries)
    code, result = replay(capsys, bag, *EXACT, "--save-baseline", tmp_path / "baseline")
    assert (code, result["compared"], result["notes"]) == (0, 15, [])
    code, result = replay(capsys, tmp_path / "baseline", *EXACT)
    assert (code, result["compared"]) == (0, 15)


def test_a_map_and_then_a_route_that_come_under_way_replay(tmp_path, capsys):
    node = Recording(0.15)
    node.run(4)
    node.configure(map_file="town.osm")
    node.run(4)
    node.follow(None)
    node.run(4)
    node.follow(route())
    node.configure(target_speed=7.0)
    node.run(8)
    assert replay(capsys, write_bag(tmp_path / "run", node.entries), *EXACT)[0] == 0
    code, result = replay(capsys, write_bag(tmp_path / "part", without(node.entries, "route_record")))
    assert code == 1 and any("~/route_record" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda content: content["route"].pop("points"), "route is damaged"),
        (lambda content: content["route"].update(goal_lane=7), "route is damaged"),
        (lambda content: content.update(format_version=2), "format version 2"),
    ],
)
def test_an_unreadable_route_is_named(tmp_path, capsys, change, complaint):
    node = Recording(map_file="town.osm")
    node.follow(route())
    record = node.entries[-1][2]
    change(content := json.loads(record.data))
    record.data = json.dumps(content)
    node.run(3)
    code, line = replay(capsys, write_bag(tmp_path / "run", node.entries))
    assert code == 2 and complaint in line


@pytest.mark.parametrize("late", [-0.25, 0.0, 0.35])
@pytest.mark.parametrize("topics", [{}, {"stop_at": "/lights/s", "stop_lines": "/lights/lines"}])
def test_stop_lines_and_road_parameters_replay(tmp_path, capsys, late, topics):
    node = Recording(late, topics, lane_spans=[0, -50, math.inf])
    for topic, message in [
        ("stop_at", stop_at_message(60)),
        ("stop_at", stop_at_message(math.inf)),
        ("stop_lines", stop_lines_message([(65.0, 0.0)])),
        ("stop_lines", stop_lines_message([])),
        ("stop_at", stop_at_message(60)),
    ]:
        node.run(3)
        node.send(topic, message)
    node.run(3)
    node.configure(speed_limits=[0, 6], stop_at=55)
    node.run(5)
    bag = write_bag(tmp_path / "run", node.entries)
    code, result = replay(capsys, bag, *EXACT, "--save-baseline", tmp_path / "baseline")
    assert (code, result["compared"], result["notes"]) == (0, 23, [])
    assert replay(capsys, tmp_path / "baseline", *EXACT)[0] == 0
    code, result = replay(capsys, write_bag(tmp_path / "part", without(node.entries, "lines")))
    assert code == 1 and any("stop_lines that the replay lacks" in note for note in result["notes"])


@pytest.mark.parametrize(
    "road",
    [
        Road.along(circle(80.0), (0.0,), 3.5, closed=True, speed_limits=[(0.0, 9.0)]),
        Road.along(
            along_x(-20, 400),
            lane_spans={1: (0.0, 90.0)},
            oncoming_lanes=[2],
            lane_widths=[(0.0, 3.75), (100.0, 3.2)],
        ),
    ],
    ids=["circuit", "lanes"],
)
def test_a_recorded_run_has_its_whole_road_and_its_stop_line(tmp_path, capsys, road):
    ego = EgoState(0.0, 0.0, speed=9.0)
    with RecordingPlanner(tmp_path / "run", road, PlannerConfig()) as planner:
        for step in range(20):
            ego = planner.plan(step / 10, ego, [], stop_at=45.0 if 5 <= step < 15 else None).command.state(1)
        assert planner._cycle.road.keywords() == road.keywords()
    lines = [message.data for topic, _, message in read_bag(tmp_path / "run") if topic == "/stop_at"]
    assert lines == [45.0, math.inf] and replay(capsys, tmp_path / "run", *EXACT)[0] == 0
