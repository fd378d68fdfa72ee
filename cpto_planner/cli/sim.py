"""`cpto sim`: drive one scenario, and print or draw what happened."""

import argparse
import math
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cpto_planner.cli.run_flags import add_setting_arguments, choices_from, scenario_of_file
from cpto_planner.evaluation.campaign.spec import RunResult, RunSpec, read_recording
from cpto_planner.evaluation.campaign.summary import has_failed
from cpto_planner.evaluation.figures import figure_rows
from cpto_planner.evaluation.output import (
    check_writable,
    note,
    print_json,
    print_table,
    progress_bar,
    whole_file,
)
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.presets import PRESETS
from cpto_planner.sim import Cycle, Scenario, Simulation, drive
from cpto_planner.sim.options import ALL_SCENARIOS, COMMONROAD, DRIVERS

if TYPE_CHECKING:
    from cpto_planner.viz.camera import Camera

FORMAT = 1
IMAGES = (".png", ".pdf", ".svg")
MAX_SNAPSHOTS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", metavar="SCENARIO", help=", ".join(ALL_SCENARIOS))
    parser.add_argument("--seed", type=int, metavar="N", help="fixes the world and the noise (default 0)")
    parser.add_argument("--file", type=Path, metavar="FILE", help="what `ngsim` or `commonroad` replays")
    parser.add_argument("--preset", metavar="P", choices=list(PRESETS), help=", ".join(PRESETS))
    add_setting_arguments(parser)

    output = parser.add_argument_group("output")
    output.add_argument("--plot", type=Path, metavar="FILE", help="draw path, speed, acceleration and jerk")
    output.add_argument("--gif", type=Path, metavar="FILE", help="animate the run from above")
    output.add_argument("--gif-span", type=_span, metavar="START:END", help="the seconds that it shows")
    output.add_argument("--snapshots", type=Path, metavar="FILE", help="draw a few moments from above")
    output.add_argument(
        "--times", type=_times, metavar="T,T", help="their seconds (default: where candidates differ most)"
    )
    output.add_argument("--bag", type=Path, metavar="DIR", help="record a new rosbag of inputs and outputs")
    output.add_argument("--solution", type=Path, metavar="FILE", help="write CommonRoad's solution file")


def run(args: argparse.Namespace) -> int:
    spec = _spec(args)
    _check_outputs(args, spec)
    if spec.scenario == "ngsim":
        read_recording(spec.options())
    scenario, config = spec.build()
    camera = _camera(args, scenario)

    with _planner(scenario, config, spec.preset, args.bag) as planner, progress_bar() as bar:
        task = bar.add_task("compiling", total=scenario.steps)
        planner.warm_up()
        bar.update(task, description="driving")

        def on_cycle(cycle: Cycle) -> None:
            bar.advance(task)
            if camera:
                camera.watch(cycle)

        simulation = drive(scenario, planner, on_cycle)

    metrics = simulation.metrics()
    if args.solution:
        _write_solution(args.solution, simulation)
    try:
        _report(spec, simulation, metrics, args.json)
    finally:  # A closed pipe costs no picture.
        if camera:
            _draw(args, camera, simulation, _title(spec, scenario))
    return int(has_failed(RunResult(spec, metrics)))


def _spec(args: argparse.Namespace) -> RunSpec:
    settings, preset, scenario, seed = choices_from(args)
    if args.file:
        settings["file"] = str(args.file)
    scenario = (
        args.scenario or scenario or (scenario_of_file(settings["file"]) if settings.get("file") else "")
    )
    if not scenario:
        raise ValueError(f"name a scenario: {', '.join(ALL_SCENARIOS)}")
    if scenario not in ("ngsim", COMMONROAD) and (args.file or args.ego is not None):
        raise ValueError(
            f"--file and --ego belong to the ngsim scenario and to commonroad, not to {scenario}"
        )
    return RunSpec(scenario, seed if args.seed is None else args.seed, args.preset or preset, settings)


