"""A route through a map: its record, which is all that a replay needs, and its line for RViz."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpto_planner.model.road import Road
from cpto_planner.model.state import FloatArray
from cpto_planner.stack.messages import Message, MessageFactory, make_header, make_pose
from cpto_planner.stack.reference_path import make_road
from cpto_planner.stack.road_settings import ROAD_PARAMETERS, for_json, road_parameters
from cpto_planner.stack.settings import FORMAT_VERSION, node_parameters

MOST_POSES = 300  # Each takes rclpy about 0.05 ms to build.
SHORTEST_STEP = 0.5  # m between them


@dataclass(frozen=True, eq=False)
class PlannedRoute:
    road: Road
    goal_lane: int
    goal_s: float
    record: str  # JSON
    outline: FloatArray  # Rows of x, y and heading, few enough to publish between two cycles.

    @classmethod
    def of(cls, road: Road, goal_lane: int, goal_s: float) -> "PlannedRoute":
        """The road is made again from its record, so that the node drives the one that a replay makes."""
        assert road.points is not None
        goal = {"goal_lane": int(goal_lane), "goal_s": float(goal_s)}
        return cls.recorded({"points": road.points.tolist()} | for_json(road_parameters(road)) | goal)

    @classmethod
    def recorded(cls, content: dict[str, Any]) -> "PlannedRoute":
        declared = node_parameters()
        lists = {name: declared[name].checked(content[name]) for name in ROAD_PARAMETERS[2:]}
        road = make_road(content["points"], content | lists)
        lane, goal_s = int(content["goal_lane"]), float(content["goal_s"])
        if lane not in range(len(road.lane_centers)) or not np.isfinite(goal_s):
            raise ValueError("its goal is not on its road")
        return cls(road, lane, goal_s, json.dumps(content), _outline(road))


def record_message(factory: MessageFactory, route: PlannedRoute | None, after_tick: int | None) -> Message:
    """None says that a map is loaded, and has no route yet. A long record is not encoded twice."""
    head = json.dumps({"format_version": FORMAT_VERSION, "after_tick_ns": after_tick})
    text = f'{head[:-1]}, "route": {route.record if route else "null"}}}'
    return factory.constructor("std_msgs/msg/String")(data=text)


def route_message(factory: MessageFactory, route: PlannedRoute, stamp: int, frame: str) -> Message:
    stamped, header = factory.constructor("geometry_msgs/msg/PoseStamped"), make_header(factory, stamp, frame)
    poses = [stamped(header=header, pose=make_pose(factory, *row)) for row in route.outline.tolist()]
    return factory.constructor("nav_msgs/msg/Path")(header=header, poses=poses)


def _outline(road: Road) -> FloatArray:
    """A chord strays from its arc by its length squared times the curvature, so bends get more points."""
    s = np.linspace(0.0, road.length, int(road.length / SHORTEST_STEP) + 2)
    need = np.cumsum(np.sqrt(np.abs(road.curvature(s)) + 1e-6))
    chosen = np.unique(np.searchsorted(need, np.linspace(need[0], need[-1], MOST_POSES)))
    return np.column_stack(road.to_map(s[chosen]))
