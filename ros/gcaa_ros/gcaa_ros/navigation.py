"""Keeps Nav2 on the one goal that is wanted, or on none. Only the node's own thread calls it."""

import math
import time
from dataclasses import dataclass
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from rclpy.node import Node

import gcaa_swarm as gcaa

ACTION = "navigate_to_pose"

# These are in seconds.
PATIENCE = 5.0
ASKED_AGAIN_AFTER = 1.0
FORGOTTEN_AFTER = 30.0


class CancelAll:
    """Cancels every goal that Nav2 has, whoever sent it."""

    def __init__(self, node: Node) -> None:
        self.client = node.create_client(CancelGoal, f"{ACTION}/_action/cancel_goal")
        self.answer: Any = None
        self.asked_at = -math.inf

    def poll(self) -> bool:
        """Asks until Nav2 answers that no goal is left to cancel, and then returns True once."""
        answer = self.answer.result() if self.answer and self.answer.done() else None
        if answer and not answer.goals_canceling:
            self.answer, self.asked_at = None, -math.inf
            return True
        if time.monotonic() > self.asked_at + ASKED_AGAIN_AFTER and self.client.service_is_ready():
            # A request with no goal and no time means all goals.
            self.answer, self.asked_at = self.client.call_async(CancelGoal.Request()), time.monotonic()
        return False


@dataclass(eq=False)
class Request:
    """A goal that Nav2 has been sent, and has not ended."""

    goal: gcaa.Goal
    sent_at: float
    handle: Any = None
    unwanted_since: float | None = None
    cancelled_at: float = -math.inf


class Navigation:
    def __init__(self, node: Node) -> None:
        self.client = ActionClient(node, NavigateToPose, ACTION)
        # A node that was killed may have left Nav2 a goal.
        self.leftovers: CancelAll | None = CancelAll(node)
        self.requests: list[Request] = []
        self.last_sent: gcaa.Goal | None = None

    def trouble(self) -> str | None:
        """Why the robot must not be given a goal now."""
        now = time.monotonic()
        if not self.client.server_is_ready():
            return f"Nav2's action {ACTION} is not available"
        if self.leftovers:
            return "Nav2's earlier goals are being cancelled"
        if any(not it.handle and now > it.sent_at + PATIENCE for it in self.requests):
            return "Nav2 does not answer"
        if any(it.unwanted_since and now > it.unwanted_since + PATIENCE for it in self.requests):
            return "Nav2 has been told to cancel its goal, and has not stopped"
        return None

    def follow(self, goal: gcaa.Goal | None, pose: PoseStamped | None) -> None:
        """Call it often, with the goal that is wanted and its pose."""
        now = time.monotonic()
        if self.leftovers and self.leftovers.poll():
            self.leftovers = None
        # A Nav2 that has restarted never answers. One that answers later still is cancelled then.
        self.requests = [it for it in self.requests if it.handle or now < it.sent_at + FORGOTTEN_AFTER]
        if goal is None:
            for request in self.requests:
                self.cancel(request, now)
        # Nav2 would end a new goal together with one that it is still cancelling.
        elif goal is not self.last_sent and all(it.handle and not it.unwanted_since for it in self.requests):
            self.send(Request(goal, now), pose)
        else:
            for request in [it for it in self.requests if it.unwanted_since]:
                self.cancel(request, now)

    def send(self, request: Request, pose: PoseStamped | None) -> None:
        """Nav2 takes a new goal in place of the old without stopping, and aborts the old."""
        self.last_sent = request.goal
        self.requests.append(request)
        sending = self.client.send_goal_async(NavigateToPose.Goal(pose=pose))
        sending.add_done_callback(lambda answer: self.note_answer(request, answer.result()))

    def note_answer(self, request: Request, handle: Any) -> None:
        if not handle.accepted:
            self.forget(request)
            return request.goal.fail("Nav2 rejected the goal")
        request.handle = handle
        if request not in self.requests:
            self.requests.append(request)
            self.cancel(request, time.monotonic())
        handle.get_result_async().add_done_callback(lambda ended: self.note_end(request, ended.result()))

    def note_end(self, request: Request, ended: Any) -> None:
        self.forget(request)
        if ended.status == GoalStatus.STATUS_SUCCEEDED:
            return request.goal.done()
        how = "cancelled" if ended.status == GoalStatus.STATUS_CANCELED else "aborted"
        # Only later releases of Nav2 say why.
        code, text = getattr(ended.result, "error_code", 0), getattr(ended.result, "error_msg", "")
        request.goal.fail(
            f"Nav2 {how} the goal" + (f" with error {code}" if code else "") + (f": {text}" if text else "")
        )

    def cancel(self, request: Request, now: float) -> None:
        request.unwanted_since = request.unwanted_since or now
        if request.handle and now > request.cancelled_at + ASKED_AGAIN_AFTER:
            request.cancelled_at = now
            request.handle.cancel_goal_async().add_done_callback(lambda it: self.note_cancel(request, it.result()))

    def note_cancel(self, request: Request, answer: Any) -> None:
        if answer.return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
            self.forget(request)

    def forget(self, request: Request) -> None:
        self.requests = [it for it in self.requests if it is not request]
