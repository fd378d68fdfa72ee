"""Raw boxes: vision_msgs/Detection3DArray, classes, and reports that come late."""

import math

import numpy as np
import pytest
from cycle_rig import ONE_LANE, Rig, ns
from stack_definitions import detection, detections, over_the_wire

from cpto_planner import EgoState, Obstacle
from cpto_planner.model.state import EXISTENCE, ID, KIND, KINDS, PERSON, UNKNOWN, X
from cpto_planner.stack.vision import kind_of, read_detections


def test_a_box_has_its_best_guess_and_no_velocity():
    boxes = [
        detection(30.0, 2.0, 0.5, (0.8, 0.6), [("Car", 0.2), ("Pedestrian", 0.7)]),
        detection(9.0, 0.0, guesses=()),
    ]
    table = read_detections(over_the_wire(detections(0, boxes)))
    np.testing.assert_allclose(table[0], [math.nan, 30, 2, math.nan, math.nan, 0.5, 0.8, 0.6, 0.7, PERSON])
    assert table[1, [EXISTENCE, KIND]].tolist() == [1, UNKNOWN]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Van", "car"),
        ("vehicle.bicycle", "bicycle"),
        ("human.pedestrian.adult", "person"),
        ("construction_vehicle", "truck"),
        ("traffic_cone", "unknown"),
        ("1", "person"),
        ("2", "unknown"),
        ("", "unknown"),
    ],
)
def test_class_names_and_numbers(name, kind):
    assert KINDS[kind_of(name, ["car", " Pedestrian"])] == kind


def test_numbered_classes_are_pointed_out_until_they_are_named():
    rig = Rig(obstacles_type="detection_3d")
    boxes = [detection(60.0, 0.0, guesses=[("1", 0.9)])]
    assert "1 of no known class" in rig.step(obstacles=detections(rig.now, boxes)).values["obstacles_notes"]
    rig.cycle.set_parameters({"class_names": "car,person"})
    rig.step(obstacles=detections(rig.now, boxes))
    assert rig.planned_objects[0, KIND] == PERSON


@pytest.mark.parametrize(("use_ids", "distinct"), [(True, 2), (False, 0)])
def test_ids_of_any_text_can_be_switched_off(use_ids, distinct):
    rig = Rig(obstacles_type="detection_3d", use_ids=use_ids)
    boxes = [detection(60.0 + 9 * i, 0.0, identifier=name) for i, name in enumerate(["7", "track-a", ""])]
    rig.step(obstacles=detections(rig.now, boxes))
    assert len({number for number in rig.planned_objects[:, ID] if not math.isnan(number)}) == distinct


def test_a_clouds_kind_field_reaches_the_planner():
    rig = Rig()
    rig.step(obstacles=rig.cloud([Obstacle(x=60.0, y=0.0, kind="person"), Obstacle(x=80.0, y=0.0)]))
    assert rig.planned_objects[:, KIND].tolist() == [PERSON, UNKNOWN]


def test_a_late_report_without_velocities_is_given_with_its_age():
    rig = Rig(EgoState(0.0, 0.0, speed=10.0), obstacles_type="detection_3d", target_speed=10.0, **ONE_LANE)
    for step in range(30):
        seen_at = 50.0 + 10.0 * (0.1 * step - 0.3)
        tick = rig.step(obstacles=detections(rig.now - ns(0.3), [detection(seen_at, 0.0)]))
    assert (rig.planned_objects[0, X], rig.calls[-1][5]) == pytest.approx((seen_at, 0.3))
    assert tick.plan.objects[0, 0] == pytest.approx(seen_at + 3.0, abs=0.5)
