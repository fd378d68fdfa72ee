"""`cpto eval`: many runs, spread over the cores or a cluster, and their figures."""

import argparse
import importlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cpto_planner.cli.run_flags import add_setting_arguments, choices_from, scenario_of_file
from cpto_planner.evaluation.campaign import (
    RunResult,
    RunSpec,
    grouped,
    recorded_runs,
    run_campaign,
    summarise,
)
from cpto_planner.evaluation.campaign.benchmarks import highway_variants, scene_runs
from cpto_planner.evaluation.campaign.spreadsheet import write_csv
from cpto_planner.evaluation.campaign.store import FORMAT, code_fingerprint
from cpto_planner.evaluation.campaign.summary import failures_of, has_failed
from cpto_planner.evaluation.figures import figure_rows
from cpto_planner.evaluation.output import check_writable, print_json, print_table
from cpto_planner.model.presets import PRESETS
from cpto_planner.sim.options import ALL_SCENARIOS, COMMONROAD, HIGHWAY_ENV, SCENARIOS

DEFAULT_RUNS = 10
MAX_RUNS = 1_000_000
ALL_CERTAIN = ", all certain"  # Ends the label of the runs that `phantoms` is compared with.
COLUMNS_IN_A_TABLE = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios", nargs="*", metavar="SCENARIO", help=f"{', '.join(ALL_SCENARIOS)} (default: our own)"
    )
    parser.add_argument(
        "--preset", "--presets", action="extend", nargs="+", metavar="P", help=", ".join(PRESETS)
    )
    seeds = parser.add_mutually_exclusive_group()
    seeds.add_argument("--seeds", type=seed_list, help="such as 0-99, 100:200 (without 200) or 3,7")
    seeds.add_argument("--runs", type=_count, metavar="N", help=f"seeds 0 to N-1 (default {DEFAULT_RUNS})")
    parser.add_argument(
        "--file",
        action="extend",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="of NGSIM, in which each car of 25 s or more is an ego; or CommonRoad's scenes, or their folder",
    )
    add_setting_arguments(parser)
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write a row for each run")

    execution = parser.add_argument_group("execution")
    execution.add_argument("--jobs", "-j", type=_count, metavar="N", help="processes (default: one a core)")
    execution.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster of this scheduler")
    execution.add_argument(
        "--store", type=Path, metavar="DIR", help="of finished runs (default: the user's cache)"
    )
    execution.add_argument("--fresh", action="store_true", help="repeat the runs that are finished already")

    studies = parser.add_argument_group("studies")
    study = studies.add_mutually_exclusive_group()
    study.add_argument("--paper", action="store_true", help="reproduce the paper's tables and plots")
    study.add_argument("--ablation", action="store_true", help="take each part out of the default planner")
    studies.add_argument("--out", type=Path, metavar="DIR", help="where a study writes its files")
    studies.add_argument("--markdown", action="store_true", help="print a study's tables as Markdown")


def run(args: argparse.Namespace) -> int:
    if args.csv:
        check_writable(args.csv, (".csv",))
    if args.paper or args.ablation:
        study = "paper_tables" if args.paper else "ablation"
        return int(importlib.import_module(f"cpto_planner.cli.{study}").run(args))
    if args.out or args.markdown:
        raise ValueError("--out and --markdown belong to --paper and --ablation; use --csv or --json")

    results = run_campaign(_specs(args), args)
    if args.csv:
        write_csv(results, args.csv)
    groups, failures = _groups(results), _failures(results)
    if args.json:
        print_json({"format": FORMAT, "code": code_fingerprint(), "groups": groups, "failures": failures})
    else:
        _print_report(groups, failures)
    return int(any(map(has_failed, results)))


def seeds_from(args: argparse.Namespace, default_runs: int = DEFAULT_RUNS) -> list[int]:
    return args.seeds or list(range(args.runs or default_runs))


