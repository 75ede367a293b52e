"""Sets a strategy of your own beside the four built in, and plots their utility against the radio's range.

python examples/python/compare.py [--seeds N] [--out FOLDER]
"""

import argparse

import gcaa_swarm as gcaa


class Yielding(gcaa.Strategy):
    """Each agent flies to its best task, unless a neighbour has said that it would gain more there."""

    def decide(self, view: gcaa.View) -> gcaa.Decision:
        if view.committed:
            return gcaa.Decision(broadcast=[view.committed.task, view.committed.reward])
        claims = [message.data for message in view.messages]
        free = [it for it in view.offers if all(task != it.task or gain < it.gain for task, gain in claims)]
        if best := max(free, key=lambda offer: offer.gain, default=None):
            return gcaa.Decision(route=[best.task], bid=best.gain, broadcast=[best.task, best.gain])
        return gcaa.Decision(route=[])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--out", default="comparison")
    options = parser.parse_args()

    study = gcaa.study(
        ["gcaa", "trade", "cbba", "tour", Yielding], range=[0.1, 0.2, 0.3, 0.5, None], seeds=options.seeds
    )
    columns = ["strategy", "utility_mean", "share_of_optimum", "bytes_per_agent_second"]
    print(study.summary.query("range == 0.3")[columns].round(3).to_string(index=False))
    study.save(options.out)
    print(f"The plot is {options.out}/utility-by-range.svg")


if __name__ == "__main__":
    main()
