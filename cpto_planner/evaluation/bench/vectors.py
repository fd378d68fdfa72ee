"""Whether the kernel and the search's rollout are vectorised, for this processor and for aarch64."""

from typing import Any, cast

import numba

from cpto_planner.evaluation.bench.assembly import AARCH64, assembly_for, count_instructions
from cpto_planner.evaluation.bench.report import Report, at_least
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.road import Road
from cpto_planner.planning.planner import Planner
from cpto_planner.planning.search.improve import improve
from cpto_planner.planning.search.rollout import roll_out
from cpto_planner.solver.admm import solve_on_one_core


def vector_instructions(effort: float) -> Report:
    notes = [
        "Floating-point arithmetic as it stands in the code, not weighted by how often it runs.",
        "Scalar float64 is by design: it is what all 16 rollouts share, such as an object's forecast.",
        "The code for aarch64 is made from the LLVM code for this processor. It is not run.",
    ]
    report = Report(rows=[], targets=[], notes=notes)
    for name, (dispatcher, arguments) in _calls().items():
        # Numba shows no code that came from its cache, so this compiles anew.
        function = numba.jit(**dispatcher.targetoptions)(dispatcher.py_func)
        function.compile(arguments)
        (signature,) = function.signatures
        for processor, assembly in (
            ("this processor", function.inspect_asm(signature)),
            ("aarch64", assembly_for(AARCH64, function.inspect_llvm(signature))),
        ):
            row = count_instructions(assembly)
            share = row["vector"] / max(row["vector"] + row["scalar_float32"], 1)
            report["rows"].append({"code": name, "for": processor} | row)
            report["targets"].append(
                at_least(f"vector share of the {name}'s float32, {processor}", share, 0.9)
            )
    return report


def _calls() -> dict[str, tuple[Any, tuple[Any, ...]]]:
    """Each function, with the types that a cycle gives it."""
    Planner(Road.straight([0.0], 3.75), PlannerConfig()).warm_up()
    kernel: Any = solve_on_one_core
    search, scene, setting, _ = cast(Any, improve).signatures[0]
    field = dict(zip(search.fields, search.types, strict=True))
    rollout = (field["batch"], field["times"], scene, setting, field["record"], field["costs"])
    return {"kernel": (kernel, kernel.signatures[0]), "rollout": (roll_out, rollout)}
