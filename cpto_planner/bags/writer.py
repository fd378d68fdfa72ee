"""Writes a rosbag2 (MCAP) that appears whole or not at all, and never over another."""

import errno
import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Final

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from cpto_planner.bags.topics import TF_STATIC, full_name
from cpto_planner.bags.typesystem import BagMessages
from cpto_planner.stack import outputs
from cpto_planner.stack.cycle import Tick
from cpto_planner.stack.messages import Message

LATCHED = (outputs.REFERENCE_PATH, outputs.STOP_AT, outputs.STOP_LINES, *outputs.LATCHED_OUTPUTS, TF_STATIC)
LATCHED_QOS = Qos(
    history=QosHistory.KEEP_LAST,
    depth=10,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=QosTime(0, 0),
    lifespan=QosTime(0, 0),
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=QosTime(0, 0),
    avoid_ros_namespace_conventions=False,
)
METADATA_VERSION: Final = 8  # Humble cannot read the QoS of version 9.


class BagWriter:
    """A context manager. Topics are named as in `outputs.py`, and `now` is the node's clock."""

    def __init__(self, path: Path, factory: BagMessages) -> None:
        self._path, self._factory = path, factory
        self._connections: dict[str, Any] = {}
        self._now = self._shift = self._written = 0
        self._refuse_existing()

    def __enter__(self) -> "BagWriter":
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as cleanup:
            try:
                drafts = Path(tempfile.mkdtemp(prefix=".unfinished-bag-", dir=self._path.parent))
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(self._path)) from None
            cleanup.callback(shutil.rmtree, drafts, ignore_errors=True)
            draft = drafts / self._path.name
            self._writer = Writer(draft, version=METADATA_VERSION, storage_plugin=StoragePlugin.MCAP)
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._writer.set_custom_data("cpto_format_version", str(outputs.FORMAT_VERSION))
            self._writer.open()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: Any) -> None:
        with self._cleanup:
            self._writer.__exit__(failure, *details)
            if failure is None:
                self._refuse_existing()
                self._writer.path.rename(self._path)

    def write(self, topic: str, message: Message, now: int) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                full_name(topic),
                message.__msgtype__,
                typestore=self._factory.store,
                offered_qos_profiles=[LATCHED_QOS] if topic in LATCHED else [],
            )
        # Readers sort by time, so it rises strictly, also when the clock stands or jumps back.
        self._shift += max(self._now - now, 0)
        self._now, self._written = now, max(self._written + 1, now + self._shift)
        self._writer.write(self._connections[topic], self._written, self._factory.serialize(message))

    def write_outputs(self, tick: Tick) -> None:
        for topic, message in outputs.command_messages(self._factory, tick):
            self.write(topic, message, tick.stamp)
        if tick.plan:
            self.write(outputs.PATH, outputs.selected_path_message(self._factory, tick), tick.stamp)
        self.write(outputs.DIAGNOSTICS, outputs.diagnostics_message(self._factory, tick), tick.stamp)

    def _refuse_existing(self) -> None:
        if os.path.lexists(self._path):
            reason = "exists already, and a bag is never overwritten"
            raise FileExistsError(errno.EEXIST, reason, str(self._path))
