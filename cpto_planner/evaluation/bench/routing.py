"""The node's cycle, in real time, while a large map is loaded and routed, and without a map."""

import math
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cpto_planner.bags.typesystem import BagMessages
from cpto_planner.evaluation.bench.grid_map import GridMap, write_grid_map
from cpto_planner.evaluation.bench.report import Report, Row, at_most, scaled, spread
from cpto_planner.model.state import EgoState
from cpto_planner.stack import outputs
from cpto_planner.stack.clouds import cloud_message
from cpto_planner.stack.cycle import Cycle
from cpto_planner.stack.messages import make_header, make_pose
from cpto_planner.stack.navigator import Navigator
from cpto_planner.stack.odometry import odometry_message
from cpto_planner.stack.settings import Configuration
from cpto_planner.stack.trajectories import reference_path_message

LANELETS = 10_000
PATIENCE = 600.0  # s
CYCLES_ON_THE_ROUTE = 10


class Run(NamedTuple):
    to_command: list[float]  # s from the time that each cycle was due
    afterwards: list[float]  # s of processor time between a command and the next cycle
    route_length: float


def while_routing(effort: float) -> Report:
    with tempfile.TemporaryDirectory() as folder:
        town = write_grid_map(Path(folder, "town.osm"), scaled(LANELETS, effort))
        routed = _drive(town, None)
    plain = _drive(town, len(routed.to_command))
    period = Configuration().planner.dt
    seconds = (len(routed.to_command) - CYCLES_ON_THE_ROUTE) * period
    medians = [float(np.median(run.to_command)) for run in (routed, plain)]
    late = [sum(wait > period for wait in run.to_command) for run in (routed, plain)]
    return Report(
        rows=[_row("loading and routing", routed), _row("no map", plain)],
        targets=[
            at_most("median time to a command, over that with no map", medians[0] / medians[1], 1.5),
            at_most("more commands that are a period late", late[0] - late[1], 0),
            at_most(
                "longest work after a command, % of the period", 100 * max(routed.afterwards) / period, 50
            ),
        ],
        notes=[
            f"{town.lanelets:,} lanelets were loaded, and {routed.route_length / 1e3:.1f} km routed, "
            f"in {seconds:.1f} s.",
            "Times run from when a cycle is due, so they include any wait for the processor.",
        ],
    )


def _row(name: str, run: Run) -> Row:
    return {"run": name, **spread(run.to_command), "max_after_ms": 1e3 * max(run.afterwards)}


def _drive(town: GridMap, cycles: int | None) -> Run:
    """So many cycles with no map, or else until the route is driven. The car is held at its start."""
    factory, ego = BagMessages(), EgoState(*town.start, speed=5.0)
    values = {"lane_centers": [0.0], "map_file": "" if cycles else str(town.path)}
    cycle = Cycle(Configuration.from_values(values), is_obeyed=False)
    cycle.warm_up()
    ahead = np.linspace(-30.0, 300.0, 34)[:, None] * (math.cos(ego.heading), math.sin(ego.heading))
    cycle.on_odometry(odometry_message(factory, ego, time.monotonic_ns()), time.monotonic_ns())
    cycle.on_path(reference_path_message(factory, ahead + (ego.x, ego.y), 0), time.monotonic_ns())
    wait, run = _timer(cycle.configuration.planner.dt), Run([], [], 0.0)
    left = cycles or round(PATIENCE / cycle.configuration.planner.dt)
    with closing(Navigator(cycle, factory, lambda _: None, _fail)) as navigator:
        if not cycles:
            goal = factory.constructor("geometry_msgs/msg/PoseStamped")
            navigator.on_goal(
                goal(header=make_header(factory, 0, "map"), pose=make_pose(factory, *town.goal))
            )
        while left:
            due, now = wait(), time.monotonic_ns()
            cycle.on_odometry(odometry_message(factory, ego, now), now)
            cycle.on_obstacles(cloud_message(factory, [], now), now)
            for _, message in outputs.command_messages(factory, cycle.tick(now)):
                factory.serialize(message)
            commanded, worked = time.monotonic(), time.thread_time()
            for _, message in navigator.step(now):
                factory.serialize(message)
            run.to_command.append(commanded - due)
            run.afterwards.append(time.thread_time() - worked)
            left = min(left - 1, CYCLES_ON_THE_ROUTE) if cycle.guidance.route else left - 1
    if not cycles and not cycle.guidance.route:
        _fail(f"no route was found in {PATIENCE:g} s")
    return run._replace(route_length=cycle.road.length)


def _timer(period: float) -> Callable[[], float]:
    """Each call sleeps until the next cycle is due, and returns that time."""
    due = time.monotonic()

    def wait() -> float:
        nonlocal due
        due += period
        time.sleep(max(due - time.monotonic(), 0.0))
        return due

    return wait


def _fail(reason: str) -> None:
    raise RuntimeError(reason)
