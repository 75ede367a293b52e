"""The paper's Greedy Coalition Auction Algorithm, as a strategy of your own.

python examples/python/auction.py
gcaa run --strategy examples/python/auction.py:Auction
"""

import math
from typing import NamedTuple

import gcaa_swarm as gcaa


class Bid(NamedTuple):
    """The paper calls these z, y and c. The chance of success goes with them, since only the bidder knows it."""

    task: str | None = None
    value: float = 0.0
    is_final: bool = False
    success: float = 0.0


def marginal(offer: gcaa.Offer, others: list[Bid]) -> float:
    """What the agent would add to the utility by joining the others on a task."""
    if offer.max_agents is not None and len(others) >= offer.max_agents:
        return 0.0
    return offer.reward * offer.success * math.prod(1 - bid.success for bid in others) - offer.cost


class Auction(gcaa.Strategy):
    def decide(self, view: gcaa.View) -> gcaa.Decision:
        # Every auction starts from nothing. In round 0, an agent that is committed says so.
        if view.round == 0:
            self.offers, self.bid, self.heard = view.offers, Bid(), dict[str, Bid]()
            if kept := view.committed:
                return gcaa.Decision(broadcast=Bid(kept.task, 0.0, True, kept.success))
            return gcaa.Decision(broadcast=self.bid, again=True)
        self.heard = {id: bid for id, bid in self.heard.items() if bid.is_final}
        self.heard |= {it.sender: Bid(*it.data) for it in view.messages if it.auction == view.auction}

        # Update: of the tentative bids for its task, the highest wins. A tie goes to the agent listed first.
        bids = {id: bid for id in view.fleet if (bid := self.bid if id == view.id else self.heard.get(id))}
        rivals = [id for id, bid in bids.items() if bid.task and bid.task == self.bid.task and not bid.is_final]
        winner = max(rivals, key=lambda id: bids[id].value, default=None)
        if winner == view.id:
            return self.finish(self.bid)
        standing = [bid for id, bid in bids.items() if id == winner or id not in rivals]

        # Select: it bids for the task to which it would add most, and stops if none could ever pay.
        self.bid, could_pay = Bid(), False
        for offer in self.offers:
            others = [bid for bid in standing if bid.task == offer.task]
            could_pay |= marginal(offer, [bid for bid in others if bid.is_final]) > 0
            if (value := marginal(offer, others)) > self.bid.value:
                self.bid = Bid(offer.task, value, False, offer.success)
        return gcaa.Decision(broadcast=self.bid, again=True) if could_pay else self.finish(Bid())

    def finish(self, bid: Bid) -> gcaa.Decision:
        return gcaa.Decision(route=[bid.task] if bid.task else [], bid=bid.value, broadcast=bid._replace(is_final=True))


if __name__ == "__main__":
    scenario = gcaa.Scenario.paper()
    print(scenario.simulate(Auction))
    print(scenario.simulate("gcaa"))
