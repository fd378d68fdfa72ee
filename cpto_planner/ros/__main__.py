"""`python -m cpto_planner.ros planner_node|simulator_node`, for when bin/ is not on the path."""

import sys

from cpto_planner.ros.process import planner_main, simulator_main

NODES = {"planner_node": planner_main, "simulator_node": simulator_main}

if len(sys.argv) < 2 or sys.argv[1] not in NODES:
    print(f"usage: python -m cpto_planner.ros {'|'.join(NODES)} [--ros-args ...]", file=sys.stderr)
    sys.exit(2)
sys.exit(NODES[sys.argv.pop(1)]())
