"""Real roads: kinks, circuits, lanes that end, oncoming lanes, limits and stop lines."""

import math

import numpy as np
import pytest
from scenes import Drive, Scene, car

from cpto_planner import EgoState, Planner, PlannerConfig, Road

FAST = {"max_speed": 35.0}
MODEL = {"vehicle_length": 0.5, "vehicle_width": 0.3, "max_curvature": 1.3, "stop_gap": 0.5}
TWO_WAY = Road.straight([0.0, 3.5], 3.5, oncoming_lanes=[1])
LANE_ENDS = Road.straight([0.0, 3.5], 3.5, lane_spans={0: (-math.inf, 250.0)})


def through(*corners, step=1.0):
    legs = (
        np.linspace(a, b, max(round(abs(b - a) / step), 1) + 1)[1:]
        for a, b in zip(corners, corners[1:], strict=False)
    )
    points = np.concatenate([[corners[0]], *legs]).astype(complex)
    return np.column_stack([points.real, points.imag])


def circle(radius, turns=1.0, step=1.0):
    angles = np.arange(0.0, turns * math.tau, step / radius)
    return radius * np.column_stack([np.sin(angles), 1 - np.cos(angles)])


def drive(road, speed, seconds, cars=(), start=None, **more):
    ego = start or EgoState(0.0, 0.0, speed=speed)
    result = Drive(Scene(list(cars), road=road, ego=ego, target_speed=speed, seconds=seconds, **more))
    assert not result.collided
    assert result.overhang.max() < 0.01
    assert (np.abs(result.yaw_rate) <= 1.001 * result.config.max_curvature * result.speed + 1e-6).all()
    return result


def from_polyline(result, points):
    """The farthest that a corner of the car gets from the path as it was given."""
    starts, chords = points[:-1] @ [1, 1j], np.diff(points @ [1, 1j])
    box = (
        (np.array([1 + 1j, 1j, -1 + 1j, -1 - 1j, -1j, 1 - 1j]) / 2).view(float).reshape(-1, 2)
        * result.size
        @ [1, 1j]
    )
    corners = (result.x + 1j * result.y)[:, None] + box * np.exp(1j * result.heading)[:, None]
    local = (corners[..., None] - starts) / chords
    return (np.abs(local - np.clip(local.real, 0, 1)) * np.abs(chords)).min(axis=-1).max()


@pytest.mark.parametrize(
    "corners",
    [(-20, 150, 150 + 400 * np.exp(0.1745j)), (-20, 150, 156 + 1j, 550 + 1j)],
    ids=["corner", "sidestep"],
)
def test_a_kink_is_rounded_off_within_the_lane(corners):
    points = through(*corners, step=2.0)
    result = drive(Road.along(points, [0.0], 3.5), 20, 14)
    assert result.speed.min() > 14
    assert from_polyline(result, points) < 1.75
    assert result.is_ok.all()


def test_a_right_angle_on_a_wide_road_is_driven():
    points = through(-20, 40, 40 + 200j)
    result = drive(Road.along(points, [0.0], 6.0), 8, 22)
    assert result.y[-1] > 40
    assert from_polyline(result, points) < 3.0


@pytest.mark.parametrize("radius", [1.0, 0.7, 0.65])
def test_a_model_car_takes_a_hairpin(radius):
    hairpin = circle(radius, 0.5, 0.2) + [8, 0]
    points = np.vstack(
        [through(-2, 7.8, step=0.2), hairpin, through(8 + 2j * radius, -40 + 2j * radius, step=0.2)]
    )
    result = drive(Road.along(points, [0.0], 1.6 * radius), 2, 14, config=MODEL)
    assert result.x[-1] < 0 < result.y[-1]
    assert from_polyline(result, points) < 0.8 * radius + 0.01


@pytest.mark.parametrize("is_trimmed", [False, True])
def test_a_route_that_runs_over_itself_is_driven_once_when_sent_anew(is_trimmed):
    turn = circle(15, 0.5)
    points = np.vstack(
        [through(-10, 69), turn + [70, 0], through(70 + 30j, 31 + 30j), [30, 30] - turn, through(30, 140)]
    )
    planner, ego, covered = Planner(Road.along(points, [0.0], 3.5)), EgoState(0.0, 0.0, speed=8.0), 0.0
    for step in range(600):
        if step % 10 == 0:
            planner.set_road(Road.along(points[int(covered) * is_trimmed :], [0.0], 3.5))
        ego = planner.plan(0.1 * step, ego, [], 8.0).command.state(1)
        covered += 0.1 * ego.speed
    assert (ego.x, ego.speed) == pytest.approx((137.5, 0.0), abs=0.3)
    assert ego.heading == pytest.approx(math.tau, abs=0.01)


