"""The road's frame, on paths as they come."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpto_planner.model.path_points import MAX_POINTS
from cpto_planner.model.reference_line import frame_at, frames_at, locate, project
from cpto_planner.model.road import Road

FAR_AWAY = 4.5e5 + 5.4e6j
HAIRPIN = [(100, 0), (12 * math.pi, 1 / 12), (100, 0)]


def path(parts, spacing=1.0, heading=3.0, origin=0j):
    """Points on a chain of (length, curvature) pieces. The default heading crosses pi in a left bend."""
    points = [np.array([origin])]
    for length, curvature in parts:
        s = np.linspace(0, length, max(round(length / spacing), 1) + 1)[1:]
        shape = np.expm1(1j * curvature * s) / (1j * curvature) if curvature else s
        points.append(points[-1][-1] + np.exp(1j * heading) * shape)
        heading += curvature * length
    joined = np.concatenate(points)
    return np.column_stack([joined.real, joined.imag])


def largest_miss(road, points):
    return np.abs(road.to_road(*points.T)[1]).max()


def largest_jerk(road, d, start, end, speed=15.0, dt=0.08):
    """Of a car that holds its offset, as the simulator measures it."""
    x, y, _ = road.to_map(np.arange(start, end, speed * dt), d)
    return np.abs(np.diff(x + 1j * y, 3)).max() / dt**3


def test_on_a_straight_road_s_is_x_and_d_is_y():
    road = Road.straight([-3.75, 0, 3.75], 3.75)
    assert (road.right_edge, road.left_edge, road.length, road.points) == (-5.625, 5.625, math.inf, None)
    assert road.to_map(-7, 2) == (-7.0, 2.0, 0.0)
    assert road.to_road(np.float32(5), -1) == (5.0, -1.0)
    assert road.curvature(3.0) == 0.0
    assert frame_at(road.line, 4.0) == (4.0, 0.0, 0.0, 0.0, 0.0)
    assert project(road.line, 50.0, 2.0, 0.0, 30.0) == (30.0, 2.0)


@pytest.mark.parametrize("spacing", [0.1, 1.0, 5.0, 25.0, 100.0])
@pytest.mark.parametrize("radius", [250.0, -400.0])
def test_a_clean_arc_is_kept_to_a_centimetre_up_to_its_ends(spacing, radius):
    road = Road.along(path([(1000, 1 / radius)], spacing, origin=FAR_AWAY))
    assert largest_miss(road, path([(1000, 1 / radius)], origin=FAR_AWAY)) < 0.01
    assert road.length == pytest.approx(1000, abs=0.02)
    assert road.curvature(np.linspace(0, road.length, 200)) == pytest.approx(1 / radius, rel=0.03)
    assert road.to_map(road.length)[2] - road.to_map(0)[2] == pytest.approx(1000 / radius, abs=2e-3)


def test_uneven_and_repeated_points_give_the_same_arc():
    arc = path([(600, 1 / 250)], 0.1)
    chosen = np.sort(np.random.default_rng(0).integers(0, len(arc), 80))
    road = Road.along(np.repeat(arc[[0, *chosen, -1]], 3, axis=0))
    assert largest_miss(road, arc[::10]) < 0.01


@pytest.mark.parametrize(("spacing", "noise"), [(0.1, 0.05), (0.5, 0.3), (1.0, 0.05), (1.0, 0.2), (5.0, 0.1)])
def test_noise_is_smoothed_away(spacing, noise):
    points = path([(600, 1 / 250)], spacing, origin=FAR_AWAY)
    road = Road.along(points + np.random.default_rng(1).normal(0, noise, points.shape))
    assert largest_miss(road, points) < 2 * noise
    assert largest_jerk(road, 10.0, 0, road.length) < 0.6


def test_s_is_arc_length_and_the_frame_agrees_with_its_own_derivatives():
    line = Road.along(path(HAIRPIN)).line
    s, step = np.linspace(-40, line.length + 40, 3001), 1e-4
    here = frames_at(line, s)
    rates = (frames_at(line, s + step) - frames_at(line, s - step)) / (2 * step)
    assert rates[0] + 1j * rates[1] == pytest.approx(np.exp(1j * here[2]), abs=1e-6)
    assert rates[2:4] == pytest.approx(here[3:5], abs=1e-6)


def test_crossing_an_end_causes_no_jolt_and_the_line_goes_on_straight():
    road = Road.along(path([(300, 1 / 250)]))
    assert largest_jerk(road, 0.0, -60, 360) < 1.5
    assert road.curvature([-1e4, -25, 325, 1e4]).tolist() == [0, 0, 0, 0]
    for s in (-500.0, 800.0):
        assert road.to_road(*road.to_map(s, 2.0)[:2], near=s) == pytest.approx((s, 2.0), abs=1e-9)


def test_two_points_give_a_straight_road_of_their_length():
    road = Road.along([(10, 10), (-2990, 4010)])
    assert road.length == pytest.approx(5000)
    assert road.to_map(2500, 5) == pytest.approx((-1494, 2007, math.atan2(4, -3)))


def test_straights_given_only_by_their_ends_do_not_bulge():
    dense = path(HAIRPIN)
    assert largest_miss(Road.along(dense[[0, *range(100, 139, 2), -1]]), dense) < 0.15


def test_a_hairpin_keeps_its_shape_and_its_two_branches_apart():
    road = Road.along(path(HAIRPIN, heading=0.0))
    assert largest_miss(road, path(HAIRPIN, heading=0.0)) < 0.12
    back = road.length - 50
    assert locate(road.line, 50.0, 13.0, 0.0) == pytest.approx(50, abs=0.2)
    assert locate(road.line, 50.0, 11.0, math.pi) == pytest.approx(back, abs=0.2)
    assert road.to_road(50, 13) == pytest.approx((back, 11), abs=0.2)
    assert road.to_road(50, 13, near=45) == pytest.approx((50, 13), abs=0.2)
    assert project(road.line, 50.0, 13.0, 0.0, 90.0) == pytest.approx((50, 13), abs=0.2)


def test_a_closed_loop_starts_at_its_start():
    road = Road.along(path([(100 * math.pi, 1 / 50)], heading=0.0))
    assert locate(road.line, 0.0, 1.0, 0.0) == pytest.approx(0, abs=0.1)
    assert locate(road.line, -2.0, 0.0, 0.0) == pytest.approx(-2, abs=0.1)
    assert locate(road.line, -50.0, 50.0, -math.pi / 2) == pytest.approx(75 * math.pi, abs=0.2)


def test_where_a_road_crosses_itself_the_heading_picks_the_branch():
    road = Road.along(path([(100, 0), (45 * math.pi, 1 / 30), (100, 0)], heading=0.0))
    assert locate(road.line, 70.0, 0.0, 0.0) == pytest.approx(70, abs=0.3)
    assert locate(road.line, 70.0, 0.0, -math.pi / 2) == pytest.approx(130 + 45 * math.pi, abs=0.3)


@settings(max_examples=25, deadline=None)
@given(st.lists(st.tuples(st.floats(20, 120), st.integers(-12, 12)), min_size=1, max_size=5))
def test_projection_finds_the_nearest_point_and_inverts_the_frame(parts):
    road = Road.along(path([(length, turn / 240) for length, turn in parts]))
    rng = np.random.default_rng(2)
    s, d = rng.uniform(0, road.length, 20), rng.uniform(-5, 5, 20)
    x, y, _ = road.to_map(s, d)
    for i in range(20):
        assert project(road.line, x[i], y[i], s[i] - 9, s[i] + 9) == pytest.approx((s[i], d[i]), abs=1e-9)
    line_x, line_y, _ = road.to_map(np.linspace(-10, road.length, 5000))
    for far_x, far_y in rng.uniform(-150, 150, (20, 2)):
        foot = road.to_map(project(road.line, far_x, far_y, -10.0, road.length)[0])
        nearest = np.hypot(line_x - far_x, line_y - far_y).min()
        assert math.hypot(foot[0] - far_x, foot[1] - far_y) < nearest + 0.02


def test_the_real_us101_lines_are_followed_smoothly(shared_ngsim):
    blocks = (shared_ngsim / "us101-centerlines.txt").read_text().split("CENTERLINE\n")[1:]
    main_lanes = [block for block in blocks if block.startswith("centerline")]
    assert len(main_lanes) == 5
    for block in main_lanes:
        points = 0.3048 * np.array([row.split() for row in block.splitlines()[2:] if row.strip()], float)
        road = Road.along(points)
        assert largest_miss(road, points) < 0.16
        assert largest_jerk(road, 10.0, 0, road.length) < 0.8


def test_a_road_survives_pickling_and_does_not_share_the_callers_array():
    points = path([(100, 1 / 80)])
    road = Road.along(points)
    points[:] = 0
    assert road.points[-1].any()
    assert pickle.loads(pickle.dumps(road)).to_map(40, 1) == road.to_map(40, 1)


def test_arrays_keep_their_shape_and_nan_stays_nan():
    road = Road.along(path([(100, 1 / 80)]))
    s, d = road.to_road([[np.nan, -5.0], [np.inf, 1e300]], 0.0)
    assert s.shape == d.shape == (2, 2)
    assert np.isnan(s[:, 0]).all()
    assert np.isfinite(s[0, 1])
    assert np.isnan(road.to_map(np.nan)[0])


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        ([], "at least 2 points"),
        ([(1, 2)], "at least 2 points"),
        (None, "shape"),
        ([(1, 2)] * 9, "too short"),
        ([(0, 0, 0), (9, 0, 0)], "shape"),
        ([(0, 0), (5,)], "pairs of numbers"),
        ([(0, 0), (5, np.nan), (9, 0)], "point 1 is not finite"),
        ([(0, 0), (1e200, 0)], "beyond the limit"),
        ([(0, 0), (2e5, 0)], "longer than the limit"),
        (np.zeros((MAX_POINTS + 1, 2)), "more than the limit"),
        ([(0, 0), (10, 0), (20, 0), (12, 0), (30, 0)], "doubles back on itself at point 2"),
        (np.random.default_rng(3).uniform(0, 100, (300, 2)), "doubles back"),
    ],
)
def test_an_unusable_path_is_refused_with_the_reason(points, reason):
    with pytest.raises(ValueError, match=reason):
        Road.along(points)


def test_the_road_narrows_only_on_the_inside_of_a_tight_bend():
    points = path([(30, 0), (8 * math.pi, 1 / 8), (30, 0)])
    assert Road.along(points, [-7.5, -3.75, 0], 3.75).curvature(42) == pytest.approx(1 / 8, rel=0.1)
    assert Road.along(points, [-7.5, -3.75, 0], 3.75).edges(42) == (-9.375, 1.875)
    road = Road.along(points, [0, 3.75, 7.5], 3.75)
    assert road.edges(5) == (-1.875, 9.375)
    assert road.edges(42) == pytest.approx((-1.875, 7.2), abs=0.5)


@pytest.mark.parametrize(
    ("centers", "width", "name"),
    [
        ([], 3.5, "lane_centers"),
        ([0, np.inf], 3.5, "lane_centers"),
        ([0, 3.5, 0], 3.5, "distinct"),
        (0.0, 3.5, "lane_centers"),
        ([0], 0, "lane_width"),
        ([0], np.nan, "lane_width"),
    ],
)
def test_bad_lanes_are_refused_by_name(centers, width, name):
    with pytest.raises(ValueError, match=name):
        Road.straight(centers, width)


def test_lane_zero_is_the_rightmost_in_whatever_order_they_are_given():
    assert Road.straight(np.array([3.5, -3.5, 0]), 3.5).lane_centers == (-3.5, 0.0, 3.5)


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"lane_spans": {2: (0, 5)}}, "lane_spans: 2 is not a lane"),
        ({"lane_spans": {0: (5, 0)}}, "must begin before it ends"),
        ({"lane_spans": [(0, 5)]}, "must map a lane"),
        ({"lane_spans": {0: (0, 1e9)}}, "within 200 km"),
        ({"oncoming_lanes": [0, 1]}, "at least one lane"),
        ({"oncoming_lanes": 1}, "oncoming_lanes must be a list"),
        ({"speed_limits": [(0, -1)]}, "speed_limits: the speed at s = 0"),
        ({"speed_limits": [(0, 5), (0, 6)]}, "has both"),
        ({"speed_limits": [0, 5, 9]}, "pairs of numbers"),
        ({"lane_widths": [(0, math.nan)]}, "lane_widths"),
        ({"closed": True}, "ends 100 m from its start"),
        ({"closed": "no"}, "closed must be"),
    ],
)
def test_a_bad_layout_is_refused_by_name(keywords, reason):
    with pytest.raises(ValueError, match=reason):
        Road.along(path([(100, 0)]), [0, 3.5], 3.5, **keywords)


def test_edges_follow_spans_and_widths():
    road = Road.straight(
        [0, 3.5], 3.5, lane_spans={1: [(50, 80), (0, 20)]}, lane_widths={0: [(0, 3.5), (100, 2.5)]}
    )
    assert road.has_lane(1, [-1, 10, 30, 60]).tolist() == [False, True, False, True]
    assert road.edges(30) == pytest.approx((-1.6, 1.6))
    assert road.edges(60) == pytest.approx((-1.45, 4.95))
    assert Road.along([(0, 0), (99, 0)], [0, 3.5], 3.5, **road.keywords()).edges(60) == road.edges(60)


@pytest.mark.parametrize("more", [[], [(20, 0)]], ids=["one lap", "on past the start"])
def test_a_circuit_has_no_seam(more):
    road = Road.along(path([(100, 0), (30 * math.pi, 1 / 30)] * 2 + more, origin=FAR_AWAY), closed=True)
    assert road.length == pytest.approx(200 + 60 * math.pi, abs=0.1)
    before, after = frames_at(road.line, road.length + np.array([-1e-7, 1e-7])).T
    assert before == pytest.approx(after, abs=1e-5, rel=0)
    x, y, _ = road.to_map(3 * road.length + 40, 1.0)
    assert road.to_road(x, y) == pytest.approx((40, 1))
    assert road.to_road(x, y, near=road.length + 35) == pytest.approx((road.length + 40, 1))


@pytest.mark.parametrize("width", [3.0, 6.0])
def test_rounding_never_makes_a_bend_tighter(width):
    road = Road.along(path([(40, 0), (3 * math.pi, 1 / 6), (40, 0)], 0.5), [0.0], width)
    assert road.curvature(np.arange(road.length)).max() < 1.15 / 6
