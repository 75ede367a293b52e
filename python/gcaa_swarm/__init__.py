"""Decentralized task allocation for vehicle swarms.

    import gcaa_swarm as gcaa

    result = gcaa.Scenario.paper().simulate("trade")
    print(result.utility, result.agents[0].route)

`Scenario` reads, solves and simulates a mission. `Strategy` is the class to derive your own from, `study` compares
strategies, `connect` and `launch` give a client of a live world, and `gcaa.env` has a PettingZoo environment.
`Robot` is the class to derive from to put a ground robot under an agent.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from ._native import VERSION as __version__
from .client import Answer, Client, Event, connect
from .errors import Error, InputError, InternalError, MissionWarning, RouteError, Unreachable
from .keys import (
    After,
    Agent,
    Auction,
    Base,
    Battery,
    Bursts,
    Circle,
    Crash,
    Faults,
    Loiter,
    Origin,
    Partition,
    Pause,
    Pickup,
    Point,
    StartsWith,
    Station,
    Survey,
    Task,
    TaskList,
    World,
    Zone,
)
from .matrix import solve_matrix
from .records import AgentResult, Attempt, Breach, Reason, Stop, SurveyResult, TaskResult
from .report import Figure, Report
from .result import Result
from .robot import Action, Goal, Place, Plan, Robot
from .scenario import Scenario
from .strategy import Decision, Strategy
from .studies import Study, study
from .swarm import Swarm, launch
from .view import Message, Offer, PlannedStop, Price, TaskInfo, Vehicle, View

if TYPE_CHECKING:
    from . import env as env
else:

    def __getattr__(name: str) -> ModuleType:
        # It needs PettingZoo, which is an extra.
        if name == "env":
            return importlib.import_module(".env", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Action",
    "After",
    "Agent",
    "AgentResult",
    "Answer",
    "Attempt",
    "Auction",
    "Base",
    "Battery",
    "Breach",
    "Bursts",
    "Circle",
    "Client",
    "Crash",
    "Decision",
    "Error",
    "Event",
    "Faults",
    "Figure",
    "Goal",
    "InputError",
    "InternalError",
    "Loiter",
    "Message",
    "MissionWarning",
    "Offer",
    "Origin",
    "Partition",
    "Pause",
    "Pickup",
    "Place",
    "Plan",
    "PlannedStop",
    "Point",
    "Price",
    "Reason",
    "Report",
    "Result",
    "Robot",
    "RouteError",
    "Scenario",
    "StartsWith",
    "Station",
    "Stop",
    "Strategy",
    "Study",
    "Survey",
    "SurveyResult",
    "Swarm",
    "Task",
    "TaskInfo",
    "TaskList",
    "TaskResult",
    "Unreachable",
    "Vehicle",
    "View",
    "World",
    "Zone",
    "__version__",
    "connect",
    "launch",
    "solve_matrix",
    "study",
]
