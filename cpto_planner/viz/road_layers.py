"""The road in a picture: the lanes that the planner has, over the real map if there is one."""

from collections.abc import Callable

import numpy as np
from matplotlib.collections import Collection, LineCollection, PolyCollection

from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.sim import Scenario
from cpto_planner.viz import style

DASH, DASH_PERIOD = 3.0, 9.0  # m
CENTRE_LINE, GOAL = "#d9a400", "#2e9e5b"  # The line towards oncoming traffic, and a goal region.

InView = Callable[[np.ndarray], FloatArray]  # From complex points of the map.


class RoadLayers:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._others = PolyCollection([], facecolors=style.CLOSED_LANE, edgecolors="none")
        self._surface = PolyCollection([], facecolors=style.ROAD, edgecolors="none")
        self._dashes = LineCollection([], colors=style.MARKING, linewidths=0.8)
        self._edges = LineCollection([], colors=style.MARKING, linewidths=0.6 if scenario.scenery else 1.1)
        self._centre = LineCollection([], colors=CENTRE_LINE, linewidths=1.0)
        self._goals = PolyCollection([], facecolors=GOAL, edgecolors=GOAL, alpha=0.25)
        self.layers: tuple[Collection, ...] = (
            self._others,
            self._surface,
            self._dashes,
            self._edges,
            self._centre,
            self._goals,
        )
        for layer in self.layers:
            layer.set_zorder(0)
        lanes, goals = scenario.scenery or ((), ())
        self._bounds = [(right[:, :2] @ [1, 1j], left[:, :2] @ [1, 1j]) for right, left in lanes]
        self._goal_outlines = [outline @ [1, 1j] for outline in goals]

    def show(self, stations: FloatArray, in_view: InView) -> None:
        scenario, road = self._scenario, self._scenario.road

        def line(s: FloatArray, d: FloatArray) -> FloatArray:
            x, y, _ = road.to_map(s, d)
            return in_view(x + 1j * y)

        right, left = (line(stations, edge) for edge in road.edges(stations))
        self._surface.set_verts([np.vstack([right, left[::-1]])])
        self._centre.set_segments([line(stations, d) for d in lane_lines(road, stations, oncoming=True)])
        self._goals.set_verts([in_view(outline) for outline in self._goal_outlines])
        if scenario.scenery:
            self._others.set_verts([in_view(np.r_[right, left[::-1]]) for right, left in self._bounds])
            self._edges.set_segments([in_view(bound) for bounds in self._bounds for bound in bounds])
            return

        closed = [line(stations, np.array(d + road.lane_width / 2)) for d in scenario.closed_lanes[-1:]]
        self._others.set_verts([np.vstack([left, outer[::-1]]) for outer in closed])
        self._edges.set_segments([right, left, *closed])
        period = DASH_PERIOD * scenario.scale
        starts = period * np.arange(stations[0] // period, stations[-1] // period)
        dashes = starts[:, None] + (0, DASH * scenario.scale)
        self._dashes.set_segments([dash for d in lane_lines(road, dashes) for dash in line(dashes, d)])


def lane_lines(road: Road, s: FloatArray, oncoming: bool = False) -> list[FloatArray]:
    """The offsets of the lines between lanes of one direction, or of two. NaN where either lane is absent."""
    return [
        np.where(road.has_lane(lane, s) & road.has_lane(lane + 1, s), road.lane_edges(lane, s)[1], np.nan)
        for lane in range(len(road.lane_centers) - 1)
        if ((lane in road.oncoming_lanes) != (lane + 1 in road.oncoming_lanes)) == oncoming
    ]
