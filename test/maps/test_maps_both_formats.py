"""Each trip is routed on the same map in both formats."""

import math

import pytest
from made_maps import WIDTH, along, arc, commonroad, osm, street

from cpto_planner.maps import MapError, load_map

NAN = math.nan


@pytest.fixture(params=[("lanelet2", osm), ("commonroad_route_planner", commonroad)], ids=lambda p: p[0])
def loaded(request, tmp_path):
    library, write = request.param
    pytest.importorskip(library)

    def load(lanelets):
        (tmp_path / "map").write_text(write(lanelets))
        return load_map(tmp_path / "map")

    return load


def ring():
    return {key: along(arc(0, 30, 90 * (key - 1), 90 * key), [key % 4 + 1]) for key in (1, 2, 3, 4)}


def on_ring(degrees):
    angle = math.radians(degrees)
    return 30 * math.cos(angle), 30 * math.sin(angle), angle + math.pi / 2


def test_a_route_has_the_maps_lanes_and_limits(loaded):
    road_map = loaded(street(["aa ", "aaa", "aaa"], oncoming=[2], limits=[14.0, 8.0, math.inf]))
    route = road_map.route((10, 0, 0), (250, WIDTH, NAN))
    road = route.road
    assert (route.goal_lane, road.oncoming_lanes, list(road.lane_spans)) == (1, (2,), [0])
    assert road.to_map(route.goal_s)[:2] == pytest.approx((250, WIDTH), abs=0.01)
    assert road.length == pytest.approx(route.goal_s + 2.3, abs=0.01)
    assert road.speed_limit([50, 150, 250]) == pytest.approx([14, 8, math.inf])


def test_a_goal_behind_the_start_takes_a_loop(loaded):
    route = loaded(ring()).route(on_ring(60), on_ring(30))
    assert route.lanelets == (1, 2, 3, 4, 1)
    assert route.goal_s - route.start_s == pytest.approx(30 * math.radians(330), abs=0.5)


def test_a_start_in_a_junction_takes_the_lanelet_that_faces_its_way_and_leads_there(loaded):
    road_map = loaded(
        {
            1: along([0, 50], [2, 3]),
            2: along(arc(50 + 20j, 20, -90, 0)),
            3: along([50, 90]),
            4: along([52 - 30j, 52 + 30j]),
        }
    )
    assert road_map.route((52, 0, 0), (85, 0, NAN)).lanelets == (3,)
    assert road_map.route((52, 0, 0), (69.5, 16, NAN)).lanelets == (2,)
    assert road_map.route((52, 0, NAN), (52, 25, NAN)).lanelets == (4,)
    with pytest.raises(MapError, match="no route"):
        road_map.route((52, 0, -0.1), (52, 25, NAN))


def test_a_start_while_overtaking_and_a_goal_clicked_without_a_heading(loaded):
    route = loaded(street(["aa", "aa"], oncoming=[1])).route((10, WIDTH, 0), (150, 0, 3.0))
    assert route.lanelets == (100, 101)


@pytest.mark.parametrize(
    ("start", "goal", "message"),
    [
        ((60, 0, 0), (20, 0, 0), r"no route leads from \(60, 0\) to \(20, 0\)"),
        ((160, 0, 0), (20, 0, 0), "no route"),
        ((50, 0, 0), (52, WIDTH, 0), "no room to change lanes"),
        ((10, 0, 0), (50, 40, 0), r"the goal \(50, 40\) is off the map.*x 0 to 200"),
        ((-9, 0, 0), (50, 0, 0), "the start .* is off the map"),
        ((10, 0, 3.0), (50, 0, 0), "faces against"),
        ((10, 0, 0), (NAN, 0, 0), "the goal must be finite"),
        ("here", (50, 0, 0), "the start must be finite"),
    ],
)
def test_an_impossible_trip_says_why(loaded, start, goal, message):
    with pytest.raises(MapError, match=message):
        loaded(street(["aa", "aa"])).route(start, goal)


def test_a_goal_at_the_start_gives_a_road_to_stand_on(loaded):
    route = loaded(street(["a"])).route((50, 0, 0), (50, 0, 0))
    assert route.goal_s == pytest.approx(route.start_s)
