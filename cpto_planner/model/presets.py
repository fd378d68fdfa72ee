"""Named sets of departures from the defaults of `PlannerConfig`."""

from typing import Any

PAPER: dict[str, Any] = {
    "method": "paper",
    "barrier_start": 0.2,
    "max_iterations": 200,
    "tolerance": 0.1,
}

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": PAPER,
    "cpto0": PAPER | {"consensus_steps": 0},
    "bphto": PAPER | {"method": "bphto", "consensus_steps": 0},
    "batch_mpc": {"method": "batch_mpc", "consensus_steps": 0},
    "control_tree": {"method": "control_tree"},
}
