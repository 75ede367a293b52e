"""Missions with cargo, batteries or a makespan, as `gcaa simulate` flies them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import mean

from .routing import Case, Visit
from .routing_solver import or_tools_routes
from .tools import BAD_RADIO, Json, fly, output, verdict


@dataclass(frozen=True)
class Outcome:
    case: Case
    served: int
    # The distance or the makespan, over the best known.
    ratio: float
    cpu_seconds: float

    def __str__(self) -> str:
        return f"{self.served} of {len(self.case.jobs)} served, at {self.ratio:.4f}"


@dataclass(frozen=True)
class Bench:
    gcaa: str
    cases: dict[str, list[Case]]
    # Two sets may each have a case of one name, so the key has the case's identity.
    flown: dict[tuple[int, bool], Outcome] = field(default_factory=dict)

    def outcome(self, case: Case, is_lossy: bool = False) -> Outcome:
        """What was flown, checked against the instance's own rules."""
        if (id(case), is_lossy) not in self.flown:
            flight = fly(self.gcaa, case.scenario() | ({"faults": BAD_RADIO} if is_lossy else {}))
            served, planned = case.judge(
                [[visit(stop) for stop in agent["route"]] for agent in flight.result["agents"]]
            )
            # A vehicle that changed its mind in flight has flown further than its stops show.
            flown = flight.result["makespan" if case.objective == "time" else "distance"]
            if flown < planned - 1e-3 or served != flight.result["reward"]:
                raise ValueError(f"{case.name}: the routes serve {served} in {planned}, which is not what is reported")
            self.flown[id(case), is_lossy] = Outcome(case, served, flown / case.best_known, flight.cpu_seconds)
        return self.flown[id(case), is_lossy]


def visit(stop: Json) -> Visit:
    return Visit(stop["kind"], int(stop.get("task") or stop["station"]), stop["end"] - stop["start"])


def share_served(outcomes: list[Outcome]) -> float:
    return sum(outcome.served for outcome in outcomes) / sum(len(outcome.case.jobs) for outcome in outcomes)


def mean_ratio(outcomes: list[Outcome]) -> float:
    """Leaves out the cases in which a job was not served."""
    return mean([outcome.ratio for outcome in outcomes if outcome.served == len(outcome.case.jobs)] or [math.inf])


def against_the_best_known(bench: Bench, kind: str, least_served: float, most: float) -> Iterator[str]:
    outcomes = []
    for case in bench.cases[kind]:
        outcomes.append(bench.outcome(case))
        yield f"{case.name}: {outcomes[-1]} of the best known, in {outcomes[-1].cpu_seconds:.1f} s of CPU time"
    if outcomes:
        served, ratio = share_served(outcomes), mean_ratio(outcomes)
        is_met = verdict(served >= least_served and ratio <= most, f"≥ {least_served:.1%} served, ≤ {most}")
        yield f"{served:.2%} served; where all are, the mean is {ratio:.4f} {is_met}"


def deliveries(bench: Bench) -> Iterator[str]:
    return against_the_best_known(bench, "deliveries", 0.995, 1.01)


def charging(bench: Bench) -> Iterator[str]:
    return against_the_best_known(bench, "charging", 1, 1.03)


def makespan(bench: Bench) -> Iterator[str]:
    return against_the_best_known(bench, "makespan", 1, 1.02)


def against_or_tools(bench: Bench) -> Iterator[str]:
    for kind in [kind for kind in ("deliveries", "makespan") if bench.cases[kind]]:
        ours, theirs = [bench.outcome(case) for case in bench.cases[kind]], []
        for own in ours:
            served, figure = own.case.judge(or_tools_routes(own.case, own.cpu_seconds))
            theirs.append(Outcome(own.case, served, figure / own.case.best_known, own.cpu_seconds))
            yield f"{own.case.name}, {own.cpu_seconds:.1f} s: tour {own}; OR-Tools {theirs[-1]}"
        scores = [(share_served(each), -mean(outcome.ratio for outcome in each)) for each in (ours, theirs)]
        summary = ", ".join(
            f"{name} {share_served(each):.2%} at {mean_ratio(each):.4f}"
            for name, each in [("tour", ours), ("OR-Tools", theirs)]
        )
        yield f"{kind}: {summary} {verdict(scores[0] > scores[1], 'ahead')}"


def on_a_lossy_radio(bench: Bench) -> Iterator[str]:
    for kind, cases in [(kind, cases) for kind, cases in bench.cases.items() if cases]:
        clear, lossy = ([bench.outcome(case, is_lossy) for case in cases] for is_lossy in (False, True))
        is_met = share_served(lossy) >= 0.98 * share_served(clear) and mean_ratio(lossy) <= 1.02 * mean_ratio(clear)
        yield f"{kind}: {share_served(lossy):.2%} served, at {mean_ratio(lossy):.4f} {verdict(is_met, 'within 2%')}"


def a_large_fleet(bench: Bench) -> Iterator[str]:
    seconds = []
    for parcels, flags in [(1000, []), (1000, ["--interval=4"]), (10_000, ["--interval=4"])]:
        sizes = "--agents=50", f"--tasks={parcels}", "--stations=10"
        scenario = output(bench.gcaa, "generate", "--deliveries", *sizes, *flags, "--json")
        starts = [agent["position"] for agent in scenario["agents"]]
        # Four links for each agent are eight neighbours.
        reach = sorted(math.dist(a, b) for a, b in itertools.combinations(starts, 2))[4 * len(starts)]
        flight = fly(bench.gcaa, scenario, f"--range={reach}")
        seconds.append(flight.seconds)
        speed = flight.result["time"] / flight.seconds
        how = "one every 4 s" if flags else "all at once"
        served = f"{flight.result['reward']:.0f} of {parcels} parcels, {how}, by {flight.result['makespan']:.0f} s"
        yield f"{served}: {flight.seconds:.1f} s, {speed:.0f} times real time {verdict(speed > 1, '> 1')}"
    growth = seconds[2] / seconds[1]
    yield f"ten times the parcels take {growth:.1f} times as long {verdict(growth <= 15, '≤ 15')}"