def seed_list(text: str) -> list[int]:
    seeds: list[int] = []
    for part in text.split(","):
        if not (match := re.fullmatch(r"(\d{1,15})(?:(-|:|\.\.)(\d{1,15}))?", part.strip())):
            raise argparse.ArgumentTypeError(f"expected seeds such as 0-99, 100:200 or 3,7, not {text!r}")
        span = range(int(match[1]), int(match[3] or match[1]) + (match[2] != ":"))
        if not span or len(seeds) + len(span) > MAX_RUNS:
            raise argparse.ArgumentTypeError(f"{text} must hold 1 to {MAX_RUNS} seeds")
        seeds += span
    return list(dict.fromkeys(seeds))


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= MAX_RUNS:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 to {MAX_RUNS}, not {text!r}")
    return int(text)


def _specs(args: argparse.Namespace) -> list[RunSpec]:
    settings, preset, scenario, _ = choices_from(args)
    file = settings.pop("file", "")
    files = list(dict.fromkeys(args.file or ([file] if file else [])))
    presets = _names("preset", args.preset or [preset], list(PRESETS))
    scenarios = _names("scenario", args.scenarios or [scenario], ALL_SCENARIOS)
    if not scenarios and files and scenario_of_file(files[0]) == COMMONROAD:
        scenarios = [COMMONROAD]
    scenarios = scenarios or [s for s in SCENARIOS if files or s != "ngsim"]
    if {"ngsim", COMMONROAD} <= set(scenarios):
        raise ValueError("ngsim and commonroad both take --file: run one at a time")
    if COMMONROAD in scenarios and not files:
        raise ValueError("the commonroad scenario needs --file, with scenes or a folder of them")
    if "ngsim" in scenarios and not files:
        raise ValueError("the ngsim scenario needs --file, with one or more NGSIM files")
    if not {"ngsim", COMMONROAD} & set(scenarios) and args.file:
        raise ValueError("--file belongs to the ngsim scenario and to commonroad, and neither is given")

    specs = []
    for template in (RunSpec(scenario, 0, preset, settings) for scenario in scenarios for preset in presets):
        if template.scenario == "ngsim":
            specs += recorded_runs(template, files, args.seeds or [0])
            continue
        if template.scenario == COMMONROAD:
            specs += scene_runs(template, files, args.seeds or list(range(args.runs or 1)))
            continue
        variants = [template]
        if template.scenario == HIGHWAY_ENV:
            variants = highway_variants(template, with_idm=template.preset == presets[0])
        if template.scenario == "phantoms" and "report_certain" not in settings:
            variants.append(
                replace(template.changed(report_certain=True), label=template.preset + ALL_CERTAIN)
            )
        specs += [replace(variant, seed=seed) for variant in variants for seed in seeds_from(args)]
    return specs


def _names(kind: str, words: Sequence[str], known: Sequence[str]) -> list[str]:
    names = list(dict.fromkeys(name for word in words for name in word.split(",") if name))
    for name in names:
        if name not in known:
            raise ValueError(f"{kind} must be one of {', '.join(known)}, not {name!r}")
    return names


def _groups(results: Sequence[RunResult]) -> list[dict[str, Any]]:
    groups: dict[tuple[str, str], dict[str, Any]] = {
        (scenario, label): {"scenario": scenario, "preset": members[0].spec.preset, "label": label}
        | summarise(members)
        for (scenario, label), members in grouped(results).items()
    }
    for (scenario, label), group in groups.items():
        if group["runs"] and (certain := groups.get((scenario, label + ALL_CERTAIN), {}).get("speed_error")):
            group["speed_error_ratio"] = group["speed_error"] / certain
    return list(groups.values())


def _failures(results: Sequence[RunResult]) -> list[dict[str, Any]]:
    """Errors and collisions come first."""
    ordered = sorted(results, key=lambda result: not (result.error or result.metrics["collisions"]))
    return [
        {"reasons": reasons, "command": result.spec.command()}
        for result in ordered
        if (reasons := failures_of(result))
    ]


def _print_report(groups: list[dict[str, Any]], failures: list[dict[str, Any]]) -> None:
    columns = 2 if all(group["scenario"] == HIGHWAY_ENV for group in groups) else COLUMNS_IN_A_TABLE
    for first in range(0, len(groups), columns):
        shown = groups[first : first + columns]
        print_table("", ["", *(f"{g['scenario']}\n{g['label']}" for g in shown)], figure_rows(shown))
    print(f"Failed runs: {len(failures) or 'none'}")
    for failure in failures:
        print(f"  {failure['command']}  # {' '.join('; '.join(failure['reasons']).split())}")
