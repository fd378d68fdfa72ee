"""Feeds a bag's inputs through the node's cycle, and compares the commands with the recorded ones."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

from cpto_planner.bags import schedule
from cpto_planner.bags.comparison import DEFAULT_TOLERANCE, Comparison
from cpto_planner.bags.parameters import read_configuration
from cpto_planner.bags.playback import Playback
from cpto_planner.bags.reader import Bag
from cpto_planner.bags.recorded_order import RECEIPT_KEYS, RecordedOrder, receipt
from cpto_planner.bags.topics import unused_paths
from cpto_planner.bags.writer import BagWriter
from cpto_planner.stack import outputs
from cpto_planner.stack.cycle import WAITING, Tick
from cpto_planner.stack.health import Level
from cpto_planner.stack.messages import NANOSECONDS
from cpto_planner.stack.outputs import CONFIGURATION, ODOMETRY, ROUTE_RECORD, TRAJECTORY, TWIST, TWIST_STAMPED
from cpto_planner.stack.route import record_message

LONGEST_UNCOMMANDED = 2.0  # s. A recorder and a node never stop at quite the same moment.
KINDS_OF_ERROR = 20


@dataclass
class ReplayResult:
    topics: dict[str, str]
    comparison: Comparison
    statuses: Counter[str] = field(default_factory=Counter)
    errors: Counter[str] = field(
        default_factory=Counter
    )  # Diagnostics at level ERROR, without their numbers.
    duration: float = 0.0  # Seconds on the node's clock.
    wall_time: float = 0.0
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def commands(self) -> int:
        return self.statuses.total() - self.statuses[WAITING]


class Replay:
    """`overrides` beat recorded parameters. `window` is the stretch to compare, in seconds from the start."""

    def __init__(
        self,
        bag: Bag,
        overrides: Mapping[str, Any] | None = None,
        topics: Mapping[str, str] | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        window: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        self._bag, self._window = bag, window
        self._playback = playback = Playback(bag, overrides or {}, topics or {})
        self._topics, self._parameters, self._cycle = playback.topics, playback.parameters, playback.cycle
        self._result = ReplayResult(self._topics, Comparison(tolerance))
        self._baseline: BagWriter | None = None
        self._now: int | None = None
        self._targets: tuple[str, str] | None = None
        self._last_message = "the inputs never overlap"
        self._lost = self._earlier_commands = 0
        self._unrecorded: Counter[str] = Counter()

    @property
    def odometry_count(self) -> int:
        return self._bag.counts[self._topics[ODOMETRY]]

    def run(
        self, baseline: Path | None = None, on_odometry: Callable[[], None] = lambda: None
    ) -> ReplayResult:
        """`baseline` becomes a new bag of the inputs used and this replay's outputs."""
        writer = BagWriter(baseline, self._bag.factory) if baseline else nullcontext()
        self._cycle.warm_up()
        started = perf_counter()
        events = self._events()
        with writer as self._baseline:
            for event in events:
                if isinstance(event, schedule.ScheduledTick):
                    self._tick(event)
                    continue
                self._feed(event)
                if event.role == ODOMETRY:
                    on_odometry()
            if baseline and not self._result.commands:
                raise ValueError(f"no baseline saved, as the planner drove nothing: {self._last_message}")
        self._result.wall_time = perf_counter() - started
        self._judge(events.uncommanded if isinstance(events, RecordedOrder) else 0.0)
        return self._result

    def _events(self) -> Iterable[schedule.Event]:
        if TRAJECTORY not in self._topics:
            return self._playback.on_a_timer()
        inputs = schedule.read_inputs(self._bag, self._topics)
        return RecordedOrder(inputs, schedule.read_ticks(self._bag, self._topics))

    def _feed(self, item: schedule.Input) -> None:
        self._advance_clock(item.time)
        if item.role == CONFIGURATION:
            self._configure(read_configuration(item.message)[0])
            return
        self._playback.feed(item)
        if self._baseline and item.role == ROUTE_RECORD:  # The baseline's ticks may not be the node's.
            record = record_message(self._bag.factory, self._cycle.guidance.route, self._cycle.last_tick)
            self._baseline.write(item.role, record, item.time)
        elif self._baseline:
            self._baseline.write(item.role, item.message, item.time)

    def _tick(self, scheduled: schedule.ScheduledTick) -> None:
        self._advance_clock(scheduled.stamp)
        self._follow_targets(scheduled.diagnostics)
        result, previous = self._result, self._cycle.last_tick
        if previous is not None:
            step = (scheduled.stamp - previous) / NANOSECONDS
            result.duration += step if step >= 0 else self._cycle.configuration.planner.dt
        tick = self._cycle.tick(scheduled.stamp)
        self._count(tick)
        self._find_gaps(scheduled.diagnostics, tick, is_first=previous is None)
        if self._baseline:
            self._baseline.write_outputs(tick)

        time, command = round(result.duration, 6), tick.plan.command if tick.plan else None
        if tick.axle and self._bag.types.get(self._topics.get(TRAJECTORY, "")) in (TWIST, TWIST_STAMPED):
            command = tick.axle.step
        was_waiting = scheduled.diagnostics.get("status") == WAITING
        is_in_window = self._window[0] <= time <= self._window[1]
        if is_in_window and (scheduled.command is not None or (was_waiting and command is not None)):
            result.comparison.add(time, scheduled.command, command)
        else:
            result.comparison.add_uncompared(time, command)
            self._lost += is_in_window and bool(scheduled.diagnostics) and not was_waiting

    def _advance_clock(self, now: int) -> None:
        is_first, self._now = self._now is None, now
        if is_first:
            self._write_configuration()

    def _follow_targets(self, diagnostics: Mapping[str, str]) -> None:
        """Without the configuration topic, the diagnostics still tell the two that change most."""
        if CONFIGURATION in self._topics or not {"target_speed", "target_lane"} <= diagnostics.keys():
            return
        targets = diagnostics["target_speed"], diagnostics["target_lane"]
        if targets != self._targets:
            self._targets = targets
            self._configure({"target_speed": float(targets[0]), "target_lane": int(targets[1])})

    def _configure(self, recorded: Mapping[str, Any]) -> None:
        configuration = self._parameters.after(recorded)
        if configuration != self._cycle.configuration:
            self._cycle.set_parameters(configuration.values())
            self._write_configuration()

    def _write_configuration(self) -> None:
        if self._baseline and self._now is not None:
            text = outputs.configuration_message(self._bag.factory, self._cycle)
            self._baseline.write(CONFIGURATION, text, self._now)

    def _find_gaps(self, recorded: Mapping[str, str], tick: Tick, is_first: bool) -> None:
        """What the node had and the bag lacks. It explains differences that are no regression."""
        if not recorded:
            return
        if is_first and recorded.get("commands", "").isdecimal():
            self._earlier_commands = int(recorded["commands"]) - (recorded.get("status") != WAITING)
        for role, key in RECEIPT_KEYS.items():
            self._unrecorded[role] += receipt(recorded, role) not in (None, tick.values[key])

    def _count(self, tick: Tick) -> None:
        self._result.statuses[tick.values["status"]] += 1
        self._last_message = tick.message
        if tick.level == Level.ERROR:
            kind = re.sub(r"(?<![\w/])-?\d[\d.]*", "#", tick.message)
            if kind in self._result.errors or len(self._result.errors) < KINDS_OF_ERROR:
                self._result.errors[kind] += 1

    def _judge(self, uncommanded: float) -> None:
        result, comparison = self._result, self._result.comparison
        if self._bag.cut_off:
            result.failures.append(
                f"the recording was cut off ({self._bag.cut_off}), "
                f"so only its first {result.duration:.1f} s were replayed"
            )
        if not result.commands:
            result.failures.append(f"the planner drove nothing: {self._last_message}")
        if comparison.differing:
            result.failures.append(
                f"{comparison.differing} of {comparison.compared} commands differ "
                f"by more than {comparison.tolerance:g}"
            )
        if TRAJECTORY not in self._topics:
            result.notes.append("the bag has no commands to compare with; --save-baseline keeps these")
        elif not comparison.compared:
            result.failures.append("no recorded command lies between --from and --until")
        if uncommanded > LONGEST_UNCOMMANDED and self._window[1] > result.duration:
            result.failures.append(
                f"the recorded commands are cut off {uncommanded:.1f} s before the odometry ends "
                "(--until compares up to a time)"
            )
        self._explain()

    def _explain(self) -> None:
        result = self._result
        if self._earlier_commands > 0:
            result.notes.append(
                f"the node had sent {self._earlier_commands} commands before the recording began, and its "
                "tracks and last plan are not in the bag: compare with a --save-baseline of it instead"
            )
        for role, cycles in (+self._unrecorded).items():
            result.notes.append(f"in {cycles} cycles the node had a message on {role} that the replay lacks")
        if self._lost:
            result.notes.append(f"{self._lost} commands were published but not recorded, so not compared")
        if TRAJECTORY in self._topics and CONFIGURATION not in self._topics:
            result.notes.append("the bag holds no configuration: give the node's parameters with --config")
        if self._cycle.configuration.node.map_file and ROUTE_RECORD not in self._topics:
            result.notes.append(f"a replay reads no map_file, and the bag holds no route on {ROUTE_RECORD}")
        if self._parameters.unknown:
            names = ", ".join(sorted(self._parameters.unknown))
            result.notes.append(f"recorded parameters that this release does not have were ignored: {names}")
        if paths := unused_paths(self._bag, self._topics):
            result.notes.append(f"the road is straight; --path-topic would take it from {' or '.join(paths)}")
