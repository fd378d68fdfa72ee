"""Markers as RViz needs them, built from rosbags' message classes so that no ROS is needed."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from cycle_rig import circle
from made_plans import SHADOW, forked_plan

from cpto_planner import EgoState, Obstacle, PlanStatus, Road
from cpto_planner.model.plan import OBJECT_FIELDS, ObjectRole
from cpto_planner.model.state import report_table
from cpto_planner.stack import palette
from cpto_planner.stack.markers import LINE_STRIP, MAX_OBJECTS, plan_markers, world_markers

LANES = (-3.75, 0.0, 3.75)


ROLES = ("considered", "doubtful", "ignored")


@pytest.fixture
def factory():
    return pytest.importorskip("cpto_planner.bags.typesystem").BagMessages()


def drawn(factory, plan, road=None):
    message = plan_markers(factory, plan, road or Road.straight(LANES, 3.75), 10**9, "map")
    factory.serialize(message)
    assert len({(marker.ns, marker.id) for marker in message.markers}) == len(message.markers)
    assert message.markers[0].action == message.markers[0].DELETEALL
    return message.markers


def among(objects):
    """Each object is (x, y, role)."""
    rows = [(x, y, 0.0, 4.6, 1.8, 1.0, role, 0.0, 6.0, 3.0) for x, y, role in objects]
    return forked_plan(objects=np.reshape(rows, (-1, len(OBJECT_FIELDS))))


def named(markers, *names):
    return [marker for marker in markers if marker.ns in names]


def places(marker):
    return np.array([complex(point.x, point.y) for point in marker.points])


def colour(marker):
    return "#" + bytes(round(255 * part) for part in (marker.color.r, marker.color.g, marker.color.b)).hex()


def test_every_candidate_the_trunk_and_each_role_are_drawn_once(factory):
    objects = [(45, 0, ObjectRole.CONSIDERED), (50, 4, ObjectRole.DOUBTFUL), (-45, 0, ObjectRole.IGNORED)]
    plan = among([*objects, (np.inf, 0, ObjectRole.IGNORED)])
    markers = drawn(factory, plan)
    strips = [places(marker).tolist() for marker in markers if marker.type == LINE_STRIP]
    assert strips == [(t.x + 1j * t.y).tolist() for t in (*plan.candidates, plan.command)]
    boxes = named(markers, *ROLES)
    assert {box.ns: round(places(box).mean().real) for box in boxes} == dict(
        zip(ROLES, (45, 50, -45), strict=True)
    )
    assert len(set(map(colour, boxes))) == 3 and len(named(markers, "ellipses")) == 2


def test_of_a_thousand_objects_those_that_matter_are_drawn(factory):
    verge = [(x, y, ObjectRole.IGNORED) for x in range(-10, 40) for y in range(-28, -8)]
    markers = drawn(factory, among([*verge, (55, 0, ObjectRole.DOUBTFUL)]))
    assert len(named(markers, *ROLES)) == MAX_OBJECTS and len(named(markers, "doubtful")) == 1


@pytest.mark.parametrize("selected", range(3))
def test_each_world_is_written_in_the_colour_of_its_candidate(factory, selected):
    markers = drawn(factory, forked_plan(selected=selected))
    lines, captions = named(markers, "candidates"), named(markers, "worlds")
    assert [caption.text for caption in captions] == ["50% car 7 is real", "30% car 7 is not", "20% pass it"]
    assert [*map(colour, captions)] == [*map(colour, lines[:3])] and len(set(map(colour, lines))) == 3
    assert colour(lines[selected]) == palette.CANDIDATES[0]


def test_speed_status_and_reason_are_written(factory):
    markers = drawn(factory, forked_plan(status=PlanStatus.FALLBACK, reason="no way through"))
    speed, status = named(markers, "speed", "status")
    assert (speed.text, status.text, colour(status)) == ("15.0 m/s", "fallback: no way through", palette.EGO)


def test_a_plan_without_labels_weights_or_shadows_is_drawn(factory):
    markers = drawn(factory, forked_plan(labels=(), weights=(), shadows=np.empty((0, 4, 2))))
    assert [caption.text for caption in named(markers, "worlds")] == [f"candidate {i}" for i in range(3)]
    assert not named(markers, "occluded")


def test_shadows_of_either_sense_face_upwards(factory):
    shadows = np.stack([SHADOW, SHADOW[::-1], SHADOW * np.nan])
    (area,) = named(drawn(factory, forked_plan(shadows=shadows)), "occluded")
    a, b, c = places(area).reshape(-1, 3).T
    assert (((b - a).conj() * (c - a)).imag / 2).tolist() == [30.0] * 4


def test_the_true_world_is_solid_and_has_every_lane(factory):
    truth, ghosts = (report_table([Obstacle(x=x, y=0.0, heading=0.0, kind="truck")]) for x in (45.0, 70.0))
    road, ego = Road.straight(LANES, 3.75), EgoState(0.0, 0.0)
    world = world_markers(factory, road, ego, (4.6, 1.8), truth, 0, "map", (7.5,), ghosts).markers
    solids = {marker.ns: colour(marker) for marker in world if marker.type == marker.CUBE}
    assert solids == {"ego": palette.EGO, "objects": palette.REAL, "ghosts": palette.GHOST}
    assert set(places(*named(world, "road")).imag) == {-5.625, -1.875, 1.875, 5.625, 9.375}
    (track,) = named(drawn(factory, among([(45, 0, ObjectRole.CONSIDERED)])), *ROLES)
    assert track.type == track.LINE_LIST and np.ptp(places(track).real) > 4.6


def test_the_shipped_view_holds_the_ego_its_plan_and_the_text(factory):
    """RViz's follower orbits the focal point, and then moves up by a fifth of its distance."""
    config = yaml.safe_load((Path(__file__).parents[2] / "rviz/follow.rviz").read_text())
    view = config["Visualization Manager"]["Views"]["Current"]
    texts = [marker.pose.position for marker in drawn(factory, forked_plan()) if marker.text]
    points = np.array([(-2.3, 0, 0), (60, 0, 0), *((text.x, text.y, 0) for text in texts)])
    pitch, yaw, distance = view["Pitch"], view["Yaw"], view["Distance"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    right = np.array([-np.sin(yaw), np.cos(yaw), 0.0])
    up = np.cross(back, right)
    rays = points - [view["Focal Point"][axis] for axis in "XYZ"] - distance * (back + 0.2 * up)
    assert (np.abs(rays @ np.c_[right, up]) < -np.tan(np.pi / 8) * (rays @ back)[:, None]).all()


def test_lane_lines_follow_a_bend(factory):
    angles = np.linspace(-0.2, 1.0, 100)
    road = Road.along(np.c_[250 * np.sin(angles), 250 * (1 - np.cos(angles))], LANES, 3.75)
    markers = drawn(factory, forked_plan(), road)
    (lines,) = (marker for marker in markers if marker.ns == "road")
    offsets = {round(250 - np.hypot(point.x, point.y - 250)) for point in lines.points}
    assert offsets == {-6, -2, 2, 6}


def test_a_lane_is_drawn_where_it_exists_and_as_wide_as_it_is(factory):
    widths = {1: [(0.0, 4.0), (100.0, 3.0)]}
    road = Road.straight((-4.0, 0.0), 4.0, lane_spans={0: (-100.0, 62.0)}, lane_widths=widths)
    ends = places(*named(drawn(factory, forked_plan(), road), "road"))
    assert ends[ends.imag < -3].real.max() == 62.0
    assert sorted(set(ends[ends.real == 100.0].imag)) == [-1.5, 1.5]
    across = [pair for pair in ends.reshape(-1, 2).tolist() if pair[0].real == pair[1].real]
    assert across == [[pytest.approx(62 - 5.69j), pytest.approx(62 - 1.69j)]]


def test_an_oncoming_lane_and_the_stop_line_are_drawn_only_if_there_are_any(factory):
    assert not named(drawn(factory, forked_plan()), "oncoming", "stop_line")
    road = Road.straight((0.0, 4.0), 4.0, oncoming_lanes=[1])
    markers = plan_markers(factory, forked_plan(), road, 0, "map", stop_at=70.0).markers
    assert set(places(*named(markers, "oncoming")).imag) == {2.0, 6.0}
    assert places(*named(markers, "stop_line")).tolist() == [70 - 2j, 70 + 6j]


def test_a_circuit_is_drawn_across_its_seam(factory):
    road = Road.along(circle(100.0), (0.0,), 4.0, closed=True)
    ends = places(*named(drawn(factory, forked_plan(), road), "road"))
    assert ends.real.min() < -30 and ends.real.max() > 80
