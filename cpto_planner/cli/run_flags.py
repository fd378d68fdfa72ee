"""The flags that `cpto sim` and `cpto eval` share, and the settings that they add up to."""

import argparse
import math
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from cpto_planner.cli.ngsim import add_selection_arguments
from cpto_planner.evaluation.output import note
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.parameter_file import (
    other_nodes_note,
    parse_assignment,
    read_parameter_file,
    read_sections,
)
from cpto_planner.model.parameters import parameters_of, refuse_unknown
from cpto_planner.sim.options import COMMONROAD, ScenarioOptions

SIMULATOR_NODE = "cpto_simulator"


def add_setting_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ego",
        type=int,
        metavar="ID",
        help="the recorded car whose place the ego takes, or the planning problem",
    )
    parser.add_argument("--steps", type=int, metavar="N", help="length of a run, if not the scenario's own")
    parser.add_argument("--config", type=Path, metavar="YAML", help="a ROS parameter file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of the planner, or of the scenario: "
        + ", ".join(option.name for option in fields(ScenarioOptions)),
    )
    add_selection_arguments(parser)


class Choices(NamedTuple):
    settings: dict[str, Any]  # Checked parameters of the planner and the scenario, for `RunSpec`.
    preset: str
    scenario: str  # From the parameter file, as is the seed.
    seed: int


def choices_from(args: argparse.Namespace) -> Choices:
    """Flags beat `--set`, which beats the parameter file."""
    declared = parameters_of(PlannerConfig) | parameters_of(ScenarioOptions)
    settings = _from_file(args.config) if args.config else {}
    scenario, seed = settings.pop("scenario", ""), settings.pop("seed", 0)
    settings.update(map(parse_assignment, args.set))
    flags = {name: getattr(args, name) for name in ("ego", "steps", "site", "period", "unit")}
    if args.window:
        start, end = args.window
        if end <= 0:
            raise ValueError(f"window must end after 0 s, not at {end:g}")
        flags |= {"window_start": max(start, 0.0), "window_end": end if math.isfinite(end) else 0.0}
    settings |= {name: value for name, value in flags.items() if value is not None}
    if isinstance(settings.get("period"), int):
        settings["period"] = str(settings["period"])
    refuse_unknown(settings, [*declared, "preset"])
    preset = str(settings.pop("preset", "default"))
    settings = {name: declared[name].checked(value) for name, value in settings.items()}
    return Choices(settings, preset, str(scenario), seed)


def scenario_of_file(path: str | Path) -> str:
    """The scenario that a file implies."""
    return COMMONROAD if Path(path).suffix.lower() == ".xml" or Path(path).is_dir() else "ngsim"


def _from_file(path: Path) -> dict[str, Any]:
    """The sections of both nodes, less what has a meaning only under ROS."""
    from cpto_planner.stack.settings import NodeSettings
    from cpto_planner.stack.simulator_settings import SimulatorSettings

    sections = read_sections(path, SIMULATOR_NODE)
    sections += read_sections(path, "cpto_planner") if sections else [read_parameter_file(path)]
    values = {name: value for section in sections for name, value in section.items()}
    used = {"preset", "scenario", "seed", *parameters_of(PlannerConfig), *parameters_of(ScenarioOptions)}
    of_nodes = {"use_sim_time", *parameters_of(NodeSettings), *parameters_of(SimulatorSettings)}
    try:
        refuse_unknown((name for name in values if not name.startswith("qos_overrides.")), used | of_nodes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if text := other_nodes_note(path):
        note(text)
    if unused := [name for name in values if name not in used]:
        note(f"note: left out, as only the ROS nodes use them: {', '.join(unused)}")
    return {name: value for name, value in values.items() if name in used}
