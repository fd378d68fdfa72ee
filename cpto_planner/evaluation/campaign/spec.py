"""One run, described so fully that another process, or a shell command, can repeat it."""

import json
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cpto_planner.evaluation.output import note, progress_bar
from cpto_planner.model.config import PlannerConfig
from cpto_planner.model.parameters import parameters_of, refuse_unknown
from cpto_planner.sim import Cycle, Scenario, ScenarioOptions, Simulation, drive, make_scenario
from cpto_planner.sim.replay import load_recording

FILE_SETTINGS = ("file", "centerline_file")


@dataclass(frozen=True)
class RunSpec:
    scenario: str
    seed: int = 0
    preset: str = "default"
    settings: Mapping[str, Any] = field(
        default_factory=dict
    )  # The planner's and the scenario's, as in --set.
    label: str = ""  # The row of a table that the run counts in, if not that of its preset.

    def changed(self, **settings: Any) -> "RunSpec":
        return replace(self, settings={**self.settings, **settings})

    def options(self) -> ScenarioOptions:
        refuse_unknown(self.settings, parameters_of(PlannerConfig) | parameters_of(ScenarioOptions))
        return ScenarioOptions(**self._settings_of(ScenarioOptions))

    def build(self) -> tuple[Scenario, PlannerConfig]:
        scenario = make_scenario(self.scenario, self.seed, self.options())
        return scenario, scenario.planner_config(self.preset, **self._settings_of(PlannerConfig))

    def drive(self, on_cycle: Callable[[Cycle], Any] | None = None) -> Simulation:
        from cpto_planner.baselines import create_planner

        scenario, config = self.build()
        planner = create_planner(scenario.road, config)
        if scenario.options.driver == "planner":
            planner.warm_up()
        return drive(scenario, planner, on_cycle)

    def command(self) -> str:
        """The shell command that repeats the run."""
        words = ["cpto", "sim", self.scenario, "--seed", str(self.seed)]
        if self.preset != "default":
            words += ["--preset", self.preset]
        for name, value in self.settings.items():
            if name == "file":
                words += ["--file", f"./{value}" if value.startswith("-") else value]
            elif name == "ego":
                words += ["--ego", str(value)]
            else:
                is_word = (
                    isinstance(value, str)
                    and value.replace("-", "_").isidentifier()
                    and name not in FILE_SETTINGS
                )
                words += ["--set", f"{name}={value if is_word else json.dumps(value, ensure_ascii=False)}"]
        return shlex.join(words)

    def _settings_of(self, owner: type) -> dict[str, Any]:
        return {name: value for name, value in self.settings.items() if name in parameters_of(owner)}


@dataclass(frozen=True)
class RunResult:
    spec: RunSpec
    metrics: dict[str, Any]  # Empty if the run raised an error.
    error: str = ""
    resumed: bool = False  # Taken from the store.


def recorded_runs(
    template: RunSpec, files: Iterable[str | Path], seeds: Iterable[int] = (0,)
) -> list[RunSpec]:
    """`template` with each car that is recorded for 25 s or more as the ego, unless it names one."""
    specs, seeds = [], list(seeds)
    for file in files:
        spec = template.changed(file=str(file))
        options = spec.options()
        egos = [options.ego] if options.ego >= 0 else read_recording(options).ego_choices()
        if not egos:
            raise ValueError(f"{file}: no car is recorded on the main lanes for 25 s or more")
        specs += [replace(spec.changed(ego=ego), seed=seed) for ego in egos for seed in seeds]
    return specs


def read_recording(options: ScenarioOptions) -> Any:
    """With a progress bar. The reader's warnings are shown when the file is really read."""
    with progress_bar() as bar:
        task = bar.add_task(f"reading {Path(options.file).name}", total=None)
        recording = load_recording(options, lambda done, total: bar.update(task, completed=done, total=total))
        was_read = bar.tasks[0].total is not None
    for warning in recording.warnings if was_read else ():
        note(f"warning: {Path(options.file).name}: {warning}")
    return recording