def test_a_circuit_is_lapped_behind_a_car_and_within_its_limits():
    def lead(time):
        angle = (30 + 7 * time) / 40
        velocity = 7 * np.exp(1j * angle)
        place = {"x": 40 * math.sin(angle), "y": 40 - 40 * math.cos(angle), "heading": angle}
        return place | {"vx": velocity.real, "vy": velocity.imag}

    result = drive(Road.along(circle(40), [0.0], 3.5, closed=True), 10, 80, [lead])
    assert result.heading[-1] > 2 * math.tau
    assert result.speed[200:] == pytest.approx(7, abs=0.1)
    assert result.is_ok.all()
    limited = drive(
        Road.along(circle(40), [0.0], 3.5, closed=True, speed_limits=[(5, 5), (100, 9)]),
        9,
        50,
        start=EgoState(0.0, 0.0),
    )
    s = limited.road.to_road(limited.x, limited.y)[0]
    assert limited.heading[-1] > math.tau + 1
    assert (limited.speed < 1.015 * limited.road.speed_limit(s)).all()


def test_it_leaves_a_lane_in_good_time_before_it_ends():
    result = drive(LANE_ENDS, 28, 16, [car(x, 3.5, 18) for x in (30, 55, 80)], config=FAST)
    out = np.argmax(result.y > 1.75 + 0.9)
    assert out and (250 - result.x[out] - 2.3) / result.speed[out] > 1.5
    behind = [gap for gap in (-result.gap(i)[out] - 9.2 for i in range(3)) if gap > -9.2]
    assert min(behind, default=99) > 0.5 * 18


def test_with_no_gap_it_waits_before_the_lanes_end_and_then_pulls_out():
    stream = [car(260 - 9 * i, 3.5, 9) for i in range(50)]
    result = drive(LANE_ENDS, 15, 75, stream, start=EgoState(100.0, 0.0, speed=15.0))
    waiting = result.speed < 1.5
    assert waiting.any()
    assert any("lane ends" in result.plans[step].reason for step in np.flatnonzero(waiting))
    assert result.y.min() > -0.4
    assert result.x[-1] > 270


def test_a_target_lane_is_taken_when_it_begins():
    road = Road.straight([0.0, 3.5], 3.5, lane_spans={1: (120.0, math.inf)})
    result = drive(road, 15, 16, target_lane=1)
    assert abs(result.y[result.x < 115]).max() < 0.1
    assert result.y[-1] == pytest.approx(3.5, abs=0.1)


def test_it_keeps_off_an_island_between_lanes():
    road = Road.straight([-3.5, 0.0, 3.5], 3.5, lane_spans={1: [(-math.inf, 150.0), (250.0, math.inf)]})
    result = drive(road, 15, 18)
    assert abs(result.y[(result.x > 145) & (result.x < 250)]).min() > 2.65
    assert result.speed.min() > 14


def test_it_follows_lanes_whose_widths_vary_and_leaves_one_that_tapers():
    widening = drive(
        Road.straight([0.0, 3.0], 3.0, lane_widths=[(50, 3.0), (150, 4.2)]),
        15,
        16,
        start=EgoState(0.0, 3.0, speed=15.0),
    )
    assert widening.y[-1] == pytest.approx(4.2, abs=0.05)
    tapering = drive(
        Road.straight([0.0, 3.5], 3.5, lane_widths={1: [(150, 3.5), (210, 0.0)]}),
        15,
        16,
        start=EgoState(0.0, 3.5, speed=15.0),
    )
    assert abs(tapering.y[-1]) < 0.05
    assert tapering.speed.min() > 14


def test_it_stops_before_a_narrows_that_it_cannot_pass():
    result = drive(Road.straight([0.0], 3.5, lane_widths=[(60, 3.5), (70, 1.5)]), 10, 15)
    assert result.speed[-1] == 0
    assert "narrows" in result.plans[-1].reason


def test_it_does_not_overtake_a_queue_that_it_cannot_pass_within_sight():
    queue = [car(40 + 15.6 * i, 0, 12) for i in range(10)]
    result = drive(TWO_WAY, 20, 25, queue)
    assert result.y.max() < 0.85


@pytest.mark.parametrize(("lead_speed", "speed", "sight"), [(0, 14, 150), (3, 14, 150), (12, 20, 400)])
def test_it_overtakes_once_the_oncoming_car_has_passed_and_returns(lead_speed, speed, sight):
    cars = [car(60, 0, lead_speed), car(140, 3.5, -speed, heading=math.pi)]
    result = drive(TWO_WAY, speed, 28, cars, config={"sight_range": sight})
    assert result.y[result.gap(1) > 0].max() < 0.85
    assert result.gap(0)[-1] < -20
    assert abs(result.y[-1]) < 0.1


def test_it_keeps_to_each_speed_limit_from_its_sign_on():
    road = Road.straight([0.0], 3.5, speed_limits=[(0.0, 14.0), (200.0, 8.0), (280.0, math.inf)])
    result = drive(road, 20, 38, start=EgoState(0.0, 0.0, speed=14.0))
    assert (result.speed < road.speed_limit(result.x + 2.3 * (result.x < 250)) + 0.05).all()
    assert result.speed[(result.x > 20) & (result.x < 100)].min() > 13.9
    assert result.speed.min() > 7.7
    assert result.speed[-1] == pytest.approx(20, abs=0.1)
    assert any("speed limit" in plan.reason for plan in result.plans)


