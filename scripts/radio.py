"""Measures every target for real radios. It needs Linux, root, ip, iptables and tc; run it on an idle machine.

python scripts/radio.py [NAME ...]
"""

from benchmarks import radio, revocation, tools

BENCHMARKS = {
    "loss": radio.under_loss,
    "settled": radio.when_settled,
    "narrow": radio.on_a_narrow_radio,
    "burst": radio.in_a_burst,
    "revoked": revocation.shutting_out,
}


def main() -> None:
    parser = tools.parser(__doc__, BENCHMARKS)
    options = parser.parse_args()
    names = tools.chosen(parser, options, BENCHMARKS)
    gcaa = tools.program(options)
    tools.report({name: BENCHMARKS[name](gcaa) for name in names})


if __name__ == "__main__":
    main()
