"""The class from which to derive a strategy of your own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .view import View


@dataclass(slots=True)
class Decision:
    """What an agent does and says in one round.

    A message is `bytes`, or any value that JSON can hold. It is encoded even in a simulation, so a tuple arrives as a
    list and a dict's keys arrive as text. It may take 256 KiB, and a faulty radio may lose it.
    """

    route: Sequence[str] | None = None
    """The ids of the tasks to do, in order. None keeps the present route, and an empty list gives it up.

    Name a parcel's task twice to collect it at the first place and deliver it at the second. A task that the agent is
    committed to stays first even if it is left out. The route is flown once the agent's part in the auction is over.
    """

    broadcast: Any = None
    """A message to every neighbour."""

    send: Mapping[str, Any] | None = None
    """Messages to single agents, by their ids. One to an agent out of range is lost."""

    again: bool = False
    """Asks for another round of this auction, with what the neighbours have said in this one."""

    bid: float = 0.0
    """The number that results show as the bid for the route. It changes nothing else."""


class Strategy(ABC):
    """One agent's part in a strategy of your own. Each agent has its own instance, made with no arguments.

        class Greedy(Strategy):
            def decide(self, view: View) -> Decision:
                best = max(view.offers, key=lambda offer: offer.gain, default=None)
                return Decision(route=[best.task] if best else [])

    Keep what the agent remembers on `self`. Agents must not share state through the class or the module, since real
    ones run in separate processes. To give an instance arguments, pass `functools.partial(Greedy, ...)`. Daemons must
    import it, so for those write a subclass or a function that takes no arguments.
    """

    @abstractmethod
    def decide(self, view: View) -> Decision | None:
        """Is called at each auction, and again for as long as it answers with `again`. None changes nothing."""
