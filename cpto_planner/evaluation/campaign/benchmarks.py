"""The runs that make up other people's benchmarks."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cpto_planner.evaluation.campaign.spec import RunSpec
from cpto_planner.sim.options import DRIVERS

HIGHWAY_SUITE: tuple[dict[str, Any], ...] = (
    {"env": "highway-fast-v0"},
    {"env": "highway-fast-v0", "density": 2.0},
    {"env": "merge-v0"},
    {"env": "two-way-v0"},
    {"env": "roundabout-v0"},
    {"env": "racetrack-v0"},
)


def highway_variants(template: RunSpec, with_idm: bool) -> list[RunSpec]:
    """The whole suite, and both drivers, unless the settings choose."""
    worlds = ({},) if {"env", "density"} & set(template.settings) else HIGHWAY_SUITE
    drivers = ({}, {"driver": "idm"}) if with_idm and "driver" not in template.settings else ({},)
    specs = [template.changed(**world, **driver) for world in worlds for driver in drivers]
    return [replace(spec, label=_label(spec)) for spec in specs]


def scene_runs(template: RunSpec, paths: Iterable[str | Path], seeds: Sequence[int]) -> list[RunSpec]:
    template = replace(template, label=DRIVERS[template.options().driver])
    scenes = [template.changed(file=str(file)) for file in scene_files(paths)]
    return [replace(scene, seed=seed) for scene in scenes for seed in seeds]


def scene_files(paths: Iterable[str | Path]) -> list[Path]:
    """A folder stands for the XML files in it and below it. Each file comes once."""
    files: dict[Path, Path] = {}
    for path in map(Path, paths):
        found = sorted(filter(_is_scene, path.rglob("*"))) if path.is_dir() else [path]
        if not found:
            raise ValueError(f"{path}: holds no .xml file")
        for file in found:
            files.setdefault(file.resolve(strict=True), file)
    return list(files.values())


def _is_scene(path: Path) -> bool:
    """macOS leaves a hidden `._name.xml` beside each file of an archive."""
    return path.suffix.lower() == ".xml" and not path.name.startswith(".") and path.is_file()


def _label(spec: RunSpec) -> str:
    options = spec.options()
    density = f" at density {options.density:g}" if options.density != 1 else ""
    return f"{options.full_env_name()}{density}, {DRIVERS[options.driver] or spec.preset}"
