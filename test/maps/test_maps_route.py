"""From a path of lanelets to a Road, with no map library."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from made_maps import WIDTH, along, arc, street

from cpto_planner import EgoState, Planner, PlannerConfig, Road
from cpto_planner.maps import MapError, route_along
from cpto_planner.maps.polyline import distance_to_polygon


def off_the_map(route, lanelets):
    """The farthest that a lane's side lies outside every lanelet."""
    road, worst = route.road, 0.0
    for lane in range(len(road.lane_centers)):
        s = np.arange(0.5, road.length - 0.5, 1.0)
        s = s[road.has_lane(lane, s)]
        for x, y, _ in (road.to_map(s, side) for side in road.lane_edges(lane, s)):
            for point in x + 1j * y:
                worst = max(
                    worst, min(distance_to_polygon(each.outline, point) for each in lanelets.values())
                )
    return worst


def x_of(route, s):
    return route.road.to_map(s)[0]


def test_the_line_follows_the_goals_lane_and_the_starts_lane_ends():
    lanelets = street(["aa ", "aaa"])
    route = route_along(lanelets, [100, 101, 201, 202], (40, 0), (250, WIDTH))
    road = route.road
    assert (route.goal_lane, road.lane_centers) == (1, (-WIDTH, 0.0))
    assert road.to_map(np.arange(road.length))[1] == pytest.approx(WIDTH, abs=1e-3)
    assert x_of(route, [0, route.start_s, route.goal_s, road.length]) == pytest.approx(
        [10, 40, 250, 252.3], abs=0.01
    )
    assert x_of(route, road.lane_spans[0][0][1]) == pytest.approx(200, abs=0.5)
    assert pickle.loads(pickle.dumps(route)).road.keywords() == road.keywords()


def test_a_goal_lane_that_begins_alongside_is_left_to_the_planner():
    route = route_along(street([" aa", "aaa"]), [200, 201, 101, 102], (40, WIDTH), (250, 0))
    assert route.road.to_map(np.arange(route.road.length))[1] == pytest.approx(WIDTH, abs=1e-3)
    assert route.goal_lane == 0
    assert x_of(route, route.road.lane_spans[0][0][0]) == pytest.approx(100, abs=0.5)


def test_the_line_blends_over_the_shared_stretch_where_no_lane_goes_through():
    lanelets = street(["aa ", " aa"])
    route = route_along(lanelets, [100, 101, 201, 202], (40, 0), (250, WIDTH))
    s = np.arange(route.road.length)
    x, y, _ = route.road.to_map(s)
    assert np.interp([95, 150, 205], x, y) == pytest.approx([0, WIDTH / 2, WIDTH], abs=0.1)
    assert np.abs(route.road.curvature(s)).max() < 6 * WIDTH / 100**2
    assert off_the_map(route, lanelets) < 0.15


def test_a_neighbour_is_a_lane_only_while_it_runs_alongside():
    lanelets, x = street(["a", "a"], piece=200.0), np.arange(0.0, 201.0, 5.0)
    away = np.column_stack([x * 0, -0.2 * np.maximum(x - 100, 0)])
    edge = np.column_stack([x, x * 0 + WIDTH / 2]) + away
    lanelets[100] = replace(lanelets[100], left_bound=edge, right_bound=edge - [0, WIDTH])
    route = route_along(lanelets, [200], (5, WIDTH), (190, WIDTH))
    assert x_of(route, route.road.lane_spans[0][0][1]) == pytest.approx(101, abs=1.5)
    assert off_the_map(route, lanelets) < 0.05


def test_a_slot_keeps_the_role_that_the_start_needs():
    lanelets = {
        **street(["aaaa", " aaa"], oncoming=[1]),
        **{k: v for k, v in street(["a", "a"]).items() if k == 200},
    }
    lanelets[100] = replace(lanelets[100], left=lanelets[200].right._replace(key=200))
    from_beside = route_along(lanelets, [200, 100, 101, 102, 103], (10, WIDTH), (390, 0))
    from_own = route_along(lanelets, [100, 101, 102, 103], (10, 0), (390, 0))
    assert (from_beside.road.oncoming_lanes, from_own.road.oncoming_lanes) == ((), (1,))
    assert from_beside.road.has_lane(1, [50, 150]).tolist() == [True, False]
    assert from_own.road.has_lane(1, [50, 150]).tolist() == [False, True]


def test_widths_and_limits_follow_the_lanelets():
    lanelets = street(["aaa"], limits=[math.inf, 8.0, math.inf])
    lanelets[102] = replace(
        lanelets[102], left_bound=[(200, 1.75), (300, 1.25)], right_bound=[(200, -1.75), (300, -1.25)]
    )
    road = route_along(lanelets, [100, 101, 102], (5, 0), (290, 0)).road
    assert road.speed_limit([99, 101, 199, 201]).tolist() == [math.inf, 8.0, 8.0, math.inf]
    assert road.edges([100, 250])[1] == pytest.approx([1.75, 1.5], abs=0.02)


def test_past_the_goal_the_road_takes_the_straightest_branch_or_the_preferred():
    lanelets = {1: along([0, 50], [2, 3]), 2: along(arc(50 + 20j, 20, -90, 0)), 3: along([50, 90])}
    for preferred, end in (((), (90, 0)), ({2}, (70, 20))):
        road = route_along(lanelets, [1], (5, 0), (40, 0), beyond=math.inf, preferred=preferred).road
        assert road.to_map(road.length)[:2] == pytest.approx(end, abs=0.3)


def test_points_of_a_bound_in_the_wrong_order_do_not_bend_the_line():
    lanelets = street(["a"])
    lanelets[100] = replace(lanelets[100], left_bound=[(x, WIDTH / 2) for x in (0, 50, 49, 49, 60, 101, 100)])
    road = route_along(lanelets, [100], (5, 0), (95, 0)).road
    s = np.arange(road.length)
    assert np.abs(road.to_map(s)[1]).max() < 0.01
    assert road.edges(s)[1] == pytest.approx(WIDTH / 2, abs=0.01)


def test_a_corner_tighter_than_the_lock_is_swung_out_on_the_next_lane_and_driven():
    lanelets = {}
    for first, radius in ((1, 3.0), (4, 6.0)):
        lanelets[first] = along(np.array([-40, 0]) - 1j * radius, [first + 1], 3.0)
        lanelets[first + 1] = along(arc(0, radius, -90, 0), [first + 2], 3.0)
        lanelets[first + 2] = along(np.array([0, 40j]) + radius, [], 3.0)
    trip = lanelets, [1, 2, 3], (-30, -3), (3, 30)
    route = route_along(*trip)
    assert off_the_map(route, lanelets) < 0.15
    road = route.road
    again = Road.along(road.points, road.lane_centers, road.lane_width, **road.keywords())
    assert np.array_equal(again.line.table, road.line.table)
    assert route_along(*trip, turning_radius=2.0).road.curvature(np.arange(70)).max() > 1 / 5

    planner, ego = Planner(route.road, PlannerConfig()), EgoState(-30.0, -3.0, 0.0, 3.0)
    for step in range(250):
        ego = planner.plan(0.1 * step, ego, [], 8.0, route.goal_lane).command.state(1)
    assert (ego.x, ego.y, ego.speed) == pytest.approx((3, 30, 0), abs=0.5)


@pytest.mark.parametrize("option", [{"beyond": -1}, {"behind": math.nan}, {"turning_radius": 0}])
def test_a_bad_option_is_named(option):
    with pytest.raises(MapError, match=next(iter(option))):
        route_along(street(["a"]), [100], (5, 0), (95, 0), **option)
