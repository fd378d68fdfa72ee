"""The life of a node's process. Exit codes: 0 done or interrupted, 2 bad input."""

import gc
import importlib
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NoReturn

from cpto_planner.requirements import explained, require, require_core

POLL = 0.1  # s. The longest wait before a Ctrl-C is noticed.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def planner_main() -> int:
    return _main("planner_node", "PlannerNode")


def simulator_main() -> int:
    return _main("simulator_node", "SimulatorNode")


class _Interruption:
    """A flag, not an exception: under launch, Ctrl-C arrives twice, and the second would cut the clean-up."""

    def __init__(self) -> None:
        self._signalled = False
        # Set by whoever starts a node and may be killed before it can end it.
        self._parent = os.getppid() if os.environ.get("CPTO_END_WITH_PARENT") else None
        for number in STOP_SIGNALS:
            signal.signal(number, self._request)

    @property
    def requested(self) -> bool:
        return self._signalled or self._parent not in (None, os.getppid())

    def _request(self, *_: object) -> None:
        self._signalled = True


def _main(executable: str, class_name: str) -> int:
    interruption = _Interruption()  # Before the imports, which take a second.
    # The matrices are small, and idle BLAS threads spin on cores that a vehicle needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # Imports make little garbage, and looking for it takes a sixth of the start.
    try:
        if {"-h", "--help"} & set(sys.argv[1:2]):
            print(f"usage: {executable} [--ros-args [-p NAME:=VALUE] [--params-file YAML] [-r FROM:=TO] ...]")
            return 0
        _start_ros()
        require("pyyaml")
        require_core()
        module = importlib.import_module(f"cpto_planner.ros.{executable}")
        _run(getattr(module, class_name), interruption)
    except ImportError as error:
        if (line := explained(error)) is None:
            raise
        print(f"{executable}: {line}", file=sys.stderr)
        return 2
    except (ValueError, OSError) as error:
        print(f"{executable}: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
    finally:
        for number in STOP_SIGNALS:  # Python restores the fatal default as it exits, unless they are ignored.
            signal.signal(number, signal.SIG_IGN)
    return 0


def _start_ros() -> None:
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
        from rclpy.utilities import remove_ros_args
    except ImportError as error:
        raise ValueError(f"needs ROS 2: source it, or install this package's extra `ros` ({error})") from None
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        remedy = "; write all numbers of a list alike, 0.0 for 0" if "of same type" in str(error) else ""
        raise ValueError(f"ROS could not start: {error}{remedy}") from None
    if stray := remove_ros_args()[1:]:
        raise ValueError(f"unexpected argument {stray[0]}: parameters go after --ros-args, as -p NAME:=VALUE")


def _run(node_class: Any, interruption: _Interruption) -> None:
    import rclpy
    from rclpy.exceptions import NameValidationException, ParameterException
    from rclpy.executors import SingleThreadedExecutor

    try:
        node = node_class()
        # Compiling or loading can take long, and cannot be interrupted in the thread that does it.
        preparing = ThreadPoolExecutor(1).submit(node.prepare)
        while not interruption.requested and not preparing.done():
            wait([preparing], POLL)
        if not interruption.requested:
            preparing.result()
            gc.freeze()  # A full collection of Numba's objects would take a whole cycle.
            gc.set_threshold(2000)
            node.start()
            executor = SingleThreadedExecutor()
            executor.add_node(node)
            while not interruption.requested and not node.finished:
                executor.spin_once(timeout_sec=min(node.poll(), POLL))
            node.finish()
        node.destroy_node()
    except (NameValidationException, ParameterException) as error:
        raise ValueError(str(error)) from None
    finally:
        rclpy.try_shutdown()
    if not preparing.done():
        _leave_now()


def _leave_now() -> NoReturn:
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)  # Numba renames a cache file into place only once it is whole.
