"""`cpto bench`: speed and memory, each figure beside a reference that was measured in the same run."""

import argparse
import importlib.util
import os
import platform
import re
from pathlib import Path
from typing import Any, NamedTuple

from cpto_planner.evaluation.bench.process import call_in_fresh_process
from cpto_planner.evaluation.output import note, print_json, print_table
from cpto_planner.model.parameters import refuse_unknown


class Section(NamedTuple):
    function: str  # module:name in this package. It takes the effort and returns a `Report`.
    title: str
    is_quick: bool = True
    needs: str | None = None
    one_core: bool = True


SECTIONS = {
    "kernel": Section("kernel:against_others", "The kernel against the NumPy reference and another checkout"),
    "ipopt": Section("ipopt:against_ipopt", "The solver against CasADi with IPOPT", needs="casadi"),
    "plan": Section("cycle:against_frenetix", "A whole plan() call against Frenetix"),
    "street": Section("cycle:on_a_street", "The same on a crowded street, with a lidar and occlusion"),
    "scaling": Section("scaling:of_the_kernel", "The kernel's growth with candidates, obstacles and steps"),
    "plan-scaling": Section("scaling:of_a_cycle", "The growth of a whole plan() call", is_quick=False),
    "objects": Section("cycle:many_objects", "A cycle with 1000 objects"),
    "threads": Section("kernel:threads", "Threads against one core", is_quick=False, one_core=False),
    "vector": Section(
        "vectors:vector_instructions", "Vector instructions, here and on aarch64", is_quick=False
    ),
    "memory": Section("cycle:ever_new_ids", "Memory over many cycles with ever-new ids", is_quick=False),
    "ngsim": Section("loading:ngsim_loading", "Loading a generated NGSIM file", is_quick=False),
    "routing": Section("routing:while_routing", "Commands beside a map", False, "lanelet2", one_core=False),
    "cold-start": Section("cold_start:first_start", "The first start", is_quick=False, one_core=False),
    "node": Section("node:live_node", "The live node", is_quick=False, needs="rclpy", one_core=False),
}
_HEADING = "{processor}, {vector_bits}-bit vectors, {cores} cores, Python {python}, load {load:.1f}\n"
_EXTRAS = {"casadi": "bench", "rclpy": "ros", "lanelet2": "lanelet2"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    quick, slow = ([name for name, s in SECTIONS.items() if s.is_quick == flag] for flag in (True, False))
    parser.add_argument(
        "sections",
        nargs="*",
        metavar="SECTION",
        help=f"{', '.join(quick)} (these are the default); {', '.join(slow)}; or all",
    )
    parser.add_argument(
        "--effort",
        type=float,
        default=1.0,
        help="scales the number of problems, cycles and rows (default: 1)",
    )
    parser.add_argument("--check", action="store_true", help="exit with 1 if a target is missed")


def run(args: argparse.Namespace) -> int:
    try:
        refuse_unknown(args.sections, [*SECTIONS, "all"])
    except ValueError as error:
        raise ValueError(str(error).replace("parameter", "section", 1)) from None
    if not 0.001 <= args.effort <= 10:
        raise ValueError(f"--effort must be between 0.001 and 10, not {args.effort:g}")
    names = list(dict.fromkeys(args.sections)) or [name for name in SECTIONS if SECTIONS[name].is_quick]
    names = list(SECTIONS) if "all" in names else names

    machine, reports = _machine(), {}
    if not args.json:
        print(_HEADING.format(**machine))
    for number, name in enumerate(names, 1):
        note(f"[{number}/{len(names)}] {name}")
        reports[name] = _measure(SECTIONS[name], args.effort)
        if not args.json:
            _print(name, reports[name])
    if args.json:
        print_json({"machine": machine, "effort": args.effort, "sections": reports})
    failed = any("error" in report for report in reports.values())
    missed = any(not target["met"] for report in reports.values() for target in report.get("targets", ()))
    return int(failed or (missed and args.check))


def _measure(section: Section, effort: float) -> dict[str, Any]:
    if section.needs and importlib.util.find_spec(section.needs) is None:
        return {"skipped": f"needs {section.needs}: pip install 'cpto_planner[{_EXTRAS[section.needs]}]'"}
    try:
        return dict(call_in_fresh_process(section.function, effort, one_core=section.one_core))
    except ChildProcessError as error:  # The other sections are still worth having.
        return {"error": str(error)}


def _print(name: str, report: dict[str, Any]) -> None:
    title = f"{name}: {SECTIONS[name].title}"
    if "rows" not in report:
        print(title, *(f"{kind}: {cause}" for kind, cause in report.items()), "", sep="\n")
        return
    columns = list(dict.fromkeys(column for row in report["rows"] for column in row))
    cells = [[_cell(row.get(column)) for column in columns] for row in report["rows"]]
    print_table(title, [column.replace("_", " ") for column in columns], cells)
    for target in report["targets"]:
        verdict = "met" if target["met"] else "MISSED"
        print(
            f" {target['name']}: {_cell(target['value'])} ({target['bound']} {target['limit']:g}: {verdict})"
        )
    print(*(f" {line}" for line in report["notes"]), "", sep="\n", flush=True)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 1000 else f"{value:,.0f}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _machine() -> dict[str, Any]:
    from cpto_planner.evaluation.bench.assembly import vector_bits  # Numba is slow to import.

    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    processor = model[1] if model else platform.processor() or platform.machine()
    return {
        "processor": processor,
        "vector_bits": vector_bits(),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "load": os.getloadavg()[0],
    }
