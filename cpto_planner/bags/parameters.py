"""The parameters and routes that a bag records, and a replay's parameters: those, under the user's."""

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from cpto_planner.model.config import EMERGENCY_LIMITS
from cpto_planner.model.presets import PRESETS
from cpto_planner.stack.messages import Message
from cpto_planner.stack.outputs import FORMAT_VERSION
from cpto_planner.stack.route import PlannedRoute
from cpto_planner.stack.settings import Configuration, node_parameters

# Their definitions are not at hand without ROS, and they follow from the command anyway.
NO_OTHER_OUTPUTS = {"publish_autoware": False, "publish_ackermann": False}

Content = TypeVar("Content")


def read_configuration(message: Message) -> tuple[dict[str, Any], int | None]:
    """The parameters, and the stamp of the last tick before they were set."""
    return _read(message, "configuration", lambda content: dict(content["parameters"]))


def read_topics(message: Message) -> dict[str, str]:
    """What the node's topics were remapped to, as far as a configuration says."""
    return _read(message, "configuration", lambda content: dict(content.get("topics", {})))[0]


def read_route(message: Message) -> PlannedRoute | None:
    """None for a map that has no route yet."""
    return _read(
        message, "route", lambda c: None if c["route"] is None else PlannedRoute.recorded(c["route"])
    )[0]


def read_last_tick(message: Message, what: str) -> int | None:
    """Of a configuration or a route: the stamp of the last tick without it."""
    return _read(message, what, lambda _: None)[1]


def _read(message: Message, what: str, read: Callable[[Any], Content]) -> tuple[Content, int | None]:
    try:
        content = json.loads(message.data)
        version = int(content["format_version"])
        if version <= FORMAT_VERSION:
            after = content["after_tick_ns"]
            return read(content), None if after is None else int(after)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise ValueError(f"the bag's {what} is damaged") from None
    raise ValueError(
        f"the bag has format version {version}, but this release reads up to {FORMAT_VERSION}: upgrade it"
    )


class ReplayParameters:
    def __init__(self, overrides: Mapping[str, Any]) -> None:
        self.unknown: set[str] = set()  # Recorded by another release.
        self._overrides = dict(overrides) | NO_OTHER_OUTPUTS
        self._recorded: dict[str, Any] = {}

    def after(self, recorded: Mapping[str, Any]) -> Configuration:
        """The configuration once these recorded values apply."""
        self.unknown |= recorded.keys() - node_parameters().keys()
        self._recorded |= {name: value for name, value in recorded.items() if name not in self.unknown}
        values = self._recorded
        preset = values.get("preset", "default")
        if (
            self._overrides.get("preset", preset) != preset
        ):  # Keep only what was chosen on top of the old one.
            implied = Configuration.from_values({"preset": preset}).values()
            # A bag from before the emergency limits never had more than its ordinary ones.
            kept = {ordinary for emergency, ordinary in EMERGENCY_LIMITS.items() if emergency not in values}
            kept -= PRESETS[preset].keys() | PRESETS.get(str(self._overrides["preset"]), {}).keys()
            values = {name: value for name, value in values.items() if value != implied[name] or name in kept}
        # Who sets an ordinary limit and no emergency one gets no more, whatever was recorded.
        lowered = {
            emergency for emergency, ordinary in EMERGENCY_LIMITS.items() if ordinary in self._overrides
        }
        values = {name: value for name, value in values.items() if name not in lowered}
        return Configuration.from_values(values | self._overrides)
