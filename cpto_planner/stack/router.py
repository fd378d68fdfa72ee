"""Loads a map and routes through it in a child process: the maps' libraries hold the GIL for seconds."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, NamedTuple

from cpto_planner.stack.children import python_command
from cpto_planner.stack.route import PlannedRoute

Pose = tuple[float, float, float]  # x, y and heading
PROTOCOL = 5  # Keeps arrays read-only, as the compiled code was built for.
NICENESS = 19  # Where cores are few, commands go first.


class MapSource(NamedTuple):
    file: str = ""
    origin: tuple[float, ...] = ()


class Question(NamedTuple):
    start: Pose
    goal: Pose
    beyond: float  # m of road past the goal
    turning_radius: float


class Answer(NamedTuple):
    """With neither a route nor a failure, the map is loaded."""

    route: PlannedRoute | None = None
    failure: str = ""
    is_last: bool = False  # The child has ended.


class Router:
    """One map. No method waits. The first answer is for the map, and then comes one for each question."""

    def __init__(self, source: MapSource) -> None:
        self._questions: SimpleQueue[Question | None] = SimpleQueue()
        self._answers: SimpleQueue[Answer] = SimpleQueue()
        self._child: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        threading.Thread(target=self._converse, args=(source,), daemon=True).start()

    def ask(self, question: Question) -> None:
        self._questions.put(question)

    def answer(self) -> Answer | None:
        try:
            return self._answers.get_nowait()
        except Empty:
            return None

    def close(self) -> None:
        self._is_closed = True
        self._questions.put(None)
        if self._child:
            self._child.terminate()

    def _converse(self, source: MapSource) -> None:
        question: MapSource | Question | None = source
        try:
            with subprocess.Popen(
                python_command(__name__),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            ) as child:
                self._child = child
                with suppress(OSError):
                    os.setpriority(os.PRIO_PROCESS, child.pid, NICENESS)
                assert child.stdin and child.stdout
                while question is not None and not self._is_closed:
                    _send(question, child.stdin)
                    self._answers.put(answer := pickle.load(child.stdout))
                    question = None if answer.is_last else self._questions.get()
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            cause = f"exit code {self._child.returncode}" if self._child else error
            self._answers.put(Answer(failure=f"the process for {source.file} ended ({cause})", is_last=True))


def serve() -> None:
    """Standard input is a pipe from the parent, so it closes however the parent ends."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # The libraries print.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the node, which then ends this.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # So that scratch files are removed.
    source = pickle.load(sys.stdin.buffer)
    try:
        from cpto_planner.maps import load_map

        road_map = load_map(source.file, source.origin or None)
    except Exception as error:
        _send(Answer(failure=_one_line(error), is_last=True), answers)
        return
    _send(Answer(), answers)
    with suppress(EOFError):
        while True:
            _send(_routed(road_map, pickle.load(sys.stdin.buffer)), answers)


def _routed(road_map: Any, question: Question) -> Answer:
    try:
        route = road_map.route(
            question.start, question.goal, beyond=question.beyond, turning_radius=question.turning_radius
        )
        return Answer(PlannedRoute.of(route.road, route.goal_lane, route.goal_s))
    except Exception as error:  # The map stays loaded for the next goal.
        return Answer(failure=_one_line(error))


def _send(value: Any, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe, PROTOCOL)
    pipe.flush()


def _one_line(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {text}"
