"""OR-Tools as a central solver for deliveries and for a makespan, to compare with."""

import math

from .routing import Case, Visit
from .solvers import TICKS, ticks

# Leaving a job out costs more than any route, and a unit of makespan costs this many of distance.
PENALTY = 10**6 * TICKS
MAKESPAN_WEIGHT = 100


def or_tools_routes(case: Case, seconds: float) -> list[list[Visit]]:
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    visits = [Visit("home", 0)]
    for number, job in enumerate(case.jobs):
        visits += [Visit(kind, number) for kind in (["pickup", "task"] if job.pickup else ["task"])]
    places = [case.place(visit) for visit in visits]
    manager = pywrapcp.RoutingIndexManager(len(visits), case.vehicles, 0)
    model = pywrapcp.RoutingModel(manager)
    distances = [[ticks(a.point, b.point) for b in places] for a in places]
    times = [
        [each + round(TICKS * place.service) for each in row] for row, place in zip(distances, places, strict=True)
    ]
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(distances))
    limit = round(TICKS * case.depot.closes) if case.depot.closes < math.inf else PENALTY
    model.AddDimension(
        model.RegisterTransitMatrix(times), limit if case.objective == "distance" else 0, limit, True, "time"
    )
    clock = model.GetDimensionOrDie("time")
    if case.objective == "time":
        clock.SetGlobalSpanCostCoefficient(MAKESPAN_WEIGHT)
    else:
        signs = {"home": 0, "pickup": 1, "task": -1}
        loads = [round(signs[visit.kind] * case.jobs[visit.number].load) for visit in visits]
        model.AddDimension(model.RegisterUnaryTransitVector(loads), 0, round(case.capacity), True, "load")
        for node, place in list(enumerate(places))[1:]:
            index = manager.NodeToIndex(node)
            clock.CumulVar(index).SetRange(round(TICKS * place.opens), round(TICKS * place.closes))
            model.AddDisjunction([index], PENALTY)
            if visits[node].kind == "pickup":
                delivery = manager.NodeToIndex(node + 1)
                model.AddPickupAndDelivery(index, delivery)
                model.solver().Add(model.VehicleVar(index) == model.VehicleVar(delivery))
                model.solver().Add(clock.CumulVar(index) <= clock.CumulVar(delivery))
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PARALLEL_CHEAPEST_INSERTION
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromMilliseconds(round(1000 * seconds))
    solution, routes = model.SolveWithParameters(settings), []
    for vehicle in range(case.vehicles if solution else 0):
        route, index = [], solution.Value(model.NextVar(model.Start(vehicle)))
        while not model.IsEnd(index):
            route.append(visits[manager.IndexToNode(index)])
            index = solution.Value(model.NextVar(index))
        routes.append(route)
    return routes
