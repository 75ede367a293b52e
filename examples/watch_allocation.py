"""Queries and watches a live swarm's allocation, from the world and from one agent.

pip install grpcio grpcio-tools
gcaa run --stay-up &
python examples/watch_allocation.py [WORLD_ADDRESS]
"""

import sys
from pathlib import Path
from types import ModuleType

import grpc

# grpcio-tools compiles the protos as they are imported, and finds them on the module path.
PROTO = Path(__file__).resolve().parents[1] / "proto"
sys.path.append(str(PROTO))
# The paper's authors have a Python package named gcaa, which would hide that folder if installed.
sys.modules["gcaa"] = ModuleType("gcaa")
sys.modules["gcaa"].__path__ = [str(PROTO / "gcaa")]
world_messages, world_services = grpc.protos_and_services("gcaa/v1/world.proto")
agent_messages, agent_services = grpc.protos_and_services("gcaa/v1/agent.proto")


def main(address: str = "127.0.0.1:7400") -> None:
    world = world_services.WorldServiceStub(grpc.insecure_channel(address))
    request = world_messages.GetAllocationRequest()
    allocation = world.GetAllocation(request, wait_for_ready=True, timeout=30).allocation
    print(f"world: {len(allocation.agents)} agents and {len(allocation.tasks)} tasks")

    # The world knows where each agent serves its own view, once that agent has joined.
    updates = world.WatchAllocation(world_messages.WatchAllocationRequest(min_interval=1.0))
    first = next(u.allocation.agents[0] for u in updates if u.allocation.agents[0].url)
    agent = agent_services.AgentServiceStub(grpc.insecure_channel(first.url.split("://")[1]))

    # Both streams end with the mission.
    for update in agent.WatchAllocation(agent_messages.AgentServiceWatchAllocationRequest(min_interval=1.0)):
        beliefs = " ".join(f"{other.id}→{other.task or '-'}" for other in update.view.agents)
        print(f"{first.id} at {update.view.time:4.1f} s: {beliefs}")
    view = agent.GetAllocation(agent_messages.AgentServiceGetAllocationRequest()).view
    print(f"{view.id} held {view.counters.auctions} auctions")

    *_, last = world.WatchAllocation(world_messages.WatchAllocationRequest())
    for task in last.allocation.tasks:
        print(f"world: {task.id} ← {', '.join(task.agents) or '-'}")
    print(f"world: utility {last.allocation.utility:.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
