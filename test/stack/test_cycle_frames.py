"""Frames, late objects and reference paths."""

import math

import numpy as np
import pytest
from cycle_rig import ONE_LANE, START, Rig, factory, ns, stamped_transform, tf_message

from cpto_planner import EgoState, Obstacle
from cpto_planner.bags.transforms import TransformTree
from cpto_planner.model.state import HEADING, VX, VY, X, Y
from cpto_planner.stack.health import Level

NORTHBOUND = EgoState(100.0, 200.0, math.pi / 2, 10.0)
STRAIGHT = np.column_stack([np.linspace(-50, 450, 101), np.zeros(101)])


def static_tree(*transforms):
    tree = TransformTree(factory())
    tree.add(tf_message(*transforms), is_static=True)
    return tree


def placed(rig, obstacle, **cloud):
    rig.step(obstacles=rig.cloud([obstacle], **cloud), follow=False)
    return rig.planned_objects[0, [X, Y, VX, VY, HEADING]]


def test_a_late_object_is_moved_on_by_its_velocity():
    car = Obstacle(x=50.0, y=3.0, vx=10.0, vy=-1.0, heading=0.0)
    assert placed(Rig(), car, age=0.3) == pytest.approx([53, 2.7, 10, -1, 0])


def test_an_object_in_the_child_frame_is_placed_by_the_egos_pose_at_its_stamp():
    rig = Rig(NORTHBOUND, odometry_offset=1.4)
    rig.run(0.4, obstacles=None)
    car = Obstacle(x=30.0, y=2.0, vx=4.0, heading=0.1)
    assert placed(rig, car, age=0.25, frame="base_link") == pytest.approx(
        [98, 200 + 1.5 + 30 + 1, 0, 4, math.pi / 2 + 0.1]
    )
    assert (rig.planned_ego.x, rig.planned_ego.y) == pytest.approx((100, 204 + 1.4))


def test_relative_velocities_get_the_egos_motion_added():
    rig = Rig(EgoState(0.0, 0.0, speed=15.0, yaw_rate=0.1), relative_velocities=True)
    parked = Obstacle(x=30.0, y=2.0, vx=-15.0 + 0.2, vy=-3.0)
    assert placed(rig, parked, frame="base_link")[2:4] == pytest.approx([0, 0])


def test_the_map_frame_is_the_odometrys_unless_it_is_named():
    rig = Rig()
    tick = rig.step(rig.odometry(frame="/odom", child_frame="car"), rig.cloud(frame="odom"))
    assert (tick.level, tick.frame, tick.child_frame) == (Level.OK, "odom", "car")
    rig = Rig(map_frame="map")
    tick = rig.step(rig.odometry(frame="odom"))
    assert tick.plan is None and tick.level == Level.ERROR and "frame 'odom'" in tick.message


@pytest.mark.parametrize("lookup", [None, static_tree().lookup], ids=["no tf2", "not in tf2"])
@pytest.mark.parametrize("frame", ["radar", ""])
def test_an_unknown_frame_is_an_error_and_never_the_map(frame, lookup):
    rig = Rig(lookup=lookup)
    rig.step()
    lost = {"obstacles": lambda: rig.cloud([Obstacle(x=30.0, y=0.0)], frame=frame)}
    tick = rig.run(0.1, **lost)
    assert tick.level == Level.ERROR and f"cannot resolve frame '{frame}'" in tick.message
    assert rig.planned_objects is None
    assert "braking to a stop" in rig.run(0.6, **lost).message


@pytest.mark.parametrize(
    ("transform", "expected"),
    [
        (stamped_transform("map", "radar", 5.0, 6.0, math.pi), [-5, 4, -3, -1, math.pi + 0.2]),
        (stamped_transform("base_link", "radar", 3.0), [98, 213, -1, 3, math.pi / 2 + 0.2]),
        (
            stamped_transform("base_link", "radar", 3.0, rotation=(1, 0, 0, 0)),
            [102, 213, 1, 3, math.pi / 2 - 0.2],
        ),
    ],
    ids=["fixed in the map", "on the car", "on the car upside down"],
)
def test_other_frames_go_through_tf(transform, expected):
    rig = Rig(NORTHBOUND, static_tree(transform).lookup)
    car = Obstacle(x=10.0, y=2.0, vx=3.0, vy=1.0, heading=0.2)
    assert placed(rig, car, frame="radar") == pytest.approx(expected)


def test_a_cameras_optical_frame_is_refused():
    optical = stamped_transform("base_link", "camera", rotation=(-0.5, 0.5, -0.5, 0.5))
    rig = Rig(lookup=static_tree(stamped_transform("map", "base_link"), optical).lookup)
    assert "not level" in rig.step(obstacles=rig.cloud(frame="camera")).message


