"""The node between an agent and Nav2."""

import math
import signal
import sys
import threading
import time

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Header
from tf2_ros import Buffer, TransformException, TransformListener

import gcaa_swarm as gcaa

from .display import Display, pose_of
from .navigation import PATIENCE, Navigation
from .watchdog import HEARTBEAT

# These are in seconds.
STEP = 0.1
DISPLAY_INTERVAL = 0.5
OLDEST_POSE = 2.0
OLDEST_BATTERY = 60.0


class Nav2Robot(gcaa.Robot):
    """The agent's commands come on another thread, so they only note the goal and wake the node."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.map_frame = node.declare_parameter("map_frame", "map").value
        self.base_frame = node.declare_parameter("base_frame", "base_link").value
        self.goal: gcaa.Goal | None = None
        self.pose: tuple[float, float, float] | None = None
        self.battery: tuple[float, float] | None = None
        self.is_battery_in_percent = False
        self.transforms = Buffer()
        self.listener = TransformListener(self.transforms, node)
        self.navigation, self.display = Navigation(node), Display(node)
        self.heartbeat = node.create_publisher(Bool, HEARTBEAT, 1)
        self.wake = node.create_guard_condition(self.steer)
        node.create_subscription(BatteryState, "battery_state", self.note_battery, qos_profile_sensor_data)
        # A simulation that is paused must not keep a goal from being cancelled.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.reporting = node.create_timer(STEP, self.step, clock=steady)
        node.create_timer(STEP, self.steer, clock=steady)
        node.create_timer(DISPLAY_INTERVAL, self.show, clock=steady)

    def go_to(self, goal: gcaa.Goal) -> None:
        self.goal = goal
        self.wake.trigger()

    def stop(self) -> None:
        self.goal = None
        self.wake.trigger()

    def steer(self) -> None:
        goal, pose = self.goal, None
        if goal and goal.is_current and self.pose:
            # Nav2 always turns to a heading. The way from here is near the one that the robot will arrive with.
            bearing = math.atan2(goal.y - self.pose[1], goal.x - self.pose[0])
            heading = bearing if goal.heading is None else goal.heading
            pose = PoseStamped(header=self.header(), pose=pose_of(goal.x, goal.y, heading))
        self.navigation.follow(goal if pose else None, pose)
        self.heartbeat.publish(Bool(data=bool(self.navigation.requests)))

    def step(self) -> None:
        share, heard_at = self.battery or (None, -math.inf)
        battery = share if time.monotonic() < heard_at + OLDEST_BATTERY else None
        try:
            self.pose = self.look_up_pose()
        except TransformException as error:
            self.pose = None
            self.report_lost(
                f"it has no transform from {self.base_frame} to {self.map_frame}: {error}", battery=battery
            )
        else:
            self.report(*self.pose, battery=battery, not_ready=self.navigation.trouble())

    def look_up_pose(self) -> tuple[float, float, float]:
        found = self.transforms.lookup_transform(self.map_frame, self.base_frame, Time())
        age = (self.node.get_clock().now().nanoseconds - Time.from_msg(found.header.stamp).nanoseconds) / 1e9
        if age > OLDEST_POSE:
            raise TransformException("the latest is too old; in a simulation, set use_sim_time")
        place, q = found.transform.translation, found.transform.rotation
        return place.x, place.y, math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))

    def note_battery(self, state: BatteryState) -> None:
        # The message says from 0 to 1, and some drivers send up to 100. A full battery may read a little over.
        self.is_battery_in_percent |= state.percentage > 2
        share = state.percentage / (100 if self.is_battery_in_percent else 1)
        self.battery = (min(share, 1.0), time.monotonic()) if share >= 0 else None

    def show(self) -> None:
        self.display.show(self.plan, pose_of(*self.pose) if self.pose else None, self.header())

    def header(self) -> Header:
        return Header(frame_id=self.map_frame, stamp=self.node.get_clock().now().to_msg())


def main() -> None:
    # rclpy's own handlers would end the node before it has cancelled its goal.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    ending = threading.Event()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: ending.set())
    node = Node("gcaa_robot")
    robot = Nav2Robot(node)
    agent, tls = node.declare_parameter("agent", "127.0.0.1:7500").value, node.declare_parameter("tls", "").value
    try:
        robot.connect(agent, tls or None)
    except gcaa.Error as error:
        sys.exit(f"error: {error}")
    with robot:
        while not ending.is_set():
            rclpy.spin_once(node, timeout_sec=STEP)
    robot.reporting.cancel()
    deadline = time.monotonic() + PATIENCE
    while robot.navigation.requests and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=STEP)
    robot.steer()


if __name__ == "__main__":
    main()
