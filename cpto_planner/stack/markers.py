"""What RViz shows: the planner's tree and tracked objects, and the simulator's true world."""

import cmath
from collections.abc import Sequence

import numpy as np

from cpto_planner.model.plan import OBJECT_FIELDS, ObjectRole, Plan, Trajectory
from cpto_planner.model.road import Road
from cpto_planner.model.state import HEADING, LENGTH, WIDTH, EgoState, FloatArray, X, Y
from cpto_planner.stack import palette
from cpto_planner.stack.marker_drawing import (
    CUBE,
    CYLINDER,
    LINE_STRIP,
    MARKER_ARRAY,
    SPHERE,
    Drawing,
    rgba,
)
from cpto_planner.stack.messages import Message, MessageFactory
from cpto_planner.stack.road_markers import draw_road, draw_stop_line, scale_of

__all__ = ["LINE_STRIP", "MARKERS", "MARKER_ARRAY", "MAX_OBJECTS", "plan_markers", "world_markers"]

MARKERS = "~/markers"
ROLE_COLOURS = {
    ObjectRole.CONSIDERED: palette.CERTAIN,
    ObjectRole.DOUBTFUL: palette.DOUBTFUL,
    ObjectRole.IGNORED: palette.MARKING,
}
MAX_OBJECTS = 100  # Each costs about 0.1 ms, so a thousand would take the whole cycle.
ROLE = OBJECT_FIELDS.index("role")

# In metres beside a lane of full size. On a model's road they shrink with the lane.
CAR_HEIGHT = 1.5
TRACK_MARGIN = 0.2  # Keeps a tracked outline clear of the true box in it.
TEXT_HEIGHT, TEXT_AHEAD, TEXT_ROW = 1.7, 25.0, 2.4


def plan_markers(
    factory: MessageFactory, plan: Plan, road: Road, stamp: int, frame: str, stop_at: float | None = None
) -> Message:
    drawing, scale = Drawing(factory, stamp, frame), scale_of(road)
    ego = plan.command.state(0)
    s, d = road.to_road(ego.x, ego.y)
    draw_road(drawing, road, s)
    if stop_at is not None:
        draw_stop_line(drawing, road, stop_at)
    shadows = plan.shadows[:MAX_OBJECTS]
    drawing.areas(
        "occluded", shadows[..., 0] + 1j * shadows[..., 1], 0.05 * scale, rgba(palette.OCCLUDED, 0.5)
    )
    _draw_tracks(drawing, plan.objects, ego, scale)
    _draw_tree(drawing, plan, scale)
    _write_captions(drawing, plan, ego, (d - road.right_edge, road.left_edge - d), scale)
    return drawing.message()


def world_markers(
    factory: MessageFactory,
    road: Road,
    ego: EgoState,
    footprint: tuple[float, float],
    truth: FloatArray,
    stamp: int,
    frame: str,
    closed_lanes: Sequence[float] = (),
    ghosts: FloatArray | None = None,
) -> Message:
    drawing, height = Drawing(factory, stamp, frame), CAR_HEIGHT * scale_of(road)
    draw_road(drawing, road, road.to_road(ego.x, ego.y)[0], closed_lanes)
    drawing.solid("ego", CUBE, [ego.x, ego.y, ego.heading], [*footprint, height], rgba(palette.EGO))
    for name, table, colour in (
        ("objects", truth, rgba(palette.REAL)),
        ("ghosts", truth[:0] if ghosts is None else ghosts, rgba(palette.GHOST, 0.3)),
    ):
        nearest = table[np.argsort(np.hypot(table[:, X] - ego.x, table[:, Y] - ego.y))[:MAX_OBJECTS]]
        for x, y, heading, length, width in nearest[:, [X, Y, HEADING, LENGTH, WIDTH]].tolist():
            drawing.solid(name, CUBE, [x, y, heading], [length, width, height], colour)
    return drawing.message()


def _draw_tracks(drawing: Drawing, objects: FloatArray, ego: EgoState, scale: float) -> None:
    distance = np.hypot(objects[:, 0] - ego.x, objects[:, 1] - ego.y)
    shown = objects[np.lexsort((distance, objects[:, ROLE] == ObjectRole.IGNORED))[:MAX_OBJECTS]]
    margin = TRACK_MARGIN * scale
    for x, y, heading, length, width, _, role, road_heading, along, across in shown.tolist():
        role = ObjectRole(int(role))
        colour = ROLE_COLOURS[role]
        size = [length + margin, width + margin, CAR_HEIGHT * scale + margin]
        drawing.outline(role.name.lower(), [x, y, heading], size, 0.15 * scale, rgba(colour))
        if role != ObjectRole.IGNORED:
            size = [2 * along, 2 * across, 0.02 * scale]
            drawing.solid("ellipses", CYLINDER, [x, y, road_heading], size, rgba(colour, 0.12))


def _draw_tree(drawing: Drawing, plan: Plan, scale: float) -> None:
    """A dot ends each candidate: in a single lane, that is where they differ."""
    for branch in palette.branches(plan):
        places, colour = _places(branch.trajectory), rgba(branch.colour)
        height, width = (0.2, 0.4) if branch.is_selected else (0.1, 0.2)
        drawing.line("candidates", places, height * scale, width * scale, colour)
        if branch.caption:
            end = [places[-1].real, places[-1].imag, 0.0]
            drawing.solid("ends", SPHERE, end, [(0.6 + 2 * width) * scale] * 3, colour)
    drawing.line("trunk", _places(plan.command), 0.4 * scale, 0.6 * scale, rgba(palette.INK))


def _write_captions(
    drawing: Drawing, plan: Plan, ego: EgoState, room: tuple[float, float], scale: float
) -> None:
    """The state goes left of the road, and the candidates right of it. `room` is to those edges."""
    right, left = (min(max(side / scale, 2.0), 14.0) for side in room)  # Still in view on a wide road.

    def write(name: str, words: str, offset: float, colour: str) -> None:
        place = complex(ego.x, ego.y) + cmath.rect(scale, ego.heading) * complex(TEXT_AHEAD, offset)
        drawing.text(name, words, place, TEXT_HEIGHT * scale, rgba(colour))

    write("speed", f"{ego.speed:.1f} m/s", left + 3.4 * TEXT_ROW, palette.MUTED)
    write("status", palette.status_text(plan), left + 2.4 * TEXT_ROW, palette.status_colour(plan))
    for row, branch in enumerate((each for each in palette.branches(plan) if each.caption), 1):
        caption = palette.shortened(branch.caption, palette.LONGEST_REASON)
        write("worlds", caption, -right - row * TEXT_ROW, branch.colour)


def _places(trajectory: Trajectory) -> np.ndarray:
    return trajectory.x + 1j * trajectory.y
