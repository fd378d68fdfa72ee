"""Another checkout of this project, to measure in the same run."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np

from cpto_planner.solver.problem import Problem
from cpto_planner.solver.structure import SolverSettings

VARIABLE = "CPTO_BENCH_CHECKOUT"
THIS = Path(__file__).parents[3]
HINT = f"Set {VARIABLE} to compare with another checkout."

# It uses only what release 0.1 has. With -c, the working directory comes first on the path.
_KERNEL = """
import os, pickle, sys, time
from cpto_planner.solver.admm import Solver
from cpto_planner.solver.structure import SolverSettings
assert sys.modules[Solver.__module__].__file__.startswith(os.getcwd() + os.sep), "found an installed copy"
while sys.stdin.buffer.peek(1):
    settings, problem, iterations = pickle.load(sys.stdin.buffer)
    solver = Solver(SolverSettings(**settings), *problem["ellipses"].shape[:2])
    for name, values in problem.items():
        getattr(solver.problem, name)[...] = values
    solver.solve(1, 0.0, threads=False)
    start = time.thread_time()
    solution = solver.solve(iterations, 0.0, threads=False)
    pickle.dump((time.thread_time() - start, solution.samples), sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


def other_checkout() -> Path | None:
    named = os.environ.get(VARIABLE)
    if named and not Path(named, "cpto_planner", "__init__.py").is_file():
        raise ValueError(f"{VARIABLE} is {named}, which is no checkout of cpto_planner")
    return Path(named) if named else None


@contextmanager
def kernel_of(
    checkout: Path, settings: SolverSettings, iterations: int
) -> Iterator[Callable[[Problem], tuple[float, np.ndarray]]]:
    """Gives a function that solves in the checkout's own process, for processor seconds and the samples."""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", _KERNEL], cwd=checkout, stdin=pipe, stdout=pipe) as child:

        def solve(problem: Problem) -> tuple[float, np.ndarray]:
            assert child.stdin and child.stdout
            try:
                pickle.dump((asdict(settings), problem._asdict(), iterations), child.stdin)
                child.stdin.flush()
                seconds, samples = pickle.load(child.stdout)
            except (EOFError, BrokenPipeError):
                with suppress(BrokenPipeError):
                    child.stdin.close()
                raise ValueError(f"the kernel of {checkout} does not run on these problems") from None
            return seconds, samples

        yield solve
