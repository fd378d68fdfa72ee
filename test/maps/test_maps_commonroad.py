"""What is particular to CommonRoad: goal regions, lanelet types and unnamed neighbours."""

import pytest
from made_maps import WIDTH, commonroad, street

from cpto_planner.maps import MapError

reader = pytest.importorskip("commonroad.common.reader.file_reader_xml")
maps = pytest.importorskip("cpto_planner.maps.commonroad")


def circle(x, y):
    return f"<circle><radius>3</radius><center><x>{x}</x><y>{y}</y></center></circle>"


def route_for(lanelets, **keywords):
    scenario, problems = reader.XMLFileReader(commonroad(lanelets, **keywords).encode()).open()
    return maps.route_for(scenario, problems.planning_problem_dict[1])


def goal_of(route):
    return route.road.to_map(route.goal_s, route.road.lane_centers[route.goal_lane])[:2]


@pytest.mark.parametrize(
    ("goal", "point"),
    [
        (circle(150, WIDTH), (150, WIDTH)),
        (circle(150, 900) + circle(120, 0), (120, 0)),
        ('<lanelet ref="201"/>', (150, WIDTH)),
        ('<lanelet ref="100"/>', (80, 0)),
        ("", (300, 0)),
    ],
)
def test_the_road_leads_through_the_goal_region_and_on(goal, point):
    route = route_for(street(["aaa", "aaa"]), start=(60, 0, 0), goal=goal)
    assert goal_of(route) == pytest.approx(point, abs=0.5)
    assert (route.start_s, route.road.length) == pytest.approx((60, 300), abs=0.1)


def test_with_no_goal_position_the_road_outlasts_the_starts_lane():
    assert goal_of(route_for(street(["a  ", "aaa"]))) == pytest.approx((300, WIDTH), abs=0.1)


def test_a_goal_region_off_the_map_is_refused():
    with pytest.raises(MapError, match="off the map"):
        route_for(street(["a"]), goal=circle(50, 50))


def test_lanelets_that_share_a_bound_are_neighbours_though_the_file_names_none():
    route = route_for(street(["aa", "aa", "aa"], oncoming=[2]), named=False, goal='<lanelet ref="201"/>')
    assert (len(route.road.lane_centers), route.goal_lane, route.road.oncoming_lanes) == (3, 1, (2,))


def test_a_pavement_is_no_lane():
    route = route_for(street(["a", "a"]), start=(10, WIDTH, 0), kinds={100: "sidewalk"})
    assert route.road.lane_centers == (0.0,)
