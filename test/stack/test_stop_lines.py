"""Stop lines by parameter and by topic: where they lie, when they count, and how they are lifted."""

import math

import pytest
from cycle_rig import ONE_LANE, Rig, along_x, circle, factory, stamped_transform, tf_message

from cpto_planner import EgoState
from cpto_planner.bags.transforms import TransformTree
from cpto_planner.stack.health import Level

SOURCES = {
    "parameter": lambda rig, x: rig.cycle.set_parameters({"stop_at": x}),
    "stop_at": Rig.send_stop_at,
    "stop_lines": lambda rig, x: rig.send_stop_lines([(x, 0.5)] if x < math.inf else []),
}


def nose(rig):
    return rig.ego.x + rig.cycle.configuration.planner.vehicle_length / 2


def line_x(rig):
    s = rig.step().stop_at
    return None if s is None else pytest.approx(rig.cycle.road.to_map(s)[0], abs=0.01)


@pytest.mark.parametrize("source", SOURCES)
def test_the_car_stops_at_the_line_and_drives_on_when_it_is_lifted(source):
    rig = Rig(**ONE_LANE)
    SOURCES[source](rig, 100.0)
    tick = rig.run(18)
    assert rig.ego.speed < 0.05 and 98.0 < nose(rig) <= 100.0
    assert tick.values["stop_line_m"] == pytest.approx(100 - nose(rig), abs=0.02)
    SOURCES[source](rig, math.inf)
    assert rig.run(5).values["stop_line_m"] == "none" and nose(rig) > 105


def test_a_line_that_comes_too_late_holds_the_car_beyond_it():
    rig = Rig(**ONE_LANE)
    rig.send_stop_lines([(8.0, 0.0), (300.0, 0.0)])
    tick = rig.run(8)
    assert rig.ego.speed < 0.05 and tick.stop_at == 8 and tick.values["stop_line_m"] < -5


def test_the_nearest_line_counts_and_no_source_lifts_another():
    rig = Rig(stop_at=300.0)
    rig.send_stop_at(200.0)
    rig.send_stop_lines([(400.0, 0.0), (-20.0, 0.0), (250.0, 3.0)])
    assert line_x(rig) == 200
    rig.send_stop_at(math.inf)
    assert line_x(rig) == 250
    rig.send_stop_lines([])
    assert line_x(rig) == 300


@pytest.mark.parametrize("source", SOURCES)
def test_a_line_keeps_its_place_while_the_path_moves_with_the_car(source):
    """At first it is beyond the path's end."""
    rig = Rig(**ONE_LANE)
    rig.send_path(along_x(0, 120))
    SOURCES[source](rig, 160.0)
    for _ in range(24):
        assert line_x(rig) == 160
        rig.run(0.9)
        rig.send_path(along_x(rig.ego.x - 5, rig.ego.x + 120))
    assert rig.ego.speed < 0.05 and 158.0 < nose(rig) <= 160.0


@pytest.mark.parametrize("path_first", [True, False])
def test_a_new_value_is_measured_on_the_path_that_comes_with_it(path_first):
    rig = Rig()
    rig.send_path(along_x(0, 400))
    rig.send_stop_at(300.0)
    rig.step()
    steps = [lambda: rig.send_path(along_x(-50, 400)), lambda: rig.send_stop_at(200.0)]
    for send in steps if path_first else reversed(steps):
        send()
    assert line_x(rig) == 150


def test_an_s_given_before_the_first_path_is_meant_for_that():
    rig = Rig(stop_at=200.0)
    rig.step()
    rig.send_path(along_x(-50, 400))
    assert line_x(rig) == 150


def test_a_line_that_the_road_no_longer_passes_is_ignored_with_a_warning():
    rig = Rig(**ONE_LANE)
    rig.send_path(along_x(0, 400))
    rig.send_stop_at(200.0)
    rig.step()
    rig.send_path(circle(300.0)[:30])
    tick = rig.step()
    assert tick.stop_at is None and tick.level == Level.WARN and "beside the road" in tick.message
    rig.send_path(along_x(-10, 400))
    assert line_x(rig) == 200


def test_on_a_circuit_a_line_behind_the_car_is_a_lap_ahead():
    rig = Rig(EgoState(60.0, 60.0, math.pi / 2, 5.0), closed=True, stop_at=10.0, **ONE_LANE)
    rig.send_path(circle(60.0))
    assert rig.step().values["stop_line_m"] == pytest.approx(0.75 * math.tau * 60 + 10 - 2.3, abs=0.2)


def test_lines_may_be_in_any_frame_that_can_be_placed():
    tree = TransformTree(factory())
    rig = Rig(EgoState(20.0, 0.0, speed=10.0), tree.lookup)
    rig.send_stop_lines([(100.0, 0.0)], "base_link")
    assert line_x(rig) == 120
    rig.send_stop_lines([(0.0, 30.0)], "junction")
    tick = rig.step()
    assert tick.stop_at == pytest.approx(120) and "cannot resolve frame 'junction'" in tick.message
    tree.add(tf_message(stamped_transform("map", "junction", 200.0, 0.0, math.pi / 2)), True)
    assert line_x(rig) == 170


@pytest.mark.parametrize(
    ("send", "complaint"),
    [
        (lambda rig: rig.send_stop_at(math.nan), "stop_at refused: nan is no s"),
        (lambda rig: rig.send_stop_lines([(math.nan, 0.0)]), "stop_lines refused: a position is not finite"),
        (lambda rig: rig.send_stop_lines([(90.0, 0.0)] * 101), "over the limit of 100"),
    ],
)
def test_a_bad_message_lifts_nothing(send, complaint):
    rig = Rig()
    rig.send_stop_at(200.0)
    rig.send_stop_lines([(200.0, 0.0)])
    send(rig)
    tick = rig.step()
    assert tick.stop_at == 200 and tick.level == Level.ERROR and complaint in tick.message
