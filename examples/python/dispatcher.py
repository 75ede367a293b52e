"""A dispatcher: it keeps three parcels on their way, and adds the next order whenever one is over.

python examples/python/dispatcher.py            # starts a swarm of its own
python examples/python/dispatcher.py ADDRESS    # or uses an open-ended world that is running
"""

import random
import sys

import gcaa_swarm as gcaa

ORDERS, AT_A_TIME = 8, 3


def own_swarm() -> gcaa.Swarm:
    drones = [gcaa.Agent(id=f"d{no}", position=(20 * no, 0), max_speed=15, max_acceleration=3) for no in (1, 2)]
    swarm = gcaa.launch(
        gcaa.Scenario(world=gcaa.World(objective="time", open_ended=True, step=0.5), agents=drones), speed=20
    )
    print(f"live page: {swarm.page}")
    return swarm


def dispatch(world: gcaa.Client) -> None:
    places = random.Random(1)
    waiting = [
        gcaa.Task(
            id=f"order-{number}",
            pickup=gcaa.Pickup(position=(0, 30), service_time=2),
            position=(places.uniform(-150, 150), places.uniform(50, 200)),
            data={"customer": 100 + number},
        )
        for number in range(1, ORDERS + 1)
    ]
    left = {task["id"] for task in waiting}
    world.add_tasks(waiting[:AT_A_TIME])
    del waiting[:AT_A_TIME]

    # Events start from the mission's first, so none is missed between adding a task and listening.
    for event in world.events():
        if event.task in left and event.kind in ("completed", "failed", "expired", "cancelled"):
            print(f"{event.time:5.0f} s: {event.task} for customer {event.data['customer']} is {event.kind}")
            left.remove(event.task)
            if waiting:
                world.add_task(**waiting.pop(0))
            if not left:
                break
    print("return:", {answer.id: answer.state for answer in world.order("return")})


if __name__ == "__main__":
    with gcaa.connect(sys.argv[1]) if len(sys.argv) > 1 else own_swarm() as world:
        dispatch(world)
