"""A road's spans, widths, limits and directions as the node's parameters."""

import json
import math

import pytest
from cycle_rig import ONE_LANE, Rig, along_x, circle, factory

from cpto_planner import Road
from cpto_planner.bags.parameters import read_configuration
from cpto_planner.model.parameter_file import read_parameter_file
from cpto_planner.stack.outputs import configuration_message
from cpto_planner.stack.road_settings import road_parameters
from cpto_planner.stack.settings import Configuration

LAYOUT = {
    "lane_spans": [0, 0, 80, 0, 200, math.inf],
    "oncoming_lanes": [2],
    "speed_limits": [0, 14, 300, math.inf],
    "lane_widths": [-1, 0, 3.5, 1, 0, 3.5, 1, 100, 3],
}
KEYWORDS = {
    "lane_spans": {0: ((0, 80), (200, math.inf))},
    "oncoming_lanes": (2,),
    "speed_limits": ((0, 14), (300, math.inf)),
    "lane_widths": {0: ((0, 3.5),), 1: ((0, 3.5), (100, 3)), 2: ((0, 3.5),)},
    "closed": False,
}


def test_they_reach_the_road_at_start_and_stay_with_a_new_path():
    rig = Rig(**LAYOUT)
    assert rig.cycle.road.keywords() == KEYWORDS
    rig.step()
    rig.send_path(along_x(-10, 400))
    assert rig.cycle.road.length == pytest.approx(410) and rig.cycle.road.keywords() == KEYWORDS


@pytest.mark.parametrize("empty", [[], None], ids=["a list", "as ROS reads it"])
def test_they_are_set_and_cleared_while_running(empty):
    rig = Rig()
    rig.step()
    rig.cycle.set_parameters(LAYOUT)
    assert rig.cycle.road.keywords() == KEYWORDS and rig.step().plan
    rig.cycle.set_parameters(dict.fromkeys(LAYOUT, empty))
    assert rig.cycle.road.keywords() == Road.straight().keywords()


def test_closed_makes_a_circuit_of_the_path_whichever_comes_first():
    first, later = Rig(closed=True, **ONE_LANE), Rig(**ONE_LANE)
    for rig in first, later:
        rig.step()
        rig.send_path(circle(60.0))
    later.cycle.set_parameters({"closed": True})
    for road in first.cycle.road, later.cycle.road:
        assert road.closed and road.length == pytest.approx(math.tau * 60, abs=0.1)


def test_a_file_may_have_whole_numbers_empty_lists_and_infinity(tmp_path):
    file = tmp_path / "road.yaml"
    file.write_text(
        "/**:\n  ros__parameters:\n    lane_spans: [0, 0, .inf]\n    speed_limits: []\n    stop_at: 120\n"
    )
    node = Configuration.from_values(read_parameter_file(file)).node
    assert (node.lane_spans, node.speed_limits, node.stop_at) == ((0, 0, math.inf), (), 120)


def test_a_road_survives_the_parameters_and_strict_json():
    road = Road.straight(**{name: KEYWORDS[name] for name in LAYOUT})
    message = configuration_message(factory(), Rig(**road_parameters(road)).cycle)
    json.loads(message.data, parse_constant=pytest.fail)
    assert Rig(**read_configuration(message)[0]).cycle.road.keywords() == KEYWORDS


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"lane_spans": [0, 650]}, r"lane_spans must repeat \[lane, from, to\]"),
        ({"lane_spans": [0.5, 0, 650]}, "lane_spans: a lane must be a whole number"),
        ({"lane_spans": [math.inf, 0, 650]}, "lane_spans: a lane must be a whole number"),
        ({"lane_spans": [3, 0, 650]}, "lane_spans"),
        ({"lane_spans": [0, 650, 0]}, "lane_spans"),
        ({"oncoming_lanes": [0, 1, 2]}, "oncoming_lanes"),
        ({"oncoming_lanes": 1}, "oncoming_lanes must be a list"),
        ({"speed_limits": [0, math.nan]}, "speed_limits must be a finite number"),
        ({"speed_limits": [0, -3]}, "speed_limits"),
        ({"speed_limits": "fast"}, "speed_limits must be a list"),
        ({"lane_widths": [0, 0, -1]}, "lane_widths"),
        ({"closed": 1}, "closed must be true or false"),
        ({"stop_at": math.nan}, "stop_at must be a finite number"),
    ],
)
def test_a_bad_one_is_refused_by_name_and_the_old_road_stays(values, complaint):
    with pytest.raises(ValueError, match=complaint):
        Rig(**values)
    rig = Rig(**LAYOUT)
    before = rig.cycle.road, rig.cycle.configuration
    with pytest.raises(ValueError, match=complaint):
        rig.cycle.set_parameters(values)
    rig.step()
    assert (rig.cycle.road, rig.cycle.configuration) == before
