"""Leaves all compiling to child processes. The compiler keeps 300 MB for good: too much for a node."""

import logging
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from numba.core import event

from cpto_planner.model.code_cache import LOG, cache_is_writable
from cpto_planner.model.compile_ahead import end_with_parent
from cpto_planner.stack.children import python_command
from cpto_planner.stack.cycle import Cycle
from cpto_planner.stack.frames import TransformLookup
from cpto_planner.stack.settings import Configuration


class _NotCached(BaseException):
    """No `Exception`, so that no handler on the way takes it for a failure of the planner."""


class _RefuseToCompile(event.Listener):
    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"].stats.cache_path:  # Else a child could not hand it over.
            raise _NotCached

    def on_end(self, _: event.Event) -> None:
        pass


class _ToNodeLog(logging.Handler):
    def __init__(self, log: Callable[[str], object]) -> None:
        super().__init__()
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        self._log(record.getMessage())


def ready_cycle(
    configuration: Configuration, lookup: TransformLookup | None, log: Callable[[str], object]
) -> Cycle:
    handler = _ToNodeLog(log)
    LOG.addHandler(handler)
    try:
        if cache_is_writable():
            with suppress(_NotCached), event.install_listener("numba:compile", _RefuseToCompile()):
                return _warmed_up(configuration, lookup)
            _compile_in_child(configuration)
        return _warmed_up(configuration, lookup)
    finally:
        LOG.removeHandler(handler)


def serve() -> None:
    configuration = pickle.load(sys.stdin.buffer)
    end_with_parent()
    _warmed_up(configuration, None)


def _compile_in_child(configuration: Configuration) -> None:
    """If the child fails, the caller compiles after all, and meets the same error."""
    with (
        suppress(OSError),
        subprocess.Popen(python_command(__name__), stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as child,
    ):
        assert child.stdin
        child.stdin.write(pickle.dumps(configuration))
        child.stdin.flush()
        child.wait()


def _warmed_up(configuration: Configuration, lookup: TransformLookup | None) -> Cycle:
    cycle = Cycle(configuration, lookup)
    cycle.warm_up()
    return cycle
