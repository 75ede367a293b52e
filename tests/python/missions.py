"""Small missions whose right answers are plain."""

import gcaa_swarm as gcaa


def drone(id, x, y=0, **keys):
    return gcaa.Agent(id=id, position=(x, y), max_speed=15, max_acceleration=3, **keys)


def line(*, agents=None, world=None, **tables):
    """One drone, and three tasks in a row to its east."""
    tasks = [gcaa.Task(id=id, position=(x, 0)) for id, x in [("a", 100), ("b", 200), ("c", 300)]]
    world = {"objective": "time", "step": 0.5} | (world or {})
    return gcaa.Scenario(world=world, agents=agents or [drone("d1", 0)], **({"tasks": tasks} | tables))


def deciding(decide):
    """A strategy that keeps no state."""
    return type("Test", (gcaa.Strategy,), {"decide": lambda self, view: decide(view)})


def first_view(scenario):
    views = []
    scenario.solve(deciding(views.append))
    return views[0]


def stops(agent):
    return [stop.task or stop.station for stop in agent.route]
