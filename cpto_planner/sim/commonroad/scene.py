"""A CommonRoad file: its map, one planning problem, and the objects as they are at one time step."""

import math
import numbers
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.util import FileFormat
from commonroad.geometry.shape import Rectangle, ShapeGroup
from commonroad.scenario.state import PMState

from cpto_planner.model.state import REPORT_FIELDS, FloatArray, kind_index
from cpto_planner.sim.host import SceneError, Scenery

KINDS = {
    **dict.fromkeys(("car", "taxi", "parkedVehicle", "priorityVehicle"), "car"),
    **dict.fromkeys(("truck", "bus", "train"), "truck"),
    "motorcycle": "motorcycle",
    "bicycle": "bicycle",
    "pedestrian": "person",
}


@dataclass(frozen=True, eq=False)
class Scene:
    scenario: Any
    problem: Any
    problem_count: int

    @classmethod
    def read(cls, path: str, problem_id: int = -1) -> "Scene":
        """With the planning problem of that id; -1 is the first."""
        Path(path).open("rb").close()  # A missing file is reported as such.
        form = FileFormat.PROTOBUF if path.lower().endswith(".pb") else FileFormat.XML
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                scenario, problem_set = CommonRoadFileReader(path, form).open()
        except Exception as error:  # The reader raises whatever its parsing runs into.
            raise SceneError(f"{path}: is no CommonRoad scene: {str(error)[:200]}") from None
        problems = problem_set.planning_problem_dict
        if not problems:
            raise SceneError(f"{path}: has no planning problem")
        if problem_id >= 0 and problem_id not in problems:
            raise SceneError(f"{path}: has no planning problem {problem_id}, only {sorted(problems)}")
        return cls(scenario, problems.get(problem_id) or next(iter(problems.values())), len(problems))

    @property
    def first_step(self) -> int:
        return int(self.problem.initial_state.time_step)

    @property
    def obstacles(self) -> list[Any]:
        """Those that the checker tests against."""
        return [*self.scenario.static_obstacles, *self.scenario.dynamic_obstacles]

    def objects_at(self, step: int) -> FloatArray:
        rows = [row for obstacle in self.obstacles if (row := _row(obstacle, step))]
        return np.array(rows, dtype=np.float64).reshape(-1, len(REPORT_FIELDS))

    def scenery(self) -> Scenery:
        lanelets = self.scenario.lanelet_network.lanelets
        goals = [state.position for state in self.problem.goal.state_list if state.has_value("position")]
        return Scenery(
            tuple((lanelet.right_vertices, lanelet.left_vertices) for lanelet in lanelets),
            tuple(np.array(part.exterior.coords) for goal in goals for part in _polygons(goal)),
        )


def area_of(shape: Any) -> Any:
    """A shape of CommonRoad's as one of Shapely's."""
    return shapely.union_all([shapely.make_valid(polygon) for polygon in _polygons(shape)])


def _polygons(shape: Any) -> Iterator[Any]:
    if isinstance(shape, ShapeGroup):
        for part in shape.shapes:
            yield from _polygons(part)
    elif hasattr(shape, "radius"):  # Its own `shapely_object` has half the radius.
        yield shapely.Point(shape.center).buffer(shape.radius)
    else:
        yield shape.shapely_object


def _row(obstacle: Any, step: int) -> tuple[float, ...] | None:
    if obstacle.obstacle_type.value == "roadBoundary" or (shape := shape_at(obstacle, step)) is None:
        return None
    kind = kind_index(KINDS.get(obstacle.obstacle_type.value, "unknown"))
    x, y, *outline = _box(shape)
    return obstacle.obstacle_id, x, y, *_velocity(obstacle, step), *outline, 1.0, kind


def shape_at(obstacle: Any, step: int) -> Any:
    """None while it is not in the scene. The library's `occupancy_at_time` searches the whole recording."""
    state, shape = _state(obstacle, step), obstacle.obstacle_shape
    if state is None and hasattr(obstacle.prediction, "trajectory"):
        return None
    is_plain = isinstance(shape, Rectangle) and not (shape.orientation or shape.center.any())
    if is_plain and state and not (state.is_uncertain_position or state.is_uncertain_orientation):
        return Rectangle(shape.length, shape.width, state.position, state.orientation)
    return getattr(obstacle.occupancy_at_time(step), "shape", None)


def _state(obstacle: Any, step: int) -> Any:
    if obstacle.obstacle_role.value == "static" or step == obstacle.initial_state.time_step:
        return obstacle.initial_state
    trajectory = getattr(obstacle.prediction, "trajectory", None)
    return trajectory.state_at_time_step(step) if trajectory else None


def _box(shape: Any) -> tuple[float, ...]:
    """Centre, heading, length and width of the smallest rectangle around a shape."""
    if isinstance(shape, Rectangle):
        return *shape.center, shape.orientation, shape.length, shape.width
    corners = np.array(area_of(shape).minimum_rotated_rectangle.exterior.coords)[:4] @ [1, 1j]
    short, long = sorted(np.diff(corners[:3]), key=abs)
    return corners.mean().real, corners.mean().imag, float(np.angle(long)), abs(long), abs(short)


def _velocity(obstacle: Any, step: int) -> tuple[float, float]:
    """NaN if the file gives none, or only a range: the planner's tracker then estimates it."""
    if obstacle.obstacle_role.value == "static":
        return 0.0, 0.0
    state = _state(obstacle, step)
    speed, heading = getattr(state, "velocity", None), getattr(state, "orientation", None)
    if not isinstance(speed, numbers.Real) or not isinstance(heading, numbers.Real):
        return math.nan, math.nan
    if isinstance(state, PMState):
        return state.velocity, state.velocity_y
    return float(speed) * math.cos(heading), float(speed) * math.sin(heading)
