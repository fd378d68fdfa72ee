"""Path, speed, acceleration and jerk of a run, from the executed motion."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from cpto_planner.model.state import EXISTENCE, FloatArray, X, Y
from cpto_planner.sim import Simulation
from cpto_planner.viz import style
from cpto_planner.viz.road_layers import CENTRE_LINE, lane_lines

ALONG, ACROSS = style.CANDIDATES[0], style.DOUBTFUL


def save_profiles(path: Path, simulation: Simulation, standing: FloatArray, title: str) -> None:
    motion = simulation.motion()
    figure = style.new_figure(9.6, 7.2, constrained=True)
    figure.suptitle(style.literal(title), x=0.01, ha="left", color=style.INK)
    road, *profiles = figure.subplots(4, 1, gridspec_kw={"height_ratios": (1.3, 1, 1, 1)})
    _draw_path(road, simulation, standing)

    labels = ("speed, m/s", "acceleration, m/s²", "jerk, m/s³")
    for order, (axes, label) in enumerate(zip(profiles, labels, strict=True), 1):
        values = motion.derivative(order)
        times = (np.arange(len(values)) + order / 2) * motion.dt
        if order == 1:
            targets = simulation.target_speeds
            axes.plot(motion.t, targets, color=style.MUTED, linewidth=0.8, linestyle="--", label="target")
        else:
            axes.plot(times, values.imag, color=ACROSS, linewidth=1.0, label="across the road")
        axes.plot(times, values.real, color=ALONG, linewidth=1.2, label="along the road")
        for contact in simulation.contacts:
            axes.axvline(contact.time, color=style.EGO, linewidth=0.8)
        axes.set_xlim(0, motion.t[-1])
        axes.set_ylabel(label, fontsize=9, color=style.INK)
        low, high = axes.get_ylim()
        padding = max(1.0 - (high - low), 0.0) / 2  # A steady value is not magnified into noise.
        axes.set_ylim(low - padding, high + padding)
    profiles[-1].set_xlabel("time, s", fontsize=9, color=style.INK)

    for axes in (road, *profiles):
        style.tidy(axes)
    road.grid(False)
    for axes in (road, *profiles[:2]):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.96), ncol=4, frameon=False, fontsize=8)
    figure.align_ylabels()
    style.save_figure(figure, path)


def _draw_path(axes: Axes, simulation: Simulation, standing: FloatArray) -> None:
    motion, road = simulation.motion(), simulation.scenario.road
    scale = simulation.scenario.scale
    stations = np.linspace(motion.s.min() - 5 * scale, motion.s.max() + 10 * scale, 1000)
    axes.fill_between(stations, *road.edges(stations), color=style.ROAD, linewidth=0)
    for oncoming, colour in ((False, "white"), (True, CENTRE_LINE)):
        for offsets in lane_lines(road, stations, oncoming):
            axes.plot(stations, offsets, color=colour, linewidth=1)
    s, d = road.to_road(standing[:, X], standing[:, Y])
    real = standing[:, EXISTENCE] > 0
    for chosen, colour, alpha, label in (
        (real, style.REAL, 1, "real object"),
        (~real, style.GHOST, 0.4, "ghost"),
    ):
        if chosen.any():
            axes.plot(s[chosen], d[chosen], "s", color=colour, alpha=alpha, markersize=5, mew=0, label=label)
    axes.plot(motion.s, motion.d, color=style.EGO, linewidth=1.4, label="ego")
    if steps := [round(contact.time / motion.dt) for contact in simulation.contacts]:
        axes.plot(motion.s[steps], motion.d[steps], "x", color=style.INK, markersize=8, label="collision")
    axes.set_xlim(stations[0], stations[-1])
    axes.set_xlabel("along the road, m", fontsize=9, color=style.INK)
    axes.set_ylabel("to the left, m", fontsize=9, color=style.INK)
