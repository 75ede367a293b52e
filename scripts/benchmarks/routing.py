"""Published routing instances with cargo, batteries or a makespan, and their own rules for judging routes.

Vehicles move at speed 1, distances are not rounded, and every route starts and ends at the depot.
"""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from .tools import Json

Point = tuple[float, float]

# File, vehicles, and the best distance or makespan known. Those of `deliveries` are SINTEF's for Li and Lim (2001).
# Those of `charging` are Erdelić's (2022) for Schneider, Stenger and Goeke (2014), with one vehicle more.
# Those of `makespan` are from a short central search, and can be beaten.
USUAL_CASES = {
    "deliveries": "lc103:9:1035.35 lc201:3:591.56 lr101:19:1650.80 lr104:9:1013.39 lr201:4:1253.23 lrc101:14:1708.80 "
    "lrc104:10:1128.40 lrc208:3:852.76",
    "charging": "c101_21:13:1043.38 c106_21:11:1061.61 c201_21:5:629.95 r102_21:16:1454.53 r108_21:11:1030.44 "
    "r201_21:4:1255.81 rc101_21:16:1661.53 rc204_21:4:884.75",
    "makespan": "mtsp51_3:3:159.57 mtsp51_5:5:118.25 mtsp100_3:3:8509.16 mtsp150_5:5:8508.56 kroa200_3:3:10731.66",
}

# A flown route may break a rule by this much, which is rounding.
ROUNDING = 1e-3


@dataclass(frozen=True)
class Place:
    point: Point
    # The service must start between these.
    opens: float = 0
    closes: float = math.inf
    service: float = 0

    def keys(self) -> Json:
        window = {"earliest": self.opens, "deadline": self.closes + self.service} if self.closes < math.inf else {}
        return {"position": self.point, "service_time": self.service} | window


@dataclass(frozen=True)
class Job:
    place: Place
    load: float = 0
    pickup: Place | None = None


@dataclass(frozen=True)
class Visit:
    """A stop of a route. At a station, `number` is the station's, and the vehicle stays for `stay`."""

    kind: str
    number: int
    stay: float = 0


@dataclass(frozen=True)
class Case:
    name: str
    vehicles: int
    best_known: float
    objective: str
    depot: Place
    jobs: list[Job]
    capacity: float = math.inf
    battery: float = math.inf
    per_distance: float = 0
    charge_rate: float = 0
    stations: list[Point] = field(default_factory=list)

    def scenario(self) -> Json:
        vehicle: Json = {"position": self.depot.point, "max_speed": 1, "max_acceleration": 1e4, "return_to": "start"}
        limits = {"return_by": self.depot.closes, "capacity": self.capacity}
        vehicle |= {key: limit for key, limit in limits.items() if limit < math.inf}
        if self.stations:
            vehicle["battery"] = {"capacity": self.battery, "reserve": 0, "per_distance": self.per_distance}
        tasks = [
            {"id": str(number), "load": job.load}
            | job.place.keys()
            | ({"pickup": job.pickup.keys()} if job.pickup else {})
            for number, job in enumerate(self.jobs)
        ]
        stations = [
            {"id": str(number), "position": at, "charge_rate": self.charge_rate}
            for number, at in enumerate(self.stations)
        ]
        agents = [{"id": f"v{number}"} | vehicle for number in range(self.vehicles)]
        return {"world": {"objective": self.objective}, "agents": agents, "stations": stations, "tasks": tasks}

    def length(self, route: list[Visit]) -> float:
        """Follows a route by the instance's own rules, whoever made it."""
        done = [self.jobs[visit.number] for visit in route if visit.kind == "task"]
        load = sum(job.load for job in done if not job.pickup)
        time, length, charge, at, aboard = 0.0, 0.0, self.battery, self.depot.point, set()
        for visit in [*route, Visit("home", 0)]:
            place = self.place(visit)
            leg = math.dist(at, place.point)
            time, length, charge, at = (
                max(time + leg, place.opens),
                length + leg,
                charge - leg * self.per_distance,
                place.point,
            )
            if time > place.closes + ROUNDING or charge < -ROUNDING or load > self.capacity + ROUNDING:
                raise ValueError(f"{self.name}: {route} breaks the rules at {visit}")
            time += place.service
            if visit.kind == "station":
                charge = min(self.battery, charge + visit.stay * self.charge_rate)
            elif visit.kind == "pickup":
                aboard.add(visit.number)
                load += self.jobs[visit.number].load
            elif visit.kind == "task":
                if self.jobs[visit.number].pickup and visit.number not in aboard:
                    raise ValueError(f"{self.name}: {route} delivers {visit.number} without its parcel")
                load -= self.jobs[visit.number].load
        return length

    def place(self, visit: Visit) -> Place:
        if visit.kind == "home":
            return self.depot
        if visit.kind == "station":
            return Place(self.stations[visit.number], service=visit.stay)
        job = self.jobs[visit.number]
        return job.pickup if job.pickup and visit.kind == "pickup" else job.place

    def judge(self, routes: list[list[Visit]]) -> tuple[int, float]:
        """Returns the jobs served, and the distance or the makespan."""
        lengths = [self.length(route) for route in routes]
        served = {visit.number for route in routes for visit in route if visit.kind == "task"}
        return len(served), max(lengths, default=0) if self.objective == "time" else sum(lengths)


def read(folder: Path, kind: str, case: str) -> Case:
    if case.count(":") != 2:
        raise ValueError(f"{case!r} is not FILE:VEHICLES:BEST")
    name, vehicles, best = case.split(":")
    path = folder / kind / f"{name}.txt"
    text = path.read_text()
    lines = [line.split() for line in text.splitlines() if line.strip()]
    blank = Case(name, int(vehicles), float(best), "distance", Place((0, 0)), [])
    try:
        if kind == "deliveries":
            return deliveries(blank, lines)
        return charging(blank, lines, text) if kind == "charging" else makespan(blank, lines)
    except (IndexError, KeyError, ValueError) as error:
        raise ValueError(f"{path} is not an instance of {kind}: {error}") from error


def deliveries(blank: Case, lines: list[list[str]]) -> Case:
    rows = [[float(cell) for cell in line] for line in lines[1:]]
    places = [Place((row[1], row[2]), *row[4:7]) for row in rows]
    jobs = [Job(places[int(row[8])], row[3], place) for row, place in zip(rows, places, strict=True) if row[8]]
    return replace(blank, depot=places[0], jobs=jobs, capacity=float(lines[0][1]))


def charging(blank: Case, lines: list[list[str]], text: str) -> Case:
    figures = {key: float(value) for key, value in re.findall(r"^(\w) .*/([\d.]+)/", text, re.MULTILINE)}
    rows = [(line[1], [float(cell) for cell in line[2:]]) for line in lines if line[1] in ("d", "f", "c")]
    [depot], stations, jobs = (
        [Job(Place((row[0], row[1]), *row[3:]), row[2]) for kind, row in rows if kind == wanted] for wanted in "dfc"
    )
    fleet = replace(
        blank, capacity=figures["C"], battery=figures["Q"], per_distance=figures["r"], charge_rate=1 / figures["g"]
    )
    return replace(fleet, depot=depot.place, jobs=jobs, stations=[station.place.point for station in stations])


def makespan(blank: Case, lines: list[list[str]]) -> Case:
    depot, *places = [Place((float(line[1]), float(line[2]))) for line in lines[1:]]
    return replace(blank, objective="time", depot=depot, jobs=[Job(place) for place in places])
