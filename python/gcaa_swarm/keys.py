"""Typed builders for the tables of a scenario.

Each is a `TypedDict` with the keys of a scenario file, so `Task(id="mast", position=(40, 10))` is a plain dict that an
editor can check. The manual's page on scenario files explains every key.
"""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Vector: TypeAlias = Sequence[float] | NDArray[Any]
else:
    Vector = Sequence[float]

AnyPath: TypeAlias = str | os.PathLike[str]
AltReference: TypeAlias = Literal["ellipsoid", "origin", "sea"]


class Point(TypedDict, total=False):
    """A place on the globe, in degrees and metres."""

    lat: float
    lon: float
    alt: float


Outline: TypeAlias = Sequence[Vector | Point]


class _Placed(Point, total=False):
    position: Vector


class _Named(TypedDict):
    id: str


class Origin(Point, total=False):
    """The place on the globe from which positions are measured."""

    alt_reference: Literal["ellipsoid", "sea"]


class World(TypedDict, total=False):
    """The settings of the world: `[world]` in a file."""

    objective: Literal["utility", "time", "distance"]
    step: float
    range: float | None
    idle_drag: float
    duration: float
    open_ended: bool
    arrival_tolerance: float
    reuse_agents: bool
    origin: Origin
    separation: float
    zone_margin: float
    min_height: float
    outcomes: Literal["expected", "drawn"]


class Auction(TypedDict, total=False):
    """The strategy and its settings: `[auction]` in a file."""

    strategy: str
    period: float
    entry_points: int
    silence_timeout: float
    offers: int
    relay_rounds: int
    relay_horizon: int
    search_budget: int
    min_gain: float
    crowding: float


class Base(_Placed, total=False):
    """A base station, from which news of tasks travels by radio."""

    range: float


class Battery(TypedDict, total=False):
    """A vehicle's battery, in any unit of energy."""

    capacity: float
    charge: float
    reserve: float
    per_second: float
    per_distance: float


class AgentKeys(_Placed, total=False):
    """An agent's keys but for its id."""

    velocity: Vector
    appears_at: float
    success: float
    success_seed: int
    success_by_task: Mapping[str, float]
    capabilities: Sequence[str]
    max_speed: float
    max_acceleration: float
    return_to: Literal["start"] | Vector | Point
    return_by: float
    capacity: float
    endurance: float
    battery: Battery


class Agent(_Named, AgentKeys):
    """A vehicle. It needs an id and a place."""


class Station(_Named, _Placed, total=False):
    """A place where vehicles charge, swap batteries or restock."""

    charge_rate: float
    swap_time: float
    supplies: bool
    slots: int


class Loiter(TypedDict):
    """One loop about a task's position."""

    radius: float
    duration: float


class Pickup(_Placed, total=False):
    """Where and when a task's parcel is collected."""

    earliest: float
    deadline: float
    service_time: float


class After(TypedDict, total=False):
    """A task that must succeed first. The gaps run from its end."""

    task: str
    min_gap: float
    max_gap: float


class StartsWith(TypedDict, total=False):
    """A task that another's start is tied to. The offsets run from its start."""

    task: str
    min_offset: float
    max_offset: float


class _Terms(TypedDict, total=False):
    velocity: Vector
    appears_at: float
    deadline: float
    deadline_in: float
    timing: Literal["at", "by"]
    reward: float
    cost_weight: float
    time_weight: float
    commit_radius: float
    commit_time: float
    requires: Sequence[str]
    max_agents: int
    loiter: Loiter
    earliest: float
    service_time: float
    load: float
    priority: int
    pickup: Pickup
    action: str
    data: Any
    max_attempts: int
    agents: Sequence[str]
    min_agents: int
    heading: float
    after: Sequence[str | After]
    starts_with: str | StartsWith


class TaskKeys(_Placed, _Terms):
    """Every key of a task but its id."""


class Task(_Named, TaskKeys):
    """Work to be done at a place. Under the objective "utility" it needs a reward and a deadline too."""


class TaskList(_Terms, total=False):
    """A file of tasks, such as a spreadsheet. Its other keys are defaults for those tasks."""

    path: AnyPath
    columns: Mapping[str, str | Sequence[str]]
    ignore: Sequence[str]
    id_prefix: str
    alt: float
    alt_reference: AltReference
    offset: Vector


class Circle(TypedDict, total=False):
    """The outline of a round zone or survey."""

    position: Vector
    lat: float
    lon: float
    radius: float


class _Shaped(TypedDict, total=False):
    polygon: Outline
    polygons: Sequence[Sequence[Outline]]
    circle: Circle
    path: AnyPath


class SurveyKeys(_Shaped, total=False):
    """Every key of a survey but its id."""

    line: Outline
    lines: Sequence[Outline]
    swath: float
    overlap: float
    height: float
    speed: float
    reward: float
    earliest: float
    deadline: float
    deadline_in: float
    appears_at: float
    requires: Sequence[str]
    action: str
    data: Any


class Survey(_Named, SurveyKeys):
    """An area to cover, or a line to follow."""


# One of its keys is a word of Python's.
_Left = TypedDict("_Left", {"except": Sequence[str]}, total=False)


class ZoneKeys(_Shaped, _Left, total=False):
    """Every key of a zone but its id."""

    kind: Literal["keep_out", "keep_in"]
    floor: float
    ceiling: float
    earliest: float
    until: float
    alt_reference: AltReference
    alt_unit: Literal["m", "ft"]
    properties: Mapping[str, str]
    ignore: Sequence[str]
    reach: float


class Zone(ZoneKeys, total=False):
    """Airspace that vehicles must keep out of or within, or a file of such zones."""

    id: str


class Bursts(TypedDict):
    """Stretches of time in which a link loses every packet."""

    share: float
    duration: float


_Timed = TypedDict("_Timed", {"from": float, "until": float}, total=False)


class Partition(_Timed, total=False):
    """Agents that are cut off from the rest. Write it as a dict, since it has the key "from"."""

    agents: Sequence[str]
    one_way: bool


class Pause(_Timed, total=False):
    """An agent that stands still for a time. Write it as a dict, since it has the key "from"."""

    agent: str


class Crash(TypedDict, total=False):
    """An agent that dies, and may start again."""

    agent: str
    at: float
    restart_at: float


class Faults(TypedDict, total=False):
    """What goes wrong with the radio, the sensors and the agents: `[faults]` in a file."""

    seed: int
    loss: float
    delay: float
    jitter: float
    duplication: float
    position_noise: float
    velocity_noise: float
    disturbance: float
    extra_drain: float
    bursts: Bursts
    partitions: Sequence[Partition]
    crashes: Sequence[Crash]
    pauses: Sequence[Pause]