def _check_outputs(args: argparse.Namespace, spec: RunSpec) -> None:
    if args.solution:
        if spec.scenario != COMMONROAD:
            raise ValueError(f"--solution belongs to the commonroad scenario, not to {spec.scenario}")
        check_writable(args.solution)
        if args.solution.exists() and args.solution.samefile(spec.settings.get("file") or "."):
            raise ValueError(f"--solution would overwrite the scene {args.solution}")
    if args.bag and spec.options().driver != "planner":
        raise ValueError("--bag records the planner, which another driver leaves out")
    for path, suffixes in ((args.plot, IMAGES), (args.snapshots, IMAGES), (args.gif, (".gif",))):
        if path:
            check_writable(path, suffixes)
    if args.plot and args.snapshots and args.plot.resolve() == args.snapshots.resolve():
        raise ValueError(f"--plot and --snapshots would both write {args.plot}")
    if args.times and not args.snapshots:
        raise ValueError("--times needs --snapshots")
    if args.gif_span and not args.gif:
        raise ValueError("--gif-span needs --gif")


def _camera(args: argparse.Namespace, scenario: Scenario) -> "Camera | None":
    if not (args.plot or args.gif or args.snapshots):
        return None
    from cpto_planner.viz.camera import Camera

    return Camera(scenario, (args.gif_span or (0.0, math.inf)) if args.gif else None, args.times)


def _planner(
    scenario: Scenario, config: PlannerConfig, preset: str, bag: Path | None
) -> AbstractContextManager:
    if bag:
        from cpto_planner.bags.recorder import RecordingPlanner

        return RecordingPlanner(bag, scenario.road, config, preset=preset)
    from cpto_planner.baselines import create_planner

    return nullcontext(create_planner(scenario.road, config))


def _write_solution(path: Path, simulation: Simulation) -> None:
    from cpto_planner.sim.commonroad.drive import Drive

    assert isinstance(simulation.host, Drive)
    with whole_file(path) as draft:
        draft.write_text(simulation.host.solution_xml(), encoding="utf-8")
    note(f"wrote {path}")


def _title(spec: RunSpec, scenario: Scenario) -> str:
    driver = DRIVERS[scenario.options.driver] or f"{spec.preset} planner"
    ego = "" if scenario.replaced is None else f", in the place of car {scenario.replaced}"
    return f"{scenario.title or spec.scenario}, seed {scenario.seed}, {driver}{ego}"


def _report(spec: RunSpec, simulation: Simulation, metrics: dict[str, Any], as_json: bool) -> None:
    scenario = simulation.scenario
    if metrics["steps"] < scenario.steps and not scenario.host:
        note(f"note: the run ended after {metrics['duration']:.1f} s, before the end of its path")
    if as_json:
        about = {"format": FORMAT, "scenario": spec.scenario, "seed": scenario.seed, "preset": spec.preset}
        about |= {"ego": scenario.replaced, "dt": scenario.dt, "settings": dict(spec.settings)}
        contacts = [contact._asdict() for contact in simulation.contacts]
        print_json(about | metrics | {"contacts": contacts, "warnings": scenario.warnings})
        return
    print_table(_title(spec, scenario), ["figure", "value"], figure_rows([metrics]))
    for contact in simulation.contacts:
        print(
            f"{contact.time:.1f} s: collision at {contact.ego_speed:.1f} m/s with object {contact.object}, "
            f"{contact.ahead:.1f} m ahead and {contact.left:.1f} m to the left: "
            + ("at fault" if contact.at_fault else "not at fault")
        )


def _draw(args: argparse.Namespace, camera: "Camera", simulation: Simulation, title: str) -> None:
    from cpto_planner.viz.birds_eye import save_animation, save_snapshots
    from cpto_planner.viz.profiles import save_profiles

    if args.plot:
        save_profiles(args.plot, simulation, camera.standing_objects(), title)
    if args.snapshots:
        save_snapshots(args.snapshots, simulation.scenario, camera.snapshots())
    if args.gif:
        save_animation(args.gif, simulation.scenario, camera.film, camera.frame_time)
    note(f"wrote {', '.join(str(path) for path in (args.plot, args.snapshots, args.gif) if path)}")


def _span(text: str) -> tuple[float, float]:
    try:
        first, last = text.split(":")
        start, end = float(first or 0), float(last or math.inf)
    except ValueError:
        start = end = math.nan
    if not 0 <= start < end:
        raise argparse.ArgumentTypeError(f"expected seconds such as 10:25, not {text!r}")
    return start, end


def _times(text: str) -> list[float]:
    try:
        times = sorted({float(part) for part in text.split(",")})
    except ValueError:
        times = []
    if not 1 <= len(times) <= MAX_SNAPSHOTS or not all(0 <= time < math.inf for time in times):
        raise argparse.ArgumentTypeError(
            f"expected up to {MAX_SNAPSHOTS} times such as 4,7.5,12, not {text!r}"
        )
    return times
