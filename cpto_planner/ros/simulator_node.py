"""The simulator node: a clock and topics around `Simulation`."""

import json
import math
import os
from dataclasses import asdict
from pathlib import Path
from time import monotonic, time_ns
from typing import Any

from cpto_planner.model.plan import Trajectory
from cpto_planner.model.state import EgoState
from cpto_planner.ros.base_node import BaseNode
from cpto_planner.ros.briefing import Briefing, planner_values
from cpto_planner.ros.subscriptions import BEST_EFFORT, LATCHED, RELIABLE
from cpto_planner.ros.transforms import ego_transform, transform_broadcaster
from cpto_planner.sim.rear_axle_vehicle import RearAxleVehicle
from cpto_planner.sim.scenarios import make_scenario
from cpto_planner.sim.simulation import Simulation
from cpto_planner.stack import outputs
from cpto_planner.stack.clouds import cloud_message
from cpto_planner.stack.markers import MARKER_ARRAY, MARKERS, world_markers
from cpto_planner.stack.messages import (
    NANOSECONDS,
    Message,
    installed_message_class,
    make_header,
    nanoseconds,
)
from cpto_planner.stack.odometry import odometry_message
from cpto_planner.stack.settings import NodeSettings
from cpto_planner.stack.simulator_orders import FOLLOWED_TOPICS, PLANNER_VALUES, read_order
from cpto_planner.stack.simulator_settings import simulator_parameters, split_values
from cpto_planner.stack.trajectories import read_trajectory, reference_path_message

NODE_NAME = "cpto_simulator"
CLOCK = "/clock"
MAP, BASE = "map", "base_link"
RESULT_FORMAT_VERSION = 1
MAX_SKEW = 2.0  # s
REPEAT = 0.05  # s. Nodes hear /clock at best effort, and a lost tick would stop a lockstep run for good.


