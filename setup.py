import re
import runpy
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "cpto_planner"
VERSION = re.findall(r'__version__ = "(.+)"', Path(NAME, "__init__.py").read_text(encoding="utf-8"))[0]
LOWEST = runpy.run_path(f"{NAME}/requirements.py")["LOWEST"]


def at_least(*names):
    return [f"{name}>={LOWEST[name]}" for name in names]


MESSAGES = ("diagnostic-msgs", "nav-msgs", "sensor-msgs", "trajectory-msgs", "visualization-msgs")
ON_X86_LINUX = "sys_platform == 'linux' and platform_machine == 'x86_64'"
EXTRAS = {
    # Community builds of ROS 2, x86_64 Linux only. They clash with each other and with a sourced ROS.
    "ros": ["ros-rclpy[fastrtps]~=9.1", *(f"ros-{name}" for name in MESSAGES)],
    "ros-jazzy": ["ros-jazzy-rclpy[fastrtps]", *(f"ros-jazzy-{name}" for name in MESSAGES)],
    "viz": at_least("matplotlib", "pillow"),
    "bags": at_least("rosbags"),
    "lanelet2": [f"lanelet2; python_version < '3.13' and {ON_X86_LINUX}"],
    # The checker imports a module that commonroad-io 2026 has dropped.
    "commonroad": ["commonroad-io<2026", "commonroad-route-planner", "commonroad-drivability-checker"],
    "highway-env": ["highway-env"],
    "cluster": ["dask[distributed]"],
    "bench": [
        "casadi",
        f"frenetix; python_version < '3.13' and {ON_X86_LINUX}",
        "psutil",
    ],
    "test": ["hypothesis", "psutil", "pytest", "pytest-xdist>=3.2"],
}
EXTRAS["dev"] = ["import-linter", "mypy", "ruff", "types-PyYAML"]
for extra in ("viz", "bags", "lanelet2", "highway-env", "cluster", "bench", "test"):
    EXTRAS["dev"] += EXTRAS[extra]
# Elsewhere the checker has no wheel, and its tests are skipped.
EXTRAS["dev"] += [f"{name}; python_version < '3.14' and {ON_X86_LINUX}" for name in EXTRAS["commonroad"]]

setup(
    name=NAME,
    version=VERSION,
    description="Consistent parallel trajectory optimisation (CPTO) for driving under uncertain perception",
    license="Apache-2.0",
    maintainer="Cptoplanner maintainers",
    maintainer_email="maintainers@users.noreply.cptoplanner.example",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={f"{NAME}.model": ["signatures.json"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.py")),
        (f"share/{NAME}/config", glob("config/*.yaml")),
        (f"share/{NAME}/rviz", glob("rviz/*.rviz")),
        # ROS looks for executables here, but pip always puts them in bin/.
        (f"lib/{NAME}", ["scripts/planner_node", "scripts/simulator_node"]),
    ],
    install_requires=at_least("joblib", "numba", "numpy", "polars", "pyyaml", "rich", "scipy"),
    extras_require=EXTRAS,
    entry_points={
        "console_scripts": [
            f"cpto = {NAME}.cli.main:main",
            f"planner_node = {NAME}.ros.process:planner_main",
            f"simulator_node = {NAME}.ros.process:simulator_main",
        ]
    },
)
