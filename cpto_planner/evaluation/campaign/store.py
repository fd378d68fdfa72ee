"""Finished runs on disk, a line each, filed under everything that decides their outcome."""

import hashlib
import json
import math
import os
from functools import cache
from pathlib import Path
from typing import Any

from cpto_planner.evaluation.campaign.spec import FILE_SETTINGS, RunSpec
from cpto_planner.evaluation.output import check_writable, plain

FORMAT = 1
_DECISIVE_CODE = ("model", "solver", "perception", "planning", "maps", "sim", "baselines")


def default_store() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "cpto_planner" / "runs"


@cache
def code_fingerprint() -> str:
    """Of the planners and the simulator, as this process first found them."""
    package = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for layer in _DECISIVE_CODE:
        for path in sorted((package / layer).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class RunStore:
    """Each version of the code has a file of its own. It is only ever appended to."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / f"{code_fingerprint()}.jsonl"
        check_writable(self.path)
        self._file_digests: dict[str, str] = {}
        self._runs: dict[str, dict[str, Any]] = {}
        if self.path.exists():
            with self.path.open("rb") as lines:
                for line in lines:
                    self._read(line)

    def get(self, spec: RunSpec) -> dict[str, Any] | None:
        return self._runs.get(self.key(spec))

    def add(self, spec: RunSpec, metrics: dict[str, Any]) -> None:
        record = {"format": FORMAT, "key": self.key(spec), "command": spec.command(), "metrics": metrics}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        # One write, that starts a new line: neither a torn line nor another campaign can spoil it.
        with self.path.open("ab", buffering=0) as file:
            file.write(b"\n" + json.dumps(plain(record)).encode())

    def key(self, spec: RunSpec) -> str:
        settings = {
            name: self._file_digest(value) if name in FILE_SETTINGS and value else value
            for name, value in spec.settings.items()
        }
        identity = [code_fingerprint(), spec.scenario, spec.seed, spec.preset, settings]
        return hashlib.sha256(json.dumps(plain(identity), sort_keys=True).encode()).hexdigest()[:32]

    def _read(self, line: bytes) -> None:
        try:
            record = json.loads(line)
            if record["format"] == FORMAT:
                metrics = record["metrics"].items()
                self._runs[record["key"]] = {name: math.nan if v is None else v for name, v in metrics}
        except (ValueError, TypeError, KeyError, AttributeError):
            pass  # Torn by an interruption: that run is simply done again.

    def _file_digest(self, path: str) -> str:
        if path not in self._file_digests:
            digest = hashlib.sha256()
            with open(path, "rb") as file:
                while block := file.read(1 << 20):
                    digest.update(block)
            self._file_digests[path] = digest.hexdigest()
        return self._file_digests[path]
