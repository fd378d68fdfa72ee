"""Measures the live planner node from outside, as a process on DDS: for `cpto bench node`."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile

from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.state import EgoState
from cpto_planner.stack import outputs
from cpto_planner.stack.children import node_command, private_network, running
from cpto_planner.stack.clouds import cloud_message
from cpto_planner.stack.markers import MARKER_ARRAY
from cpto_planner.stack.messages import InstalledMessages, Message, installed_message_class
from cpto_planner.stack.odometry import odometry_message
from cpto_planner.stack.settings import NodeSettings

BARE_IMPORT = "import numba, scipy.linalg, rclpy"
PATIENCE = 600.0  # s, for a compilation on a slow machine.
DISCOVERY = 10.0  # s that the nodes may drive before the probe has found them.
TYPES = outputs.input_types(NodeSettings()) | outputs.output_types(NodeSettings())


def measure(
    cycles: int = 3000, real_time_factor: float = 10.0, starts: int = 5, cold: bool = True
) -> dict[str, Any]:
    """Times are in the unit that their key ends in. Warm starts and bare imports alternate; medians count."""
    os.environ.update(private_network())
    with tempfile.TemporaryDirectory(prefix="cpto-node-") as folder:
        os.environ["ROS_LOG_DIR"] = folder
        with _probe() as probe:
            cold_start, cold_memory = probe.start_up(NUMBA_CACHE_DIR=folder) if cold else (None, None)
            probe.start_up()  # Fills the usual cache, if need be.
            pairs = [(probe.start_up()[0], _bare_import()) for _ in range(starts)]
            plain, with_markers = (
                probe.drive(cycles, real_time_factor, markers) for markers in (False, True)
            )
    warm, bare = map(statistics.median, zip(*pairs, strict=True))
    return {
        "period_ms": PlannerConfig().dt * 1e3,
        "real_time_factor": real_time_factor,
        "without_markers": plain,
        "with_markers": with_markers,
        "cold_start_s": cold_start,
        "warm_start_s": warm,
        "bare_import_s": bare,
        "cold_peak_memory_mb": cold_memory,
        "peak_memory_mb": max(plain["peak_memory_mb"], with_markers["peak_memory_mb"]),
    }


class _Probe:
    def __init__(self, context: Any) -> None:
        self._context, self._rounds = context, 0
        self._executor = SingleThreadedExecutor(context=context)

    def start_up(self, **environment: str) -> tuple[float, float]:
        """Seconds from starting the process to hearing its first command, and its peak memory."""
        factory, commands = InstalledMessages(), list[bytes]()
        with self._node() as (node, namespace):
            odometry, obstacles = (
                node.create_publisher(installed_message_class(TYPES[topic]), topic, 1)
                for topic in (outputs.ODOMETRY, outputs.OBSTACLES)
            )

            def publish_inputs() -> None:
                now = node.get_clock().now().nanoseconds
                odometry.publish(odometry_message(factory, EgoState(0.0, 0.0), now))
                obstacles.publish(cloud_message(factory, [], now))

            node.create_timer(0.05, publish_inputs)
            twist = installed_message_class(TYPES[outputs.CMD_VEL])
            node.create_subscription(twist, outputs.CMD_VEL, commands.append, 1, raw=True)
            started = perf_counter()
            with running(
                node_command("planner_node", {}, *namespace), subprocess.DEVNULL, **environment
            ) as planner:
                self._spin_until(lambda: bool(commands), planner)
                return perf_counter() - started, _peak_memory_mb(planner.pid)

    def drive(self, cycles: int, real_time_factor: float, markers: bool) -> dict[str, Any]:
        """The node's own time from its timer's callback to its published command, on `obstacles`."""
        milliseconds: list[float] = []
        drawings: list[int] = []

        def on_diagnostics(message: Message) -> None:
            values = message.status[0].values
            milliseconds.extend(float(pair.value) for pair in values if pair.key == "command_time_ms")

        with self._node() as (node, namespace):
            diagnostics = installed_message_class(TYPES[outputs.DIAGNOSTICS])
            node.create_subscription(diagnostics, outputs.DIAGNOSTICS, on_diagnostics, QoSProfile(depth=1000))
            if markers:
                array, topic = installed_message_class(MARKER_ARRAY), f"{outputs.NODE_NAME}/markers"
                node.create_subscription(array, topic, lambda data: drawings.append(len(data)), 100, raw=True)
            unheard = round(DISCOVERY * real_time_factor / PlannerConfig().dt)
            world = {"lockstep": True, "real_time_factor": real_time_factor, "steps": cycles + unheard}
            with (
                running(
                    node_command("planner_node", {"use_sim_time": True}, *namespace), subprocess.DEVNULL
                ) as planner,
                running(node_command("simulator_node", world, *namespace), subprocess.DEVNULL) as simulator,
            ):
                self._spin_until(
                    lambda: len(milliseconds) >= cycles, planner, simulator, extra=cycles / real_time_factor
                )
                memory = _peak_memory_mb(planner.pid)
        return {
            "cycles": len(milliseconds),
            "marker_arrays": len(drawings),
            "mean_ms": float(np.mean(milliseconds)),
            "p99_ms": float(np.percentile(milliseconds, 99)),
            "max_ms": max(milliseconds),
            "peak_memory_mb": memory,
        }

    @contextmanager
    def _node(self) -> Iterator[tuple[Any, tuple[str, str]]]:
        """In a new namespace, so that nothing of the last round is heard."""
        self._rounds += 1
        namespace = f"/bench_{os.getpid()}_{self._rounds}"
        node = rclpy.create_node("probe", namespace=namespace, context=self._context)
        self._executor.add_node(node)
        try:
            yield node, ("-r", f"__ns:={namespace}")
        finally:
            self._executor.remove_node(node)
            node.destroy_node()

    def _spin_until(
        self, done: Callable[[], bool], *processes: "subprocess.Popen[bytes]", extra: float = 0.0
    ) -> None:
        deadline = perf_counter() + PATIENCE + extra
        while not done():
            if perf_counter() > deadline or any(process.poll() is not None for process in processes):
                raise ChildProcessError("a node ended or fell silent; `make demo` shows its messages")
            self._executor.spin_once(timeout_sec=0.2)


@contextmanager
def _probe() -> Iterator[_Probe]:
    context = rclpy.Context()
    context.init(args=[])
    try:
        yield _Probe(context)
    finally:
        context.shutdown()


def _bare_import() -> float:
    started = perf_counter()
    subprocess.run([sys.executable, "-c", BARE_IMPORT], check=True)
    return perf_counter() - started


def _peak_memory_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status")
    return (
        int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e6 if status.exists() else np.nan
    )
