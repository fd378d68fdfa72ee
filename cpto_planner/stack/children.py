"""Child processes: our own helpers, and nodes that reach no other machine, for the demo and the benchmark."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

SHUTDOWN_SECONDS = 15.0


def python_command(module: str) -> list[str]:
    """Calls `serve` of `module` in this very copy of the package, whatever the working directory holds."""
    code = f"import sys; sys.path[0] = sys.argv[1]; from {module} import serve; serve()"
    return [sys.executable, "-c", code, str(Path(__file__).parents[2])]


def private_network() -> dict[str, str]:
    """The environment for a ROS graph of our own. A vehicle's is usually in domain 0."""
    is_humble = os.environ.get("ROS_DISTRO") == "humble"
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DOMAIN_ID": str(1 + os.getpid() % 100),
    } | ({"ROS_LOCALHOST_ONLY": "1"} if is_humble else {})


def node_command(executable: str, parameters: Mapping[str, Any], *ros_arguments: str) -> list[str]:
    """JSON is YAML, so a file named `1.5` or `a: b` stays text."""
    values = [f"{name}:={json.dumps(value, ensure_ascii=False)}" for name, value in parameters.items()]
    words = [word for value in values for word in ("-p", value)]
    return [sys.executable, "-m", "cpto_planner.ros", executable, "--ros-args", *ros_arguments, *words]


@contextmanager
def running(
    command: list[str], output: Any = None, **environment: str
) -> Iterator["subprocess.Popen[bytes]"]:
    """The process is interrupted when the block ends, and killed if that does not end it."""
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        env=os.environ | private_network() | {"CPTO_END_WITH_PARENT": "1"} | environment,
    )
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(SHUTDOWN_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
