"""The oldest libraries that work, and one line that says what to do about older ones.

`setup.py` and the Makefile read this table too, so this file imports nothing of the package.
"""

import re
from functools import cache
from importlib import import_module, metadata

# `make test-all` runs on exactly these. Ubuntu 22.04's own are new enough, except for joblib and numba.
LOWEST = {
    "joblib": "1.3.0",
    "matplotlib": "3.5.1",
    "numba": "0.57.0",
    "numpy": "1.21.5",
    "pillow": "9.0.1",
    "polars": "1.30.0",
    "pyyaml": "5.3.1",
    "rich": "11.2.0",
    "rosbags": "0.11.0",
    "scipy": "1.8.0",
}
COVERAGE_BESIDE_NUMBA = "7.6.1"
# The extra that brings each optional package, by the name that is imported.
EXTRAS = {
    "matplotlib": "viz",
    "PIL": "viz",
    "rosbags": "bags",
    "casadi": "bench",
    "frenetix": "bench",
    "dask": "cluster",
    "distributed": "cluster",
    "highway_env": "highway-env",
    "gymnasium": "highway-env",
    "lanelet2": "lanelet2",
    "commonroad": "commonroad",
    "commonroad_route_planner": "commonroad",
    "commonroad_dc": "commonroad",
    "vehiclemodels": "commonroad",
}


class UnusableLibrary(ImportError):
    """The message is one line, and names the package and the remedy."""


def require(*names: str) -> None:
    """Refuses those that are too old. One that is absent is left to its import."""
    for name in names:
        if (version := _installed(name)) and _numbers(version) < _numbers(LOWEST[name]):
            raise UnusableLibrary(f"{name} {version} is too old for cpto_planner: {_remedy(name)}")


@cache
def require_core() -> None:
    """Before anything imports Numba, whose own failures do not name their cause."""
    require("numba", "numpy", "scipy")
    try:
        import_module("numba")
    except (ImportError, AttributeError, SystemError) as error:
        coverage = _installed("coverage")
        if "coverage" in str(error) and coverage and _numbers(coverage) < _numbers(COVERAGE_BESIDE_NUMBA):
            raise UnusableLibrary(
                f"numba does not import beside coverage {coverage}: "
                f"pip install 'coverage>={COVERAGE_BESIDE_NUMBA}'"
            ) from error
        cause = " ".join(str(error).split())
        raise UnusableLibrary(f"numba does not import ({cause}): {_remedy('numba')}") from error


def explained(error: ImportError) -> str | None:
    """The line for a library that is unusable or absent. None if the fault is ours."""
    if isinstance(error, UnusableLibrary):
        return str(error)
    package = (error.name or "").partition(".")[0]
    if not isinstance(error, ModuleNotFoundError):
        return None
    if (
        package == "commonroad_rp"
    ):  # A peer to compare with, and in no extra: it brings the non-free triangle.
        return "this needs commonroad_rp: pip install commonroad-reactive-planner"
    if package in EXTRAS:
        return f"this needs {package}: pip install 'cpto_planner[{EXTRAS[package]}]'"
    name = "pyyaml" if package == "yaml" else package
    return f"this needs {name}: {_remedy(name)}" if name in LOWEST and error.name == package else None


def _remedy(name: str) -> str:
    """pip must not move NumPy to 2 under ROS messages that were built against 1."""
    keeps_numpy = name != "numpy" and (_installed("numpy") or "").startswith("1.")
    return f"pip install '{name}>={LOWEST[name]}'" + " 'numpy<2'" * keeps_numpy


def _installed(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, [*re.findall(r"\d+", version), 0, 0][:3]))


if __name__ == "__main__":
    print(*(f"{name}=={version}" for name, version in LOWEST.items()))
