"""A cycle that is fed from a bag: its topics, its parameters and its transforms."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cpto_planner.bags import schedule
from cpto_planner.bags.parameters import ReplayParameters, read_configuration, read_route
from cpto_planner.bags.reader import Bag
from cpto_planner.bags.topics import TF, TF_STATIC, choose_topics
from cpto_planner.bags.transforms import TransformTree
from cpto_planner.stack import outputs
from cpto_planner.stack.cycle import Cycle
from cpto_planner.stack.messages import NANOSECONDS, nanoseconds
from cpto_planner.stack.outputs import CONFIGURATION, OBSTACLES, ODOMETRY, ROUTE_RECORD
from cpto_planner.stack.settings import OBSTACLE_TYPES


class Playback:
    """`overrides` beat recorded parameters."""

    def __init__(
        self, bag: Bag, overrides: Mapping[str, Any], topics: Mapping[str, str], is_obeyed: bool = True
    ) -> None:
        self._bag, self.topics = bag, choose_topics(bag, topics)
        kinds = {type_name: kind for kind, type_name in OBSTACLE_TYPES.items()}
        self.parameters = ReplayParameters(
            {**overrides, "obstacles_type": kinds[bag.types[self.topics[OBSTACLES]]]}
        )
        recorded: dict[str, Any] = {}
        if CONFIGURATION in self.topics:
            recorded, _ = read_configuration(bag.first(self.topics[CONFIGURATION]))
        self._transforms = TransformTree(bag.factory)
        self.cycle = Cycle(self.parameters.after(recorded), self._transforms.lookup, is_obeyed)
        self._handlers = outputs.input_handlers(self.cycle)

    def on_a_timer(self, roles: Iterable[str] | None = None) -> Iterator[schedule.Event]:
        """The inputs, or those of some `roles`, and the ticks that a node would have had between them."""
        topics = {role: self.topics[role] for role in roles or self.topics if role in self.topics}
        inputs = schedule.read_inputs(self._bag, topics)
        if schedule.is_stamped_on_another_clock(self._bag, self.topics[ODOMETRY]):
            start = nanoseconds(self._bag.first(self.topics[ODOMETRY]).header.stamp)
            inputs = schedule.on_the_odometry_clock(inputs, start)
        return schedule.on_a_timer(inputs, round(self.cycle.configuration.planner.dt * NANOSECONDS))

    def feed(self, item: schedule.Input) -> None:
        """Any input but a configuration."""
        if item.role in (TF, TF_STATIC):
            self._transforms.add(item.message, item.role == TF_STATIC)
        elif item.role == ROUTE_RECORD:
            self.cycle.on_route(read_route(item.message))
        else:
            self._handlers[item.role](item.message, item.time)
