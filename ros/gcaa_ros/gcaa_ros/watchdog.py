"""Nav2 drives on when the node that gave it a goal dies. This process then cancels the goal."""

import contextlib
import time

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from std_msgs.msg import Bool

from .navigation import CancelAll

# The robot's node says here whether Nav2 has a goal of its.
HEARTBEAT = "gcaa/has_goal"

# These are in seconds.
SILENCE = 2.0
STEP = 0.1


class Watchdog:
    def __init__(self, node: Node) -> None:
        self.node, self.cancel_all = node, CancelAll(node)
        self.has_goal, self.heard_at = False, 0.0
        node.create_subscription(Bool, HEARTBEAT, self.hear, 1)
        node.create_timer(STEP, self.check)

    def hear(self, heartbeat: Bool) -> None:
        self.has_goal, self.heard_at = heartbeat.data, time.monotonic()

    def check(self) -> None:
        if self.has_goal and time.monotonic() > self.heard_at + SILENCE and self.cancel_all.poll():
            self.node.get_logger().warning("the robot's node fell silent, so Nav2's goal was cancelled")
            self.has_goal = False


def main() -> None:
    rclpy.init()
    watchdog = Watchdog(Node("gcaa_watchdog"))
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(watchdog.node)


if __name__ == "__main__":
    main()
