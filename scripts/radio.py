"""Measures every target for real radios. It needs Linux, root, ip, iptables and tc; run it on an idle machine.

python scripts/radio.py [NAME ...] [--older PROGRAM]
"""

from pathlib import Path

from benchmarks import radio, tools

BENCHMARKS = {"loss": radio.under_loss, "settled": radio.when_settled, "narrow": radio.on_a_narrow_radio}


def main() -> None:
    parser = tools.parser(__doc__, BENCHMARKS)
    parser.add_argument("--older", type=Path, help="instead, fly mixed fleets with this program of an earlier release")
    options = parser.parse_args()
    names = tools.chosen(parser, options, BENCHMARKS)
    gcaa = tools.program(options)
    if options.older:
        tools.report({"older": radio.beside_an_older_release(gcaa, str(options.older.resolve()))})
    else:
        tools.report({name: BENCHMARKS[name](gcaa) for name in names})


if __name__ == "__main__":
    main()