def test_odometry_in_another_frame_goes_through_tf():
    rig = Rig(lookup=static_tree(stamped_transform("map", "odom", 7.0, 1.0, 0.1)).lookup, map_frame="map")
    rig.step(rig.odometry(frame="odom"))
    assert (rig.planned_ego.x, rig.planned_ego.y, rig.planned_ego.heading) == pytest.approx((7, 1, 0.1))


def test_when_tf_lags_the_newest_report_that_it_covers_is_used():
    tree = TransformTree(factory())
    rig = Rig(lookup=tree.lookup)
    for _ in range(10):
        stamp = rig.now - ns(0.15)
        drone = stamped_transform("map", "drone", x=10 * (stamp - START) / 1e9, stamp=stamp)
        tree.add(tf_message(drone), is_static=False)
        tick = rig.step(obstacles=rig.cloud([Obstacle(x=80.0, y=9.0)], frame="drone"))
    assert tick.values["obstacles_age_s"] == pytest.approx(0.2) and tick.plan.status == "ok"
    assert rig.planned_objects[0, X] == pytest.approx(80 + 7)


def test_a_path_far_from_the_origin_is_followed():
    angle = np.linspace(2.9, 4.2, 80) - math.pi / 2  # The heading crosses pi.
    centre = np.array([4e5, 5e6])
    points = centre + 250 * np.column_stack([np.cos(angle), np.sin(angle)])
    rig = Rig(EgoState(*points[0], 2.9, 15.0, 0.0, 0.06), **ONE_LANE)
    rig.send_path(points)
    assert rig.run(6).level == Level.OK
    assert math.dist((rig.ego.x, rig.ego.y), centre) == pytest.approx(250, abs=0.1) and rig.ego.heading < 0


def test_a_new_path_while_driving_gives_no_jump_in_the_command():
    rig = Rig(**ONE_LANE)
    rig.send_path(STRAIGHT)
    rig.run(1)
    rig.send_path(STRAIGHT + [0.0, 0.6])
    rig.run(6)
    assert rig.ego.y == pytest.approx(0.6, abs=0.1)
    assert np.abs(np.diff(rig.commanded("y"), 3)).max() / rig.dt**3 <= 6.3


def test_an_unchanged_path_is_not_refitted():
    rig = Rig()
    rig.step()
    rig.send_path(STRAIGHT)
    road = rig.cycle.road
    rig.step()
    rig.send_path(STRAIGHT.copy())
    assert rig.cycle.road is road and road.points is not None


@pytest.mark.parametrize(
    ("points", "frame", "level"),
    [
        (np.empty((0, 2)), "map", Level.WARN),
        ([[1.0, 2.0]] * 5, "map", Level.WARN),
        ([[math.nan, 0.0], [math.inf, 0.0]], "map", Level.WARN),
        (STRAIGHT + 9, "utm", Level.ERROR),
    ],
    ids=["empty", "one place", "not finite", "unknown frame"],
)
def test_an_unusable_path_is_refused_until_a_good_one_comes(points, frame, level):
    rig = Rig()
    rig.send_path(STRAIGHT)
    rig.step()
    road = rig.cycle.road
    rig.send_path(points, frame)
    tick = rig.run(1.5)
    assert tick.level == level and "reference_path refused" in tick.message
    assert rig.cycle.road is road and tick.plan.status == "ok"
    rig.send_path(STRAIGHT)
    assert rig.step().level == Level.OK


def test_a_path_in_the_child_frame_starts_at_the_ego():
    rig = Rig(NORTHBOUND)
    rig.send_path(STRAIGHT, "base_link")
    assert rig.step().level == Level.OK
    assert rig.cycle.road.points[-1] == pytest.approx([100, 650])


def test_a_path_in_the_child_frame_from_long_ago_is_refused():
    rig = Rig()
    rig.send_path(STRAIGHT, "base_link")
    rig.now += ns(60)
    assert "no odometry from the time of its stamp" in rig.step().message and rig.cycle.road.points is None


def test_a_path_that_is_no_circuit_is_taken_once_the_road_need_not_be_one():
    rig = Rig(EgoState(0.0, 0.0), closed=True, **ONE_LANE)
    rig.send_path(STRAIGHT)
    assert "it is to be closed" in rig.step().message
    rig.cycle.set_parameters({"closed": False})
    assert "refused" not in rig.step().message and rig.cycle.road.points is not None


def test_wait_for_path_drives_nothing_without_one():
    rig = Rig(wait_for_path=True)
    assert rig.run(0.3).message == "waiting for reference_path" and not rig.commands
    rig.send_path(STRAIGHT)
    assert rig.step().level == Level.OK
