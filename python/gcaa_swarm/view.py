"""What one agent knows, as its strategy sees it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from . import _native
from .keys import Zone
from .records import Xyz, record


class Offer(NamedTuple):
    """What the agent would bring to one task, if it went there next and did nothing after it."""

    task: str
    reward: float
    success: float
    """This agent's chance of succeeding at it."""
    cost: float
    """In the reward's units. It is 0 unless the objective is utility, so use `View.price` for times and distances."""
    max_agents: int | None

    @property
    def gain(self) -> float:
        """The utility of doing the task alone."""
        return self.reward * self.success - self.cost


class PlannedStop(NamedTuple):
    """A stop of a priced route. `id` is the task's or the station's, and the times are those of the work."""

    kind: Literal["task", "pickup", "station"]
    id: str
    start: float
    end: float


class Price(NamedTuple):
    """The planner's estimate for a route, around the zones, with any calls at stations and the way home."""

    cost: float
    """In the reward's units. It is 0 unless the objective is utility."""
    reward: float
    """What its tasks would pay if no other agent came."""
    distance: float
    end: float
    """The mission time at which the vehicle has finished and is home."""
    stops: tuple[PlannedStop, ...]
    refusal: str | None = None
    """Why the vehicle cannot fly the route. The cost, the distance and the end are then infinite."""

    @property
    def possible(self) -> bool:
        """Whether the vehicle can fly the route."""
        return self.refusal is None

    @property
    def gain(self) -> float:
        """`reward` less `cost`."""
        return self.reward - self.cost


class Message(NamedTuple):
    """What a neighbour said, and in which round of which auction."""

    sender: str
    data: Any
    auction: int
    round: int


@dataclass(frozen=True)
class TaskInfo:
    """A task that the agent has heard of and that is not over. The fields are its keys in a scenario, but for these."""

    id: str
    position: Xyz
    reward: float
    success: float
    """This agent's chance of succeeding at it."""
    earliest: float
    deadline: float | None
    service_time: float
    """The time of its work, or of its loop."""
    max_agents: int | None
    requires: list[str]
    priority: int
    load: float
    pickup: Xyz | None
    """Where its parcel is collected. The next two are that pickup's own times."""
    pickup_earliest: float | None
    pickup_deadline: float | None
    action: str | None
    data: Any
    aboard: str | None
    """The agent that is known to have its parcel."""
    done_by: list[str]
    """The agents that are known to have done it. Another may still add to its reward."""


@dataclass(frozen=True)
class Vehicle:
    """What the agent's own vehicle can do. None means that it has no such limit."""

    capabilities: list[str]
    max_speed: float | None
    max_acceleration: float | None
    capacity: float | None
    battery_capacity: float | None
    battery_reserve: float | None
    home: Xyz | None


class View:
    """All that a real agent could know in one round. It knows of other agents only by their messages.

    On a cost matrix there are offers, prices and messages, but no tasks, vehicle or position.
    """

    id: str
    """This agent's id."""
    fleet: tuple[str, ...]
    """Every agent's id, in the mission's order."""
    auction: int
    """The auction's number, which is the same for all agents at one time."""
    round: int
    """The round of this auction, from 0."""

    def __init__(
        self, turn: _native.Turn, id: str, fleet: tuple[str, ...], tasks: Callable[[_native.Turn], dict[str, TaskInfo]]
    ) -> None:
        self._turn, self._tasks = turn, tasks
        self.id, self.fleet = id, fleet
        self.auction, self.round = turn.stage()

    @property
    def time(self) -> float:
        """The mission's time, in seconds."""
        return self._turn.time()

    @cached_property
    def neighbours(self) -> list[str]:
        """The agents in radio range, in the mission's order. One that has fallen silent is left out."""
        return [self.fleet[number] for number in self._turn.neighbours()]

    @cached_property
    def messages(self) -> list[Message]:
        """What has come since this agent's last turn, the oldest first. In round 0 it is from the auction before."""
        return [
            Message(self.fleet[sender], json.loads(data) if is_json else data, auction, round)
            for sender, auction, round, data, is_json in self._turn.messages()
        ]

    @cached_property
    def tasks(self) -> Mapping[str, TaskInfo]:
        """The tasks that it knows of, by id and in the mission's order."""
        return dict(self._tasks(self._turn))

    @cached_property
    def offers(self) -> list[Offer]:
        """Its offer for each task that it could do next and that would pay, and for the one that it is flying to.

        They are in the mission's order. An agent that is committed has an offer only for that task.
        """
        return [Offer(*offer) for offer in self._turn.offers()]

    @property
    def route(self) -> list[str]:
        """The route that it is flying, without the stops that it has made or found that it cannot make."""
        return self._turn.route()

    @property
    def committed(self) -> Offer | None:
        """The task that it is too near to give up. An agent that may do only one task keeps it when it is done."""
        offer = self._turn.committed()
        return offer and Offer(*offer)

    def price(self, route: Iterable[str]) -> Price:
        """What it would take to fly this route from where the vehicle is. Routes are written as in `Decision`."""
        price, refusal = self._turn.price(task_ids(route))
        if price is None:
            return Price(math.inf, 0.0, math.inf, math.inf, (), refusal)
        return Price(*price[:4], tuple(PlannedStop(*stop) for stop in price[4]))

    @property
    def position(self) -> Xyz:
        """Where the agent believes that its vehicle is."""
        x, y, z = self._turn.state()[0]
        return x, y, z

    @property
    def velocity(self) -> Xyz:
        """The velocity that it believes its vehicle to have."""
        x, y, z = self._turn.state()[1]
        return x, y, z

    @property
    def battery(self) -> float | None:
        """The energy in its battery, if it has one."""
        return self._turn.state()[2]

    @property
    def vehicle(self) -> Vehicle:
        """Its vehicle's limits."""
        return record(Vehicle, self._rules["vehicle"])

    @property
    def duty(self) -> Literal["work", "hold", "withdraw", "return"]:
        """What its orders have it do. Under "withdraw" and "return" it takes no task, and any route is ignored."""
        return self._rules["duty"]  # type: ignore[no-any-return]

    @property
    def objective(self) -> Literal["utility", "time", "distance"]:
        """The mission's objective."""
        return self._rules["objective"]  # type: ignore[no-any-return]

    @property
    def reuse_agents(self) -> bool:
        """Whether an agent may do more than one task."""
        return bool(self._rules["reuse_agents"])

    @property
    def stations(self) -> dict[str, Xyz]:
        """The stations' positions, by id. The planner adds the calls that a route needs."""
        return {id: (x, y, z) for id, (x, y, z) in self._rules["stations"].items()}

    @property
    def zones(self) -> list[Zone]:
        """The zones that it knows of. The planner flies around them."""
        return list(self._rules["zones"])

    @cached_property
    def _rules(self) -> dict[str, Any]:
        rules: dict[str, Any] = json.loads(self._turn.rules())
        return rules

    def __repr__(self) -> str:
        return f"<View of {self.id!r} at {self.time:.4g} s, round {self.round}>"


def task_ids(route: Iterable[str]) -> list[str]:
    if isinstance(route, str):
        raise TypeError(f"a route is a list of task ids, such as [{route!r}]")
    if isinstance(route, set | frozenset):
        raise TypeError("a route is a list of task ids, and a set has no order")
    ids = list(route)
    for item in ids:
        if not isinstance(item, str):
            raise TypeError(f"a route is a list of task ids, and this one has a value of type {type(item).__name__}")
    return ids
