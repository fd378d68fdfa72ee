"""From `map_file` and a goal to a drive, with the real child process and the real library."""

import math
import time

import numpy as np
import pytest
from cycle_rig import Rig, along_x, factory, stamped_transform, tf_message
from street_map import ISLAND, LEFT, RIGHT, goal_message, write_street

from cpto_planner import EgoState, Obstacle
from cpto_planner.bags.parameters import read_route
from cpto_planner.bags.transforms import TransformTree
from cpto_planner.stack.health import Level
from cpto_planner.stack.navigator import Navigator
from cpto_planner.stack.outputs import ROUTE, ROUTE_RECORD

pytest.importorskip("lanelet2")
DEADLINE = 240.0  # s. Only a failing test waits this long.


class Car(Rig):
    """Its clock stands while it waits for the child, so no result depends on the machine's load."""

    def __init__(self, **parameters):
        self.tree = TransformTree(factory())
        super().__init__(EgoState(0.0, 0.0), self.tree.lookup, **parameters)
        self.lines, self.warnings, self.published = [], [], {}
        self.navigator = Navigator(self.cycle, factory(), self.lines.append, self.warnings.append)

    def step(self, *arguments, **options):
        tick = super().step(*arguments, **options)
        self._navigate()
        return tick

    def wait(self, condition):
        deadline = time.monotonic() + DEADLINE
        self.step()
        while not condition():
            assert time.monotonic() < deadline, self.warnings
            time.sleep(0.01)
            self._navigate()
        return self.step()

    def go_to(self, *goal, **frame):
        """Until the goal is routed or refused."""
        before = self.cycle.road, len(self.warnings)
        self.navigator.on_goal(goal_message(factory(), *goal, **frame))
        return self.wait(lambda: (self.cycle.road, len(self.warnings)) != before)

    def _navigate(self):
        self.published.update(self.navigator.step(self.cycle.last_tick))


@pytest.fixture
def street(tmp_path):
    return write_street(tmp_path / "my street.osm")


@pytest.fixture
def car(street):
    made = Car(map_file=street)
    yield made
    made.navigator.close()


def test_it_stands_until_a_goal_comes_and_then_stops_there_in_its_lane(car):
    tick = car.wait(lambda: "The map is loaded." in car.lines)
    assert tick.message == "waiting for goal_pose" and not car.commands
    car.go_to(300.0, LEFT)
    tick = car.run(42)
    assert (car.ego.x, car.ego.y, car.ego.speed) == pytest.approx((300.0, LEFT, 0.0), abs=0.5)
    assert abs(tick.values["goal_m"]) < 0.5 and not car.warnings
    assert car.commanded("speed").max() == pytest.approx(45 / 3.6, abs=0.2)
    last = car.published[ROUTE].poses[-1].pose.position
    assert last.x == pytest.approx(302.3, abs=0.1)
    assert np.array_equal(read_route(car.published[ROUTE_RECORD]).road.line.table, car.cycle.road.line.table)


def test_it_overtakes_on_the_way_and_returns_to_the_goals_lane(car):
    car.go_to(550.0, RIGHT)
    started = car.now

    def slow_car():
        return car.cloud([Obstacle(id=1, x=50.0 + 3.0 * (car.now - started) / 1e9, y=RIGHT, vx=3.0)])

    car.run(65, obstacles=slow_car)
    assert car.calls[0][4] is None and car.commanded("y").max() > LEFT - 0.5
    assert (car.ego.x, car.ego.y, car.ego.speed) == pytest.approx((550.0, RIGHT, 0.0), abs=0.5)


def test_a_bad_goal_gets_one_line_and_the_old_road_stays(car):
    car.go_to(500.0, RIGHT)
    road = car.cycle.road
    for number, (goal, cause) in enumerate(
        [((50.0, 50.0), "off the map"), ((50.0, ISLAND), "no route"), ((math.nan, 0.0), "not finite")], 1
    ):
        tick = car.go_to(*goal)
        assert len(car.warnings) == number and cause in car.warnings[-1] and "\n" not in car.warnings[-1]
        assert tick.level == Level.WARN and car.warnings[-1] in tick.message and tick.news[0] == Level.OK
        assert car.cycle.road is road and tick.plan
    assert car.go_to(400.0, LEFT).level == Level.OK and car.cycle.road is not road


def test_a_goal_may_be_in_another_frame_and_come_before_the_map(car):
    car.tree.add(tf_message(stamped_transform("map", "site", 200.0, 0.0, math.pi / 2)), True)
    tick = car.go_to(LEFT, -50.0, -math.pi / 2, frame="site")
    assert tick.values["goal_m"] == pytest.approx(250, abs=0.1) and car.cycle.guidance.route.goal_lane == 1
    car.navigator.on_goal(goal_message(factory(), 0.0, 0.0, frame="nowhere"))
    assert "cannot resolve frame 'nowhere'" in car.run(3.3).message and len(car.warnings) == 1


def test_of_two_quick_goals_the_second_is_driven(car):
    car.wait(lambda: "The map is loaded." in car.lines)
    car.navigator.on_goal(goal_message(factory(), 200.0, RIGHT))
    car.step()
    assert car.go_to(400.0, RIGHT).values["goal_m"] == pytest.approx(400, abs=0.1)


def test_a_file_that_is_no_map_stops_no_car_and_is_read_again_for_the_next_goal(tmp_path):
    car, file = Car(), tmp_path / "town.osm"
    assert "no map_file is set" in car.go_to(100.0, RIGHT).message
    file.write_text("no map")
    car.cycle.set_parameters({"map_file": str(file)})
    tick = car.wait(lambda: len(car.warnings) == 2)
    assert "map_file refused" in tick.message and "town.osm" in tick.message and tick.plan.status == "ok"
    write_street(file)
    assert car.go_to(300.0, RIGHT).level == Level.OK and car.cycle.guidance.route
    car.navigator.close()


def test_a_child_that_dies_is_reported_and_replaced(car):
    car.go_to(500.0, RIGHT)
    car.navigator._router._child.kill()
    assert "ended (exit code -9)" in car.go_to(300.0, RIGHT).message
    assert car.go_to(300.0, RIGHT).values["goal_m"] == pytest.approx(300, abs=1)


def test_a_route_keeps_its_lanes_and_gives_way_only_to_a_changed_path(car):
    car.step()
    car.send_path(along_x(-10, 200))
    car.go_to(500.0, RIGHT)
    road = car.cycle.road
    car.cycle.set_parameters({"lane_width": 3.0, "target_lane": 2})
    car.send_path(along_x(-10, 200))
    assert car.step().level == Level.OK and car.cycle.road is road
    car.send_path(along_x(-10, 250))
    assert car.step().values["goal_m"] == "none" and car.cycle.road.lane_width == 3.0
