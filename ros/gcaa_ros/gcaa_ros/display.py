"""Publishes the agent's route and the open tasks, for RViz."""

import math

from geometry_msgs.msg import Pose, PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

import gcaa_swarm as gcaa

OWN = ColorRGBA(r=0.1, g=0.7, b=0.3, a=1.0)
OTHERS = ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0)
SIZE = 0.25


def pose_of(x: float, y: float, heading: float | None, z: float = 0.0) -> Pose:
    pose = Pose()
    pose.position.x, pose.position.y, pose.position.z = float(x), float(y), z
    pose.orientation.z, pose.orientation.w = math.sin((heading or 0) / 2), math.cos((heading or 0) / 2)
    return pose


class Display:
    def __init__(self, node: Node) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.route = node.create_publisher(Path, "gcaa/route", latched)
        self.tasks = node.create_publisher(MarkerArray, "gcaa/tasks", latched)

    def show(self, plan: gcaa.Plan, robot: Pose | None, header: Header) -> None:
        poses = ([robot] if robot else []) + [pose_of(it.x, it.y, it.heading) for it in plan.route]
        self.route.publish(Path(header=header, poses=[PoseStamped(header=header, pose=pose) for pose in poses]))
        own = {place.name for place in plan.route if place.kind == "task"}
        markers = [Marker(header=header, action=Marker.DELETEALL)]
        for no, task in enumerate(plan.tasks, 1):
            for kind, type, z in ("tasks", Marker.SPHERE, 0.0), ("names", Marker.TEXT_VIEW_FACING, 1.5 * SIZE):
                marker = Marker(header=header, ns=kind, id=no, type=type, text=task.name)
                marker.pose, marker.color = (
                    pose_of(task.x, task.y, task.heading, z),
                    OWN if task.name in own else OTHERS,
                )
                marker.scale.x = marker.scale.y = marker.scale.z = SIZE
                markers.append(marker)
        self.tasks.publish(MarkerArray(markers=markers))
