"""Runs a campaign on this machine's cores, or on a Dask cluster, through joblib."""

import argparse
import asyncio
import logging
import os
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing, contextmanager, suppress
from typing import Any

from cpto_planner.evaluation.campaign.spec import FILE_SETTINGS, RunResult, RunSpec
from cpto_planner.evaluation.campaign.store import RunStore, code_fingerprint, default_store
from cpto_planner.evaluation.output import note, progress_bar
from cpto_planner.model.config import PlannerConfig
from cpto_planner.requirements import require
from cpto_planner.sim.host import SceneError
from cpto_planner.sim.options import COMMONROAD
from cpto_planner.sim.scenario import Scenario

CONNECT_TIMEOUT = 10.0  # s, for the scheduler and then for its first worker


def run_campaign(specs: Sequence[RunSpec], args: argparse.Namespace | None = None) -> list[RunResult]:
    """The results, in the order of `specs`. `args` may hold `jobs`, `scheduler`, `store` and `fresh`."""
    flags = vars(args) if args else {}
    store = RunStore(flags.get("store") or default_store())
    keys = [store.key(spec) for spec in specs]
    stored = {key: store.get(spec) for key, spec in zip(keys, specs, strict=True) if not flags.get("fresh")}
    waiting = {key: spec for key, spec in zip(keys, specs, strict=True) if stored.get(key) is None}
    if resumed := sum(key not in waiting for key in keys):
        note(f"{resumed} of {len(specs)} runs were finished before, in {store.path} (--fresh repeats them)")

    _check_and_compile(list(waiting.values()))
    finished = _execute_all(waiting, store, flags.get("jobs"), flags.get("scheduler")) if waiting else {}
    return [
        RunResult(spec, *finished[key])
        if key in finished
        else RunResult(spec, stored[key] or {}, resumed=True)
        for key, spec in zip(keys, specs, strict=True)
    ]


def _check_and_compile(specs: Sequence[RunSpec]) -> None:
    """Refuse bad settings before any run, and compile once here, not in every worker."""
    from cpto_planner.baselines import create_planner
    from cpto_planner.sim import Simulation

    kinds: dict[tuple[str, str, str], list[RunSpec]] = {}
    for spec in specs:
        alike = {"ego": 0} | ({"file": 0} if spec.scenario == COMMONROAD else {})
        kinds.setdefault((spec.scenario, spec.preset, repr({**spec.settings, **alike})), []).append(spec)
    built = [_first_built(kind) for kind in kinds.values()]
    planners = {
        config.method: (scenario.road, config)
        for scenario, config in built
        if scenario.options.driver == "planner"
    }
    for road, config in planners.values():
        create_planner(road, config).warm_up()
    for scenario, _ in built:
        Simulation(scenario).metrics()


def _first_built(specs: Sequence[RunSpec]) -> tuple[Scenario, PlannerConfig]:
    """One broken scene of many is the error of its own run."""
    for spec in specs[:-1]:
        with suppress(SceneError):
            return spec.build()
    return specs[-1].build()


def _execute_all(
    waiting: dict[str, RunSpec], store: RunStore, jobs: int | None, scheduler: str | None
) -> dict[str, tuple[dict[str, Any], str]]:
    require("joblib")
    import joblib

    finished = {}
    tasks = (
        joblib.delayed(_execute)(key, _portable(spec), code_fingerprint()) for key, spec in waiting.items()
    )
    workers = -1 if scheduler else min(jobs or joblib.cpu_count(), len(waiting))
    try:
        with _stop_on_terminate(), _backend(scheduler), progress_bar() as bar, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # It warns of the runs that Ctrl-C cancels.
            task = bar.add_task("driving", total=len(waiting))
            parallel = joblib.Parallel(workers, return_as=_soonest_results(), batch_size=1)
            with closing(parallel(tasks)) as results:
                for key, metrics, error in results:
                    if not error:
                        store.add(waiting[key], metrics)
                    finished[key] = metrics, error
                    bar.advance(task)
                    if bar.disable and len(finished) % max(len(waiting) // 10, 20) == 0:
                        note(f"{len(finished)} of {len(waiting)} runs done")
    except KeyboardInterrupt:
        note(f"{len(finished)} newly finished runs are kept: the same command, without --fresh, resumes")
        raise
    except (BrokenExecutor, CancelledError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise ChildProcessError(f"the workers were lost, but finished runs are kept: {cause}") from None
    return finished


def _soonest_results() -> str:
    """joblib 1.3, as on Ubuntu 24.04, hands results over only in order."""
    import joblib

    return "generator" if joblib.__version__.startswith("1.3.") else "generator_unordered"


def _execute(key: str, spec: RunSpec, fingerprint: str) -> tuple[str, dict[str, Any], str]:
    if code_fingerprint() != fingerprint:
        raise ValueError("a worker has another version of cpto_planner: install the same one everywhere")
    try:
        return key, spec.drive().metrics(), ""
    except Exception as error:  # One broken run is a finding, and no reason to lose the others.
        return key, {}, f"{type(error).__name__}: {error}"


def _portable(spec: RunSpec) -> RunSpec:
    """A worker may have another working directory."""
    files = {name: spec.settings[name] for name in FILE_SETTINGS if spec.settings.get(name)}
    return spec.changed(**{name: os.path.abspath(path) for name, path in files.items()})


@contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    import joblib

    if not scheduler:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            yield
        return

    from distributed import Client

    try:
        client = Client(scheduler, timeout=CONNECT_TIMEOUT)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_TIMEOUT)
        except (TimeoutError, asyncio.TimeoutError):  # Distinct before Python 3.11.
            raise ValueError(f"the Dask scheduler at {scheduler} has no workers") from None
        with joblib.parallel_config("dask"):
            # joblib would do the work of a cluster of one thread itself.
            backend, _ = joblib.parallel.get_active_backend()
            backend.effective_n_jobs = lambda _: max(sum(client.nthreads().values()), 2)
            try:
                yield
            except KeyboardInterrupt:
                logging.disable(logging.ERROR)  # Dask logs a traceback for each transfer that is cut short.
                raise


@contextmanager
def _stop_on_terminate() -> Iterator[None]:
    """Treat `kill` as Ctrl-C, so that no worker is left behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