class SimulatorNode(BaseNode):
    """The world stands still until the first command. The clock runs from the start, as the planner needs it.

    It shows the wall's time, unless in lockstep, so the planner may use either.
    """

    def __init__(self) -> None:
        super().__init__(NODE_NAME, simulator_parameters())
        self._settings, self._options = split_values(self.given)
        self.declare(asdict(self._settings) | asdict(self._options), read_only=simulator_parameters())
        _check_result_file(self._settings.result_file)
        inputs = outputs.input_types(NodeSettings())
        types = {
            **{
                topic: inputs[topic]
                for topic in (outputs.ODOMETRY, outputs.OBSTACLES, outputs.REFERENCE_PATH)
            },
            MARKERS: MARKER_ARRAY,
            CLOCK: "rosgraph_msgs/msg/Clock",
        }
        self._outputs = {
            topic: self.create_publisher(
                installed_message_class(name), topic, LATCHED if topic == outputs.REFERENCE_PATH else RELIABLE
            )
            for topic, name in types.items()
        }
        topic = FOLLOWED_TOPICS.get(self._settings.follow, outputs.TRAJECTORY)
        offered = outputs.output_types(NodeSettings(publish_autoware=True, publish_ackermann=True))
        self._followed = installed_message_class(offered[topic]), topic.replace("~", outputs.NODE_NAME)
        self._tf = transform_broadcaster(self)
        self._origin: int | None = None  # The clock's reading at the simulation's time 0.
        self._command: Trajectory | None = None
        self._next_command = 0  # When the planner's timer is due again.
        self._briefing: Briefing | None = None
        self._driven: list[dict[str, float]] = []

    def prepare(self) -> None:
        self._scenario = make_scenario(self._settings.scenario, self._settings.seed, self._options)
        self._simulation = Simulation(self._scenario)
        vehicle = self._simulation.vehicle
        self._car = vehicle if isinstance(vehicle, RearAxleVehicle) else None
        self._sense()
        self._simulation.metrics()  # Compiles what the end of the run needs.

    def start(self) -> None:
        scenario, log = self._scenario, self.get_logger()
        self._period = round(scenario.dt * NANOSECONDS)
        now = 0 if self._settings.lockstep else time_ns()
        self._stamp = now - now % self._period  # A planner's timer fires on multiples of its period.
        self._due = monotonic() + (self._stamp + self._period - now) / NANOSECONDS
        self.create_subscription(*self._followed, self._on_command, BEST_EFFORT)
        if self._settings.planner:
            values = planner_values(scenario, self.given) | (PLANNER_VALUES if self._car else {})
            self._briefing = Briefing(self, self._settings.planner, values)
        if scenario.road.points is not None:
            path = reference_path_message(self.factory, scenario.road.points, self._stamp, MAP)
            self._outputs[outputs.REFERENCE_PATH].publish(path)
        for warning in scenario.warnings:
            log.warning(warning)
        if self._tf is None:
            log.info("No /tf is published, as tf2_ros is not installed.")
        log.info(f"Scenario {scenario.name}, {scenario.steps} steps. Waiting for the first command.")

    def poll(self) -> float:
        wait = self._due - monotonic()
        if wait > 0:
            return wait
        if self._settings.lockstep and self._origin is not None and self._stamp >= self._next_command:
            if wait < -REPEAT:
                self._due = monotonic()
                self._publish_clock()
            return REPEAT
        self._advance()
        return 0.0

    def finish(self) -> None:
        simulation = self._simulation
        if not simulation.step_count:
            return
        metrics = simulation.metrics()
        self.get_logger().info(
            f"{'Finished' if simulation.done else 'Interrupted'} after {metrics['steps']} steps and "
            f"{metrics['distance']:.0f} m: {metrics['collisions']} collisions "
            f"({metrics['at_fault_collisions']} at fault), speed error {metrics['speed_error']:.2f} m/s."
        )
        if self._settings.result_file:
            _write_result(Path(self._settings.result_file), simulation, metrics, self._driven)

    def _on_command(self, message: Message) -> None:
        if self._holding_back():
            return
        stamp = nanoseconds(message.header.stamp)
        origin = self._stamp if self._origin is None else self._origin
        try:
            if abs(stamp - self._stamp) > MAX_SKEW * NANOSECONDS:
                raise ValueError(f"its stamp is over {MAX_SKEW:g} s from /clock (check use_sim_time)")
            if self._car and self._settings.follow in FOLLOWED_TOPICS:
                self._car.obey(read_order(self._settings.follow, message), self._simulation.time)
                step = self._period
            else:  # One from an earlier tick of the wait still fits, as the world has stood still since.
                command = read_trajectory(message, min(origin, stamp - stamp % self._period))
                step = nanoseconds(message.points[1].time_from_start)
                if self._can_follow(command):
                    self._command = command
                elif self._origin is None:
                    raise ValueError("it does not begin at the car")
        except ValueError as error:
            self.get_logger().warning(f"Command refused: {error}", throttle_duration_sec=2.0)
            return
        if self._origin is None:
            self._origin = origin
            self.get_logger().info("Driving.")
        self._next_command = stamp + step

    def _can_follow(self, command: Trajectory) -> bool:
        """A planner that has late odometry takes the car to have moved on, though the world still waits.

        Only in lockstep is a better command sure to come: on wall time, odometry is always late.
        """
        if self._simulation.step_count or not self._settings.lockstep:
            return True
        car = self._simulation.true_ego()
        return math.hypot(command.x[0] - car.x, command.y[0] - car.y) < self._options.vehicle_length / 4

    def _advance(self) -> None:
        pace = 1.0
        if self._origin is not None:
            self._simulation.step(self._command)
            self._command = None
            self._sense()
            self.finished = self._simulation.done
            pace = self._settings.real_time_factor
        self._stamp += self._period
        if self._settings.lockstep:  # Time lost in waiting is not made up for.
            self._due = max(self._due, monotonic() - REPEAT / 10)
        self._due += self._scenario.dt / pace
        self._publish()

    def _sense(self) -> None:
        simulation = self._simulation
        self._odometry, self._detections = simulation.odometry(), simulation.reports()
        if self._car:
            self._odometry = EgoState(*self._car.measured_axle)
        if self._settings.result_file:
            self._driven.append({"t": simulation.time} | asdict(simulation.true_ego()))

    def _holding_back(self) -> bool:
        """A planner that does not know the lanes yet would begin by steering for its own."""
        return self._briefing is not None and self._briefing.pending() and self._origin is None

    def _publish(self) -> None:
        """The clock follows the inputs, as it sets off the planner's cycle."""
        factory, stamp, simulation = self.factory, self._stamp, self._simulation
        self._outputs[outputs.ODOMETRY].publish(odometry_message(factory, self._odometry, stamp, MAP, BASE))
        if not self._holding_back():
            self._outputs[outputs.OBSTACLES].publish(cloud_message(factory, self._detections, stamp, MAP))
        self._publish_clock()
        ego = simulation.true_ego()
        if self._tf is not None:
            base = EgoState(*self._car.axle) if self._car else ego
            self._tf.sendTransform(ego_transform(factory, base, stamp, MAP, BASE))
        if self._outputs[MARKERS].get_subscription_count():
            size = self._options.vehicle_length, self._options.vehicle_width
            road, scenery = self._scenario.road, (self._scenario.closed_lanes, simulation.ghosts())
            world = world_markers(factory, road, ego, size, simulation.truth(), stamp, MAP, *scenery)
            self._outputs[MARKERS].publish(world)

    def _publish_clock(self) -> None:
        clock = self._outputs[CLOCK]
        clock.publish(clock.msg_type(clock=make_header(self.factory, self._stamp, "").stamp))


def _check_result_file(name: str) -> None:
    """Before the run, not after it."""
    if name and os.path.lexists(name):
        raise ValueError(f"result_file {name} exists already")
    folder = Path(name).parent
    if name and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise ValueError(f"result_file {name} is not in a folder that can be written to")


def _write_result(
    path: Path, simulation: Simulation, metrics: dict[str, Any], driven: list[dict[str, float]]
) -> None:
    result = {
        "format_version": RESULT_FORMAT_VERSION,
        "scenario": simulation.scenario.name,
        "seed": simulation.scenario.seed,
        "finished": simulation.done,
        "metrics": {name: value for name, value in metrics.items() if math.isfinite(value)},
        "path": {name: [state[name] for state in driven] for name in driven[0]},
    }
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_text(json.dumps(result), encoding="utf-8")
    draft.replace(path)
