"""The world from above, as the ego drives through it, beside the speeds that its candidates plan."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from cpto_planner.evaluation.output import progress_bar, whole_file
from cpto_planner.model.state import (
    CAR_LENGTH,
    CAR_WIDTH,
    EXISTENCE,
    HEADING,
    LENGTH,
    WIDTH,
    FloatArray,
    X,
    Y,
)
from cpto_planner.sim import Scenario
from cpto_planner.sim.scenario import HORIZON
from cpto_planner.stack.palette import Branch, branches, shortened, status_colour, status_text
from cpto_planner.viz import style
from cpto_planner.viz.camera import Moment
from cpto_planner.viz.road_layers import GOAL, RoadLayers

BEHIND, AHEAD = 18.0, 78.0  # m in view, in a world of full size
MAP_SPAN = 40.0  # m across the view of a real map that is not straight
FIGURE_WIDTH, ROAD_WIDTH, CAPTION_HEIGHT, LEGEND_HEIGHT = 9.6, 7.6, 0.42, 0.36  # inches
WORLDS_HEIGHT = 0.22  # inches, for the row of the candidates' captions
WORLDS_LETTERS, MOST_WORLDS = 112, 6  # What fits in that row.

REAL: dict[str, Any] = {"facecolor": style.REAL, "edgecolor": "none"}
GHOST: dict[str, Any] = {"facecolor": style.GHOST, "edgecolor": "none", "alpha": 0.3}
CERTAIN: dict[str, Any] = {"facecolor": "none", "edgecolor": style.CERTAIN, "linewidth": 1.1}
DOUBTFUL: dict[str, Any] = {"facecolor": "none", "edgecolor": style.DOUBTFUL, "linewidth": 1.3}
OCCLUDED: dict[str, Any] = {"facecolor": style.OCCLUDED, "edgecolor": "none", "alpha": 0.5}
EGO: dict[str, Any] = {"facecolor": style.EGO, "edgecolor": "none"}
TRUNK: dict[str, Any] = {"color": style.INK, "linewidth": 3.2}


def save_snapshots(path: Path, scenario: Scenario, moments: Sequence[Moment]) -> None:
    figure, views = _layout(scenario, moments, len(moments), dpi=125)
    for view, moment in zip(views, moments, strict=True):
        view.show(moment)
    style.save_figure(figure, path)


def save_animation(path: Path, scenario: Scenario, moments: Sequence[Moment], frame_time: float) -> None:
    """In real time. One palette for all frames lets the file hold only what changes."""
    figure, (view,) = _layout(scenario, moments, 1, dpi=100)
    canvas: Any = figure.canvas
    for artist in view.moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def frame(moment: Moment) -> Image.Image:
        view.show(moment)
        canvas.restore_region(background)
        for artist in view.moving:
            figure.draw_artist(artist)
        return style.pixels(figure)

    sample = np.concatenate([np.asarray(frame(moment)) for moment in moments[:: len(moments) // 6 + 1]])
    palette = np.reshape(style.with_palette(Image.fromarray(sample), 127).getpalette() or [], (-1, 3))
    with progress_bar() as bar, whole_file(path) as draft:
        frames = (
            style.indexed(frame(moment), palette) for moment in bar.track(moments, description="drawing")
        )
        next(frames).save(
            draft, save_all=True, append_images=frames, duration=round(1e3 * frame_time), loop=0
        )


def footprints(x: Any, y: Any, heading: Any, length: Any, width: Any) -> np.ndarray:
    """The outlines of cars as complex points, a row each. The front corners are cut, to show the way."""
    along, across = np.array([[-1, -1], [0.8, -1], [1, -0.6], [1, 0.6], [0.8, 1], [-1, 1]]).T / 2
    outline = np.outer(length, along) + 1j * np.outer(width, across)
    return np.reshape(x + 1j * y, (-1, 1)) + outline * np.exp(1j * np.reshape(heading, (-1, 1)))


class _View:
    """One row of the picture. It is turned so that the road runs to the right in its middle."""

    def __init__(self, figure: Figure, scenario: Scenario, moments: Sequence[Moment], bottom: float) -> None:
        self._scenario = scenario
        self._lanes = (*scenario.road.lane_centers, *scenario.closed_lanes)
        self._origin, self._turn = 0j, 1 + 0j
        scale = self._scale = scenario.scale
        height, total = _road_height(scenario), figure.get_figheight()
        axes = figure.add_axes((0.008, bottom / total, ROAD_WIDTH / FIGURE_WIDTH, height / total))
        half_span = height / ROAD_WIDTH * (BEHIND + AHEAD) / 2
        axes.set(xlim=(-BEHIND, AHEAD), ylim=(-half_span, half_span))
        axes.set_axis_off()
        speeds = figure.add_axes((0.838, (bottom + 0.14) / total, 0.145, (height - 0.16) / total))
        style.tidy(speeds)
        speeds.xaxis.set_major_formatter("{x:g} s")
        speeds.locator_params(nbins=4, steps=[1, 2, 5, 10], integer=True)
        planned = np.concatenate([c.speed for moment in moments for c in moment.plan.candidates])
        horizon = moments[0].plan.candidates[0].t[-1] - moments[0].time or HORIZON
        speeds.set(
            xlim=(0, horizon), ylim=(-0.5 * scale, max(planned.max(), scenario.target_speed) + 2 * scale)
        )
        speeds.set_title("planned speed, m/s", fontsize=8, color=style.MUTED, pad=4, loc="right")

        self._road = RoadLayers(scenario)
        self._shadows = PolyCollection([], **OCCLUDED)
        self._cars = [PolyCollection([], **look) for look in (GHOST, REAL, CERTAIN, DOUBTFUL, EGO)]
        self._paths, self._speeds = LineCollection([]), LineCollection([])
        self._ends = axes.scatter([], [], s=14, linewidths=0)
        layers = (*self._road.layers, self._shadows, *self._cars, self._paths)
        for layer in layers:
            axes.add_collection(layer, autolim=False)
        speeds.add_collection(self._speeds, autolim=False)
        self._ends.set_zorder(2)
        self._trunks = [panel.plot([], [], **TRUNK, solid_capstyle="round")[0] for panel in (axes, speeds)]
        text: dict[str, Any] = {"transform": axes.transAxes, "va": "bottom"}
        self._caption = axes.text(0, 1.01, "", fontsize=9.5, color=style.INK, **text)
        self._reason = axes.text(1, 1.01, "", fontsize=8.5, ha="right", **text)
        self._worlds = [
            axes.text(0, -0.01, "", fontsize=8, family="monospace", va="top", transform=axes.transAxes)
            for _ in range(MOST_WORLDS)
        ]
        self.moving: list[Artist] = [
            *layers,
            self._ends,
            self._speeds,
            *self._trunks,
            self._caption,
            self._reason,
            *self._worlds,
        ]

    def show(self, moment: Moment) -> None:
        stations = moment.s + self._scale * np.array([0.0, (AHEAD - BEHIND) / 2])
        x, y, heading = self._scenario.road.to_map(stations, (self._lanes[0] + self._lanes[-1]) / 2)
        if self._scenario.scenery:  # Junctions turn too sharply for the heading at one place.
            heading[1] = np.angle(complex(x[1] - x[0], y[1] - y[0]))
        self._origin, self._turn = x[0] + 1j * y[0], np.exp(-1j * heading[1]) / self._scale
        self._road.show(moment.s + self._scale * np.linspace(-BEHIND - 10, AHEAD + 10, 117), self._in_view)
        self._show_cars(moment)
        self._show_plan(moment)

    def _show_cars(self, moment: Moment) -> None:
        reports = moment.detections.copy()
        shapes = reports[:, HEADING : WIDTH + 1]  # Where a sensor leaves them open: a car, along the view.
        usual = -np.angle(self._turn), CAR_LENGTH * self._scale, CAR_WIDTH * self._scale
        shapes[:] = np.where(np.isfinite(shapes), shapes, usual)
        certain = reports[:, EXISTENCE] >= 1
        tables = (moment.ghosts, moment.truth, reports[certain], reports[~certain])
        outlines = [footprints(*table[:, [X, Y, HEADING, LENGTH, WIDTH]].T) for table in tables]
        ego, options = moment.ego, self._scenario.options
        outlines.append(footprints(ego.x, ego.y, ego.heading, options.vehicle_length, options.vehicle_width))
        for layer, outline in zip(self._cars, outlines, strict=True):
            layer.set_verts(list(self._in_view(outline)))

    def _show_plan(self, moment: Moment) -> None:
        plan = moment.plan
        tree = branches(plan)
        self._show_worlds([branch for branch in tree if branch.caption][:MOST_WORLDS])
        self._shadows.set_verts(list(self._in_view(plan.shadows[..., 0] + 1j * plan.shadows[..., 1])))
        layered = sorted(tree, key=lambda branch: not branch.is_selected)[::-1]
        candidates = [branch.trajectory for branch in layered]
        colours = [branch.colour for branch in layered]
        widths = [2.2 if branch.is_selected else 1.2 for branch in layered]
        paths = [self._in_view(c.x + 1j * c.y) for c in candidates]
        speeds = [np.column_stack([c.t - moment.time, c.speed]) for c in candidates]
        self._paths.set(segments=paths, color=colours, linewidth=widths)
        self._speeds.set(segments=speeds, color=colours, linewidth=widths)
        self._ends.set(offsets=[path[-1] for path in paths], facecolor=colours)
        self._trunks[0].set_data(*self._in_view(plan.command.x + 1j * plan.command.y).T)
        self._trunks[1].set_data(plan.command.t - moment.time, plan.command.speed)

        self._caption.set_text(f"{moment.time:.1f} s    {moment.ego.speed:.1f} m/s")
        self._reason.set(text=style.literal(status_text(plan)), color=status_colour(plan))

    def _show_worlds(self, shown: list[Branch]) -> None:
        """Side by side. Each gets its share of the row, and what the shorter ones leave."""
        room = max(
            limit
            for limit in range(WORLDS_LETTERS)
            if sum(min(len(branch.caption), limit) + 3 for branch in shown) <= WORLDS_LETTERS
        )
        column = 0
        for text in self._worlds:
            text.set_text("")
        for text, branch in zip(self._worlds, shown, strict=False):
            caption = shortened(branch.caption, room)
            text.set(text=style.literal(caption), color=branch.colour, x=column / WORLDS_LETTERS)
            column += len(caption) + 3

    def _in_view(self, points: np.ndarray) -> FloatArray:
        turned = (points - self._origin) * self._turn
        return np.stack([turned.real, turned.imag], axis=-1)


def _road_height(scenario: Scenario) -> float:
    """In inches, at the scale of the view's length. A bend needs room to swing."""
    road = scenario.road
    span = road.left_edge - road.right_edge + len(scenario.closed_lanes) * road.lane_width
    span = span / scenario.scale + (2.0 if road.points is None else 11.0)
    return (
        max(span, MAP_SPAN if scenario.scenery and road.points is not None else 12.0)
        / (BEHIND + AHEAD)
        * ROAD_WIDTH
    )


