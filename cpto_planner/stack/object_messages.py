"""The messages that `obstacles` may carry. A row here reaches the parameter, the node and `cpto replay`."""

from collections.abc import Callable
from typing import NamedTuple

from cpto_planner.stack import autoware, carla, clouds, vision
from cpto_planner.stack.object_lists import Objects


class ObjectMessage(NamedTuple):
    type_name: str
    read: Callable[..., Objects]  # Of a message. A ValueError says why it is unusable.


OBJECT_MESSAGES = {
    "point_cloud": ObjectMessage("sensor_msgs/msg/PointCloud2", clouds.read_objects),
    "autoware_predicted": ObjectMessage(
        "autoware_perception_msgs/msg/PredictedObjects", autoware.read_predicted
    ),
    "autoware_tracked": ObjectMessage("autoware_perception_msgs/msg/TrackedObjects", autoware.read_tracked),
    "derived_objects": ObjectMessage("derived_object_msgs/msg/ObjectArray", carla.read_objects),
    "detection_3d": ObjectMessage("vision_msgs/msg/Detection3DArray", vision.read_objects),
}
