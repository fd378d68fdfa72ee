"""The time from starting Python to a planner that is ready, with an empty cache and with a full one."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from cpto_planner.evaluation.bench.checkout import HINT, THIS, other_checkout
from cpto_planner.evaluation.bench.report import Report, Row, at_most, timed

_SCRIPT = "import cpto_planner as c; c.Planner(c.Road.straight([0.0], 3.75), c.PlannerConfig()).warm_up()"


def first_start(effort: float) -> Report:
    peer = other_checkout()
    checkouts = {"this": THIS} | ({"other": peer} if peer else {})
    rows: list[Row] = []
    for name, checkout in checkouts.items():
        with tempfile.TemporaryDirectory() as cache:
            rows += [{"code": name, "cache": state} | _start(checkout, cache) for state in ("empty", "full")]
    if not peer:
        return Report(rows=rows, targets=[], notes=[HINT])
    share = at_most("cold start over the other checkout's", rows[0]["seconds"] / rows[2]["seconds"], 0.5)
    return Report(rows=rows, targets=[share], notes=[f"The other checkout is {peer}."])


def _start(checkout: Path, cache: str) -> Row:
    def run() -> None:
        # With -c, the working directory comes first on the path.
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", _SCRIPT], cwd=checkout, env=environment, check=True)

    before = _processor_seconds()
    return {"seconds": timed(run)[0], "processor_s": _processor_seconds() - before}


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
