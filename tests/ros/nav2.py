"""A stand-in for Nav2 on one robot. As Nav2 does, it aborts a goal that another replaces, and drives on alone."""

import math
import threading

from geometry_msgs.msg import TransformStamped
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Path
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.task import Future
from sensor_msgs.msg import BatteryState
from visualization_msgs.msg import MarkerArray

STEP = 0.05


def place_of(goal):
    return goal.pose.pose.position.x, goal.pose.pose.position.y


class Nav2:
    def __init__(self, namespace):
        self.node = node = Node("nav2", namespace=namespace)
        self.position, self.speed, self.percentage = (0.0, 0.0), 2.0, 0.8
        self.rejects, self.aborts = set(), set()
        self.heeds_cancel = self.is_localized = True
        self.goals, self.endings = [], []
        self.active = self.route = self.tasks = None
        self.server = ActionServer(
            node,
            NavigateToPose,
            "navigate_to_pose",
            self.execute,
            goal_callback=self.consider,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )
        self.tf = node.create_publisher(TransformStamped, "tf", 10)
        self.battery = node.create_publisher(BatteryState, "power", qos_profile_sensor_data)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(Path, "gcaa/route", lambda it: setattr(self, "route", it), latched)
        node.create_subscription(MarkerArray, "gcaa/tasks", lambda it: setattr(self, "tasks", it), latched)
        node.create_timer(STEP, self.step)
        self.is_running = True
        self.thread = threading.Thread(target=self.spin)
        self.thread.start()

    def spin(self):
        executor = SingleThreadedExecutor()
        executor.add_node(self.node)
        while self.is_running:
            executor.spin_once(STEP)

    def close(self):
        self.is_running = False
        self.thread.join()
        self.server.destroy()
        self.node.destroy_node()

    def consider(self, goal):
        self.goals.append(goal)
        return GoalResponse.REJECT if place_of(goal) in self.rejects else GoalResponse.ACCEPT

    async def execute(self, handle):
        if self.active:
            self.end("preempted")
        self.active = handle, (ended := Future())
        how = await ended
        {"succeeded": handle.succeed, "cancelled": handle.canceled}.get(how, handle.abort)()
        return (
            NavigateToPose.Result(error_code=208, error_msg="no path") if how == "aborted" else NavigateToPose.Result()
        )

    def end(self, how):
        (handle, ended), self.active = self.active, None
        self.endings.append((place_of(handle.request), how))
        ended.set_result(how)

    def step(self):
        if self.active:
            self.drive(self.active[0])
        transform = TransformStamped(child_frame_id="chassis")
        transform.header.frame_id, transform.header.stamp = "lab", self.node.get_clock().now().to_msg()
        transform.transform.translation.x, transform.transform.translation.y = self.position
        transform.transform.rotation.z, transform.transform.rotation.w = math.sin(0.25), math.cos(0.25)
        if self.is_localized:
            self.tf.publish(transform)
        self.battery.publish(BatteryState(percentage=self.percentage))

    def drive(self, handle):
        goal = place_of(handle.request)
        if handle.is_cancel_requested and self.heeds_cancel:
            self.end("cancelled")
        elif goal in self.aborts:
            self.end("aborted")
        elif (distance := math.dist(self.position, goal)) < 1e-6:
            self.end("succeeded")
        else:
            share = min(1.0, self.speed * STEP / distance)
            self.position = tuple(
                here + share * (there - here) for here, there in zip(self.position, goal, strict=True)
            )
