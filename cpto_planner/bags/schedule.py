"""Puts a bag's inputs and the cycle's ticks in the order in which the node saw them, or would have."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from cpto_planner.bags.reader import Bag
from cpto_planner.stack.cycle import CLOCK_CORRECTION, WAITING
from cpto_planner.stack.messages import NANOSECONDS, Message, nanoseconds
from cpto_planner.stack.outputs import (
    DIAGNOSTICS,
    NODE_NAME,
    OBSTACLES,
    ODOMETRY,
    REFERENCE_PATH,
    TRAJECTORY,
    TWIST,
)

STAMP_KEYS = {ODOMETRY: "odometry_stamp_ns", OBSTACLES: "obstacles_stamp_ns", REFERENCE_PATH: "path_stamp_ns"}
DISORDER = NANOSECONDS  # A recorder gets a message at most this much before or after the node.
SAME_CLOCK = NANOSECONDS // 2  # Stamps further than this from the time of recording are on another clock.
LONGEST_SILENCE = 20 * NANOSECONDS  # By then the car stands, and further ticks tell nothing.
FIRST_TICK_DELAY = NANOSECONDS // 1000  # Inputs of one moment are recorded one after another.
SAME_CYCLE = NANOSECONDS // 20  # A command and its diagnostics are recorded at most this far apart.


class Input(NamedTuple):
    role: str  # The node's name of the topic.
    time: int  # As read, the time of recording; as scheduled, the node's clock.
    message: Message

    @property
    def stamp(self) -> int:
        return nanoseconds(self.message.header.stamp)


@dataclass
class ScheduledTick:
    stamp: int
    recorded_at: int = 0
    command: Message | None = None
    diagnostics: dict[str, str] = field(default_factory=dict)


Event = Input | ScheduledTick


def read_inputs(bag: Bag, topics: Mapping[str, str]) -> Iterator[Input]:
    roles = {topic: role for role, topic in topics.items() if role not in (TRAJECTORY, DIAGNOSTICS)}
    return (Input(roles[topic], time, message) for topic, time, message in bag.messages(roles))


def on_a_timer(inputs: Iterable[Input], period: int) -> Iterator[Event]:
    """For a bag without commands. The timer starts when both inputs have arrived."""
    missing, due, last = {ODOMETRY, OBSTACLES}, None, 0
    for item in inputs:
        if due is not None:
            end = min(item.time, last + LONGEST_SILENCE)
            while due < end:
                yield ScheduledTick(due)
                due += period
            if item.time < last - CLOCK_CORRECTION or item.time > end:
                missing, due = {ODOMETRY, OBSTACLES}, None
        yield item
        last = item.time
        missing.discard(item.role)
        if due is None and not missing:
            due = item.time + FIRST_TICK_DELAY
    if due is not None and due <= last + FIRST_TICK_DELAY:
        yield ScheduledTick(due)


def is_stamped_on_another_clock(bag: Bag, odometry: str) -> bool:
    """As a simulation is that was recorded in wall time."""
    first = [(time, nanoseconds(m.header.stamp)) for _, time, m in islice(bag.messages([odometry]), 9)]
    return 2 * sum(stamp != 0 and abs(stamp - time) > SAME_CLOCK for time, stamp in first) > len(first)


def on_the_odometry_clock(inputs: Iterable[Input], clock: int) -> Iterator[Input]:
    """The other clock starts at `clock`. It may run at any rate, and pause."""
    for item in inputs:
        stamp = item.stamp if item.role == ODOMETRY else 0
        if stamp and not clock - DISORDER < stamp < clock:
            clock = stamp
        yield item._replace(time=clock)


def read_ticks(bag: Bag, topics: Mapping[str, str]) -> Iterator[ScheduledTick]:
    """The recorded ticks: each has a command, the planner's diagnostics, or both."""
    commands = topics[TRAJECTORY]
    has_twins = sum(name == bag.types[commands] for name in bag.types.values()) > 1
    node = commands.rpartition("/")[0].lstrip("/") if has_twins and commands.endswith("/trajectory") else None
    stamp_at = _stamps_of_twists(bag, topics) if bag.types[commands] == TWIST else None
    open_ticks: dict[int, ScheduledTick] = {}
    for topic, time, message in bag.messages({commands, topics.get(DIAGNOSTICS, commands)}):
        diagnostics = {} if topic == commands else _planner_diagnostics(message, node)
        if topic != commands and not diagnostics:
            continue
        stamp = stamp_at(time) if stamp_at and topic == commands else nanoseconds(message.header.stamp)
        known = open_ticks.get(stamp)
        is_repeat = known is not None and bool(known.diagnostics if diagnostics else known.command)
        for tick in list(open_ticks.values()):
            if is_repeat or tick.recorded_at < time - DISORDER:
                yield open_ticks.pop(tick.stamp)
        tick = open_ticks.setdefault(stamp, ScheduledTick(stamp, time))
        if diagnostics:
            tick.diagnostics = diagnostics
        else:
            tick.command = message
    yield from open_ticks.values()


def _stamps_of_twists(bag: Bag, topics: Mapping[str, str]) -> Callable[[int], int]:
    """A Twist has no stamp. It gets that of its cycle's diagnostics, or else the time of its recording."""
    diagnostics = bag.messages([topics[DIAGNOSTICS]] if DIAGNOSTICS in topics else [])
    cycles = _Latest(
        (time, nanoseconds(message.header.stamp))
        for _, time, message in diagnostics
        if _planner_diagnostics(message, None).get("status", WAITING) != WAITING
    )
    odometry = bag.messages([topics[ODOMETRY]] if is_stamped_on_another_clock(bag, topics[ODOMETRY]) else [])
    clock = _Latest((time, nanoseconds(message.header.stamp)) for _, time, message in odometry)

    def stamp_at(time: int) -> int:
        cycle = min(filter(None, cycles.around(time)), key=lambda pair: abs(pair[0] - time), default=None)
        if cycle and abs(cycle[0] - time) <= SAME_CYCLE:
            return cycle[1]
        return next((stamp for _, stamp in filter(None, clock.around(time))), time)

    return stamp_at


class _Latest:
    """Walks along pairs of a time of recording and a stamp."""

    def __init__(self, pairs: Iterator[tuple[int, int]]) -> None:
        self._pairs, self._after = pairs, next(pairs, None)
        self._before: tuple[int, int] | None = None

    def around(self, time: int) -> list[tuple[int, int] | None]:
        """The last up to `time`, and the next. Times must not fall."""
        while self._after and self._after[0] <= time:
            self._before, self._after = self._after, next(self._pairs, None)
        return [self._before, self._after]


def _planner_diagnostics(message: Message, node: str | None) -> dict[str, str]:
    for status in message.status:
        if status.hardware_id == NODE_NAME and node in (None, status.name.lstrip("/")):
            values = {pair.key: pair.value for pair in status.values}
            if all(values.get(key, "").lstrip("-").isdecimal() for key in STAMP_KEYS.values()):
                return values
    return {}
