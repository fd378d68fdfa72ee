"""What is particular to Lanelet2 files: frames, markings, limits and faults."""

import math

import pytest
from made_maps import WIDTH, local_node, osm, street, tags

from cpto_planner.evaluation.bench.grid_map import write_grid_map
from cpto_planner.maps import MapError, load_map

lanelet2 = pytest.importorskip("lanelet2")

ORIGIN = 35.9, 139.93  # In the MGRS square 54S VE, whose corner is at 400 km east and 3900 km north.
TWO_WAY = street(["aa", "aa"], oncoming=[1])
RULE = '<member type="relation" role="regulatory_element" ref="7000"/>'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **keywords):
        (tmp_path / "map.osm").write_bytes(text.encode(encoding))
        return load_map(tmp_path / "map.osm", **keywords)

    return load


def geographic_node(key, x, y):
    projector = lanelet2.projection.UtmProjector(lanelet2.io.Origin(*ORIGIN))
    point = projector.reverse(lanelet2.core.BasicPoint3d(x, y, 0.0))
    return f'<node id="{key}" lat="{point.lat}" lon="{point.lon}"/>'


def assert_is_two_way(road_map, x=0.0, y=0.0):
    for start, goal in (((x + 10, y, 0), (x + 150, y)), ((x + 150, y + WIDTH, math.pi), (x + 10, y + WIDTH))):
        route = road_map.route(start, goal)
        assert route.road.to_map(route.goal_s)[:2] == pytest.approx(goal, abs=0.01)
        assert route.road.oncoming_lanes == (1,)


def test_latitudes_and_longitudes_lie_about_the_origin_that_is_given_or_stated(load, tmp_path):
    text = osm(TWO_WAY, node=geographic_node)
    assert_is_two_way(load(text, origin=ORIGIN))
    with pytest.raises(MapError, match="the origin must have a latitude"):
        load(text, origin=ORIGIN[::-1])
    info = tmp_path / "map_projector_info.yaml"
    info.write_text("projector_type: LocalCartesianUTM\nmap_origin: {latitude: 35.9, longitude: 139.93}")
    assert_is_two_way(load(text))
    info.write_text("projector_type: TransverseMercator")
    with pytest.raises(MapError, match="TransverseMercator"):
        load(text)


def test_with_no_origin_they_lie_in_their_mgrs_square(load):
    utm = lanelet2.projection.UtmProjector(lanelet2.io.Origin(*ORIGIN), False, False)
    point = utm.forward(lanelet2.core.GPSPoint(*ORIGIN, 0.0))
    assert_is_two_way(load(osm(TWO_WAY, node=geographic_node)), point.x - 400e3, point.y - 3900e3)


@pytest.mark.parametrize(
    ("saved", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace("UTF-8", "UTF-16"), "utf-16"),
        (lambda text: "\n\n" + text, "utf-8"),
        (lambda text: text.replace(' lat="" lon=""', ""), "utf-8"),
        (lambda text: text.replace('lat="" lon=""', 'lat="35.1" lon="139.1"'), "utf-8"),
        (lambda text: text.replace('id="', 'id="-').replace('ref="', 'ref="-'), "utf-8"),
        (
            lambda text: text.replace(
                "</osm>", f'<relation id="9" action="delete">{tags({"type": "lanelet"})}</relation></osm>'
            ),
            "utf-8",
        ),
    ],
)
def test_local_coordinates_however_the_file_is_saved(load, saved, encoding):
    assert_is_two_way(load(saved(osm(TWO_WAY)), encoding))


def test_no_lane_lies_beyond_a_solid_line(load):
    road_map = load(osm(street(["aa", "aa", "aa"], oncoming=[2]), line="solid"))
    assert road_map.route((10, WIDTH, 0), (150, WIDTH, 0)).road.lane_centers == (0.0,)
    with pytest.raises(MapError, match="no route"):
        road_map.route((10, 0, 0), (150, WIDTH, 0))


def test_a_two_way_lanelet_is_driven_either_way(load):
    road_map = load(osm(street(["a"]), extra={100: tags({"one_way": "no"})}))
    assert road_map.route((90, 0, math.pi), (10, 0, math.nan)).lanelets == ((100, "reversed"),)


@pytest.mark.parametrize(
    ("extra", "rule", "limit"),
    [
        (tags({"speed_limit": "30 mph"}), "", 13.41),
        (tags({"speed_limit": ""}), "", math.inf),
        (tags({"location": "urban"}), "", math.inf),
        (RULE, tags({"subtype": "speed_limit", "sign_type": "36 km/h"}), 10.0),
        (RULE, '<member type="way" role="refers" ref="7001"/>' + tags({"subtype": "traffic_sign"}), 16.67),
        (RULE, tags({"subtype": "detection_area"}), math.inf),
    ],
)
def test_limits_are_those_that_the_map_states(load, extra, rule, limit):
    tail = f'<way id="7001">{tags({"subtype": "de274-60"})}</way><relation id="7000">{rule}</relation>'
    road_map = load(osm(street(["a"]), extra={100: extra}, tail=tail))
    assert road_map.route((10, 0), (90, 0)).road.speed_limit(50.0) == pytest.approx(limit, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (local_node(1001, 0.0, 1.75), "", "node 1001 of way 5000 is missing"),
        (local_node(1001, 0.0, 1.75), '<node id="1001"/>', "node 1001 has no local_x"),
        ('v="1.75"', 'v="1,75"', "node 1001 has the local_y '1,75'"),
        ('v="100.0"', 'v="1e30"', "from the origin"),
        ('role="left"', 'role="centerline"', "lanelet 100 has 0 left bounds"),
        ('<way id="5000"', '<way id="4999"', "way 5000, the left bound of lanelet 100"),
        ('<way id="5000"', '<way id="x"', "id 'x'"),
        ('v="lanelet"', 'v="route"', "no lanelets"),
        ('v="road"', 'v="walkway"', "no lanelet that a car may drive on"),
        ('k="subtype" v="road"', 'k="speed_limit" v="fast"', "lanelet 100 has the speed limit 'fast'"),
    ],
)
def test_a_fault_is_named(load, old, new, message):
    with pytest.raises(MapError, match=message):
        load(osm(street(["a"])).replace(old, new))


def test_the_grid_town_is_crossed_from_corner_to_corner(tmp_path):
    grid = write_grid_map(tmp_path / "grid.osm", 150)
    road_map = load_map(grid.path)
    route = road_map.route(grid.start, grid.goal)
    assert len(road_map.lanelets) == grid.lanelets >= 150
    assert route.road.to_map(route.goal_s)[:2] == pytest.approx(grid.goal[:2], abs=0.2)
    assert 450 < route.goal_s - route.start_s < 510