@pytest.mark.parametrize("speed", [0.0, 15.0])
def test_it_stops_at_a_stop_line_and_drives_on_when_that_is_lifted(speed):
    result = drive(
        Road.straight(),
        15,
        26,
        start=EgoState(0.0, 0.0, speed=speed),
        stop_at=lambda time: 120.0 if time < 22 else None,
    )
    assert 119.5 < result.at(21.9).x + 2.3 <= 120
    assert result.plans[219].reason == "stopping at the stop line"
    assert result.is_ok.all()
    assert result.speed[-1] > 5


def test_a_stop_line_that_comes_too_late_is_overshot_and_says_so():
    result = drive(Road.straight(), 15, 8, stop_at=lambda time: 12.0)
    assert result.speed[-1] == 0
    assert result.x[-1] < 36
    assert not result.is_ok.any()
    assert "over the stop line" in result.plans[-1].reason
    result.assert_within_limits()


def test_a_stop_line_behind_the_ego_is_ignored():
    assert drive(Road.straight(), 15, 2, stop_at=lambda time: -10.0).speed.min() > 14.9


def test_a_bad_stop_line_is_refused_and_the_papers_method_says_what_it_ignores():
    with pytest.raises(ValueError, match="stop_at"):
        Planner(Road.straight()).plan(0.0, EgoState(0.0, 0.0), stop_at=math.nan)
    plan = Planner(TWO_WAY, PlannerConfig.preset("paper")).plan(0.0, EgoState(0.0, 0.0), stop_at=50.0)
    assert plan.status != "ok"
    assert "ignores oncoming_lanes, stop_at" in plan.reason


def test_a_car_that_stands_over_the_edge_of_a_narrow_lane_drives_back_onto_it():
    road, start = Road.along([(-20, 0), (300, 0)], [0.0], 2.5), EgoState(0.0, -1.2, -0.05)
    result = Drive(Scene(road=road, ego=start, target_speed=8, seconds=12))
    assert result.overhang[-1] < 0
    assert result.speed[-1] > 7


def test_on_a_circuit_a_car_that_is_a_lap_behind_is_seen_and_passed_at_a_steady_speed():
    road = Road.along(circle(25), [0.0, 3.5], 3.5, closed=True)
    result = drive(road, 7, 50, [car(25, 25, heading=math.pi / 2)], target_lane=0)
    assert result.heading[-1] > 2 * math.tau
    assert result.speed.min() > 6


def right_turn(radius=9.0):
    turn = circle(radius, 0.25) * [1, -1] + [40, 0]
    return np.vstack([through(-30, 39), turn, through(40 + radius - radius * 1j, 40 + radius - 200j)])


@pytest.mark.parametrize("start", [70.0, 80.0, 90.0])
def test_it_gives_way_to_a_car_that_drives_straight_through_its_turn(start):
    road = Road.along(right_turn() * [1, -1], [0.0], 3.5)
    result = drive(road, 8, 18, [car(start + 30, 3.5, -12, heading=math.pi)])
    assert result.distances().min() > 0.5
    assert result.y[-1] > 30


def test_a_car_that_brakes_for_the_junction_does_not_stop_the_ego():
    def yielding(time):
        left = max(4.0 - time, 0.0)
        return {"x": 45.0, "y": -5.0 - 1.5 * left**2, "vy": 3.0 * left, "heading": math.pi / 2}

    assert drive(Road.along([(-20, 0), (300, 0)], [0.0], 3.5), 10, 8, [yielding]).speed.min() > 7


def test_with_a_car_closing_from_behind_it_takes_a_bend_faster():
    road, ego = Road.along(right_turn(20.0), [0.0], 3.5), EgoState(-20.0, 0.0, speed=10.0)
    alone = drive(road, 10, 7, start=ego)
    pressed = drive(road, 10, 7, [car(-44, 0, 13, during=(0, 5.0))], start=ego)
    assert pressed.speed.min() > alone.speed.min() + 0.5


def test_slow_steering_is_allowed_for_in_a_bend():
    result = drive(Road.along(right_turn(), [0.0], 3.5), 8, 16, config={"steering_time": 4.0})
    assert result.y[-1] < -20
    assert np.abs(np.diff(result.yaw_rate / result.speed)).max() / result.dt < 1.1 * 0.2 / 4.0


def test_it_does_not_sweep_past_a_row_of_parked_cars_into_traffic_that_it_cannot_see_yet():
    def within_sight(time, ego, reports):
        return [report for report in reports if report.x - ego.x < 150]

    cars = [*(car(x) for x in (119, 140, 152, 175)), car(290, 3.5, -20, heading=math.pi)]
    assert drive(TWO_WAY, 20, 35, cars, sense=within_sight).x[-1] > 200


def test_it_stays_ahead_of_a_car_that_creeps_up_from_behind():
    drive(Road.straight([0.0], 3.5), 15, 30, [car(-15, 0, 16.1)])
