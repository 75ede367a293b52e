"""Measures every target for real radios. It needs Linux, root, ip, iptables and tc; run it on an idle machine.

python scripts/radio.py [NAME ...] [--older PROGRAM]
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

from benchmarks import radio, tools

BENCHMARKS = {"loss": radio.under_loss, "settled": radio.when_settled, "narrow": radio.on_a_narrow_radio}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--gcaa", type=Path, help="the program to measure; by default a release build")
    parser.add_argument("--older", type=Path, help="instead, fly mixed fleets with this program of an earlier release")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmarks: {', '.join(unknown)}")
    gcaa = str(options.gcaa.resolve()) if options.gcaa else tools.build().gcaa
    chosen = {name: BENCHMARKS[name](gcaa) for name in options.names or BENCHMARKS}
    if options.older:
        chosen = {"older": radio.beside_an_older_release(gcaa, str(options.older.resolve()))}
    for name, lines in chosen.items():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for line in lines:
                print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
