"""Subscriptions for inputs that no single QoS profile is sure to receive."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from cpto_planner.stack.messages import Message

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

RELIABLE = QoSProfile(depth=5)
BEST_EFFORT = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)  # Hears reliable publishers too.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
REVIEW_PERIOD = 0.3  # s

Receiver = Callable[[Message], None]


def subscribe_every_way(
    node: Node, message_class: Any, topic: str, receive: Receiver, new_after: float = math.inf
) -> None:
    """For a message that may be sent only once: latched, reliably or at best effort.

    The same message again is dropped for `new_after` seconds.
    """
    last, when = b"", 0.0

    def receive_once(serialized: bytes) -> None:
        nonlocal last, when
        # It arrives once a profile, and a long one is slow to unpack.
        if serialized != last or monotonic() > when + new_after:
            last, when = serialized, monotonic()
            receive(deserialize_message(serialized, message_class))

    for profile in (
        LATCHED,
        QoSProfile(depth=1),
        QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT),
    ):
        no_warnings = SubscriptionEventCallbacks(use_default_callbacks=False)
        node.create_subscription(
            message_class, topic, receive_once, profile, raw=True, event_callbacks=no_warnings
        )


class StreamSubscription:
    """Best effort, until nothing arrives from publishers that are all reliable.

    Best effort can lose every message of a megabyte or more, so that nobody could say what is wrong.
    """

    def __init__(self, node: Node, message_class: Any, topic: str, receive: Receiver) -> None:
        self._node, self._class, self._topic, self._receive = node, message_class, topic, receive
        self._heard = self._reviewed = monotonic()
        self._subscribe(BEST_EFFORT)

    def review(self) -> None:
        """To be called often."""
        now = monotonic()
        if now - self._reviewed < REVIEW_PERIOD:
            return
        if self._profile is RELIABLE or self._heard < self._reviewed:
            publishers = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
            kinds = {publisher.qos_profile.reliability for publisher in publishers}
            profile = RELIABLE if kinds == {ReliabilityPolicy.RELIABLE} else BEST_EFFORT
            if profile is not self._profile:
                old = self._subscription
                self._subscribe(profile)
                self._node.destroy_subscription(old)
        self._reviewed = now

    def _subscribe(self, profile: QoSProfile) -> None:
        self._profile = profile
        self._subscription = self._node.create_subscription(
            self._class, self._topic, self._on_message, profile
        )

    def _on_message(self, message: Message) -> None:
        self._heard = monotonic()
        self._receive(message)
