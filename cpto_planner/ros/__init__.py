"""The ROS 2 interface. Only the nodes import ROS: the cycle, message conversion and bags work without it."""
