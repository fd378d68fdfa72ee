"""Metrics and pictures follow a road whose lanes end, narrow or come the other way."""

import dataclasses

import numpy as np
import pytest
from made_plans import forked_plan
from PIL import Image, ImageColor

from cpto_planner import Road
from cpto_planner.model.plan import Trajectory
from cpto_planner.sim import Cycle, ScenarioOptions, Simulation, make_scenario
from cpto_planner.viz import style
from cpto_planner.viz.birds_eye import save_snapshots
from cpto_planner.viz.camera import Moment
from cpto_planner.viz.road_layers import CENTRE_LINE


def on_road(**keywords):
    scenario = make_scenario("empty", 0, ScenarioOptions(steps=40, sensor="exact"))
    return Simulation(dataclasses.replace(scenario, road=Road.straight([0.0, 3.75], 3.75, **keywords)))


@pytest.mark.parametrize(
    ("keywords", "distance"),
    [({}, 0.0), ({"lane_spans": {0: (-50, 30)}}, 2.775), ({"lane_widths": {0: [(0, 3.75), (30, 1.6)]}}, 0.1)],
)
def test_off_road_is_measured_from_the_edges_at_each_place(keywords, distance):
    run, t = on_road(**keywords), np.arange(50) / 10
    while not run.done:
        run.step(Trajectory(t, 15 * t, 0 * t, 0 * t, 15 + 0 * t, 0 * t, 0 * t))
    assert run.metrics()["off_road_distance"] == pytest.approx(distance)


def test_the_view_shows_where_a_lane_ends_and_which_is_oncoming(tmp_path):
    def pixels(colour, **keywords):
        run = on_road(**keywords)
        moment = Moment.of(Cycle(0.0, run.true_ego(), (), forked_plan(shadows=np.empty((0, 4, 2))), run))
        save_snapshots(tmp_path / "view.png", run.scenario, [moment])
        with Image.open(tmp_path / "view.png") as image:
            view = np.asarray(image.convert("RGB"), dtype=int)[:-45, :950]
        return (abs(view - ImageColor.getrgb(colour)).sum(axis=2) < (6 if colour == style.ROAD else 60)).sum()

    assert 0.65 < pixels(style.ROAD, lane_spans={1: (-50, 30)}) / pixels(style.ROAD) < 0.85
    assert pixels(CENTRE_LINE, oncoming_lanes=[1]) > pixels(CENTRE_LINE) + 500