def _layout(scenario: Scenario, moments: Sequence[Moment], rows: int, dpi: int) -> tuple[Figure, list[_View]]:
    if not moments:
        raise ValueError("there is nothing to draw: the run ended before the times that were asked for")
    row_height = _road_height(scenario) + CAPTION_HEIGHT + WORLDS_HEIGHT
    figure = style.new_figure(FIGURE_WIDTH, rows * row_height + LEGEND_HEIGHT - 0.1, dpi)
    views = [
        _View(figure, scenario, moments, LEGEND_HEIGHT + WORLDS_HEIGHT + row * row_height)
        for row in reversed(range(rows))
    ]
    has_ghosts = any(len(moment.ghosts) for moment in moments)
    has_shadows = any(len(moment.plan.shadows) for moment in moments)
    handles = [
        Patch(**EGO, label="ego"),
        Line2D([], [], **TRUNK, label="shared trunk"),
        Line2D([], [], color=style.CANDIDATES[0], label="selected candidate"),
        Patch(**REAL, label="real object"),
        *([Patch(**GHOST, label="ghost")] if has_ghosts else []),
        Patch(**CERTAIN, label="certain report"),
        Patch(**DOUBTFUL, label="doubtful report"),
        *([Patch(**OCCLUDED, label="occluded")] if has_shadows else []),
        *(
            [Patch(color=GOAL, alpha=0.25, label="goal")]
            if scenario.scenery and scenario.scenery.goals
            else []
        ),
    ]
    looks: dict[str, Any] = {"frameon": False, "fontsize": 8.5, "labelcolor": style.INK, "columnspacing": 1.1}
    figure.legend(handles=handles, loc="lower left", ncol=len(handles), handlelength=1.6, **looks)
    return figure, views
