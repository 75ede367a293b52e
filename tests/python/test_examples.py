"""The examples, and the guide as a reader would follow it."""

import re
import sys
from pathlib import Path

from support import ROOT, run

BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)


def example(name, *flags):
    return run(sys.executable, ROOT / f"examples/python/{name}.py", *flags)


def test_the_auction_earns_what_gcaa_does():
    own, built_in = re.findall(r"utility [\d.]+", example("auction"))
    assert own == built_in


def test_the_comparison_has_five_strategies_and_a_plot():
    names = ["gcaa", "trade", "cbba", "tour", "Yielding"]
    assert [line.split()[0] for line in example("compare", "--seeds=2").splitlines()[1:6]] == names
    plot = Path("comparison/utility-by-range.svg").read_text()
    assert all(name in plot for name in names)


def test_a_short_training_beats_random():
    printed = example("train", "--generations=4", "--missions=30")
    utility = {name: float(value) for name, value in map(str.split, printed.splitlines())}
    assert utility["random"] + 0.5 < utility["trained"] < utility["trade"]


def test_the_dispatcher_has_every_order_delivered():
    assert sorted(re.findall(r"order-(\d) .* is completed", example("dispatcher"))) == list("12345678")


def test_the_guide_prints_what_it_shows(capsys):
    """Its Python blocks run in one namespace. A shell block is run if it shows its output."""
    Path("examples").symlink_to(ROOT / "examples")
    names, checked = {"__name__": "guide"}, 0
    for language, text, shown in BLOCK.findall((ROOT / "docs/guides/python.md").read_text()):
        if language == "python":
            exec(text, names)
            assert capsys.readouterr().out == shown, text
        elif shown:
            assert (
                run("bash", "-eo", "pipefail", "-c", text.replace("gcaa run", "gcaa run --listen=0 --http=0")) == shown
            )
        checked += bool(shown)
    assert checked >= 6


def test_the_stubs_match_the_native_module():
    assert "Success" in run(sys.executable, "-m", "mypy.stubtest", "gcaa_swarm._native")
