"""The headless closed loop: sense, plan, move."""

from collections.abc import Callable
from dataclasses import astuple
from time import perf_counter
from typing import Any, NamedTuple, Protocol

import numpy as np

from cpto_planner.model.plan import Plan, PlanStatus, Trajectory
from cpto_planner.model.state import EgoState, FloatArray, Obstacles
from cpto_planner.sim.scenario import Scenario
from cpto_planner.sim.simulation import Simulation


class Driver(Protocol):
    def plan(
        self,
        time: float,
        ego: EgoState,
        obstacles: Obstacles,
        target_speed: float | None = None,
        target_lane: int | None = None,
    ) -> Plan: ...


class Cycle(NamedTuple):
    """What the planner was given and what it answered. `simulation` has not yet moved on."""

    time: float
    ego: EgoState
    detections: FloatArray
    plan: Plan
    simulation: Simulation


def drive(scenario: Scenario, planner: Driver, on_cycle: Callable[[Cycle], Any] | None = None) -> Simulation:
    """Drive to the end. Warm the planner up first, or the first cycle's time includes compiling."""
    simulation = Simulation(scenario)

    while not simulation.done:
        time, ego, detections = simulation.time, simulation.odometry(), simulation.detections()
        if simulation.host and simulation.host.drives_itself:
            plan = _no_plan(time, ego)
        else:
            reports, (speed, lane, stop_at) = simulation.reports(), simulation.orders
            stop_line = {} if stop_at is None else {"stop_at": stop_at}
            started = perf_counter()
            plan = planner.plan(time, ego, reports, speed, lane, **stop_line)
            simulation.record_plan(plan, perf_counter() - started)
        if on_cycle:
            on_cycle(Cycle(time, ego, detections, plan, simulation))
        simulation.step(plan.command)
    return simulation


def _no_plan(time: float, ego: EgoState) -> Plan:
    here = Trajectory(*np.array([[time, *astuple(ego)]]).T)
    return Plan(here, (here,), 0, PlanStatus.OK, "the simulator's own driver", 0, 0.0, 0.0)


def run(
    scenario: Scenario, planner: Driver, on_cycle: Callable[[Cycle], Any] | None = None
) -> dict[str, Any]:
    """The metrics of a whole run."""
    return drive(scenario, planner, on_cycle).metrics()
