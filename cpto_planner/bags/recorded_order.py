"""Gives each recorded tick the inputs that the node had by then, whenever the recorder got them."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping

from cpto_planner.bags.parameters import read_last_tick
from cpto_planner.bags.schedule import DISORDER, STAMP_KEYS, Event, Input, ScheduledTick
from cpto_planner.stack.cycle import NO_STAMP
from cpto_planner.stack.messages import NANOSECONDS
from cpto_planner.stack.outputs import CONFIGURATION, ODOMETRY, ROUTE_RECORD, STOP_AT, STOP_LINES
from cpto_planner.stack.tick import RECEIPTS

# The diagnostics of release 0.1 have only the stamps.
RECEIPT_KEYS = STAMP_KEYS | {role: RECEIPTS[role][0] for role in (STOP_AT, STOP_LINES)}
AFTER_A_TICK = {CONFIGURATION: "configuration", ROUTE_RECORD: "route"}  # These say which tick they follow.


class RecordedOrder:
    """For a bag with commands: before each recorded tick, the inputs that the node had by then."""

    def __init__(self, inputs: Iterator[Input], ticks: Iterable[ScheduledTick]) -> None:
        self.uncommanded = 0.0  # Seconds for which odometry goes on after the last recorded command.
        self._inputs, self._ticks = inputs, ticks
        self._ahead = next(inputs, None)
        self._held: deque[Input] = deque()
        self._given: dict[str, int] = defaultdict(lambda: NO_STAMP)
        self._previous: ScheduledTick | None = None
        self._last_odometry = 0

    def __iter__(self) -> Iterator[Event]:
        last_command = math.inf
        for tick in self._ticks:
            yield from self._inputs_before(tick)
            yield tick
            self._previous = tick
            last_command = tick.recorded_at if tick.command else last_command
        while self._ahead:  # To the end, which is where a bag is cut off.
            self._advance()
        self.uncommanded = max(self._last_odometry - last_command, 0) / NANOSECONDS

    def _advance(self) -> Input:
        item, self._ahead = self._ahead, next(self._inputs, None)
        assert item
        if item.role == ODOMETRY:
            self._last_odometry = item.time
        return item

    def _inputs_before(self, tick: ScheduledTick) -> Iterator[Input]:
        overdue = tick.recorded_at - DISORDER
        while self._held and self._held[0].time < overdue:
            yield from self._give_overdue(self._held.popleft(), tick)
        while self._ahead and self._ahead.time < overdue:
            yield from self._give_overdue(self._advance(), tick)
        while self._ahead and self._ahead.time <= tick.recorded_at + DISORDER:
            self._held.append(self._advance())

        held = list(self._held)
        ends = {role: self._last_received(held, role, tick) for role in {item.role for item in held}}
        self._held = deque(item for index, item in enumerate(held) if index > ends[item.role])
        due = [item for index, item in enumerate(held) if index <= ends[item.role]]
        # The node takes a route right after a tick, before it listens again.
        yield from (
            self._give(item, tick) for item in sorted(due, key=lambda item: item.role != ROUTE_RECORD)
        )

    def _last_received(self, held: list[Input], role: str, tick: ScheduledTick) -> int:
        """The index of the last message of `role` that the node had at `tick`, or -1."""
        own = [(index, item) for index, item in enumerate(held) if item.role == role]
        in_time = [(index, item) for index, item in own if item.time <= tick.recorded_at]
        if role in AFTER_A_TICK:
            return max((index for index, item in own if self._applies(item, tick)), default=-1)
        if (named := receipt(tick.diagnostics, role)) is not None:
            if matches := [index for index, item in in_time if _number(item) == named]:
                return matches[-1]
            if named in (NO_STAMP, self._given[role]):
                return -1
            if matches := [index for index, item in own if _number(item) == named]:
                return matches[0]
        if role not in STAMP_KEYS:
            return max((index for index, _ in in_time), default=-1)
        return max((index for index, item in in_time if item.stamp <= tick.stamp), default=-1)

    def _applies(self, item: Input, tick: ScheduledTick) -> bool:
        after = read_last_tick(item.message, AFTER_A_TICK[item.role])
        if after is None or (self._previous and after == self._previous.stamp):
            return True
        return after < tick.stamp and item.time <= tick.recorded_at

    def _give_overdue(self, item: Input, tick: ScheduledTick) -> Iterator[Input]:
        """Unless the diagnostics show that it reached only the recorder."""
        named = receipt(tick.diagnostics, item.role)
        if named not in (NO_STAMP, self._given[item.role]) or named == _number(item):
            yield self._give(item, tick)

    def _give(self, item: Input, tick: ScheduledTick) -> Input:
        if item.role in RECEIPT_KEYS:
            self._given[item.role] = _number(item)
        previous = self._previous.stamp if self._previous and self._previous.stamp <= tick.stamp else 0
        # The recorder's clock may run at another rate, so the message's own stamp is the better guide.
        stamp = item.stamp if item.role in STAMP_KEYS else 0
        arrival = tick.stamp - (tick.recorded_at - item.time)
        arrival = max(arrival, stamp) if stamp <= tick.stamp else arrival
        return item._replace(time=min(max(arrival, previous), tick.stamp))


def receipt(diagnostics: Mapping[str, str], role: str) -> int | None:
    """The number by which the node names its last message of `role`, if it does."""
    text = diagnostics.get(RECEIPT_KEYS.get(role, ""), "")
    return int(text) if text.lstrip("-").isdecimal() else None


def _number(item: Input) -> int:
    return item.stamp if item.role in STAMP_KEYS else RECEIPTS[item.role][1](item.message)
