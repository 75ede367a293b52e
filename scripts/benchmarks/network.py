"""Hosts in network namespaces of their own, which reach nothing else. It needs root."""

import contextlib
import itertools
import json
import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass

_NUMBERS = itertools.count()


@dataclass(frozen=True)
class Host:
    namespace: str
    address: str = "127.0.0.1"

    def command(self, *words: str) -> list[str]:
        return ["ip", "netns", "exec", self.namespace, *words]

    def run(self, line: str) -> str:
        return subprocess.run(self.command(*line.split()), check=True, stdout=subprocess.PIPE, text=True).stdout

    def drop_udp(self, share: float) -> None:
        self.run(f"iptables -A INPUT -p udp -m statistic --mode random --probability {share} -j DROP")

    def count_udp(self) -> None:
        self.run("iptables -A OUTPUT -p udp")

    def counted(self, chain: str) -> tuple[int, int]:
        """The packets and bytes that the chain's last rule has matched, IP and UDP headers included."""
        packets, size, *_ = self.run(f"iptables -L {chain} -v -x -n").splitlines()[-1].split()
        return int(packets), int(size)

    def limit(self, kilobits: int) -> None:
        """Of all that it sends, with a fifth of a second of queue."""
        self.run(f"tc qdisc add dev eth0 root tbf rate {kilobits}kbit burst 3000 latency 200ms")

    def queued(self) -> tuple[int, int]:
        """The packets that the limit has let through, and those that it has dropped."""
        queue = json.loads(self.run("tc -json -statistics qdisc show dev eth0"))[0]
        return queue["packets"], queue["drops"]


@contextlib.contextmanager
def host(address: str = "127.0.0.1") -> Iterator[Host]:
    made = Host(f"gcaa-radio-{os.getpid()}-{next(_NUMBERS)}", address)
    subprocess.run(["ip", "netns", "add", made.namespace], check=True)
    try:
        made.run("ip link set lo up")
        yield made
    finally:
        subprocess.run(["ip", "netns", "delete", made.namespace], check=True)


@contextlib.contextmanager
def hosts(count: int) -> Iterator[list[Host]]:
    """On one switch."""
    with contextlib.ExitStack() as stack:
        switch = stack.enter_context(host())
        switch.run("ip link add name switch up type bridge")
        made = [stack.enter_context(host(f"10.78.0.{number + 1}")) for number in range(count)]
        for number, each in enumerate(made):
            switch.run(f"ip link add name port{number} type veth peer name eth0 netns {each.namespace}")
            switch.run(f"ip link set port{number} master switch up")
            each.run(f"ip address add {each.address}/24 dev eth0")
            each.run("ip link set eth0 up")
        yield made
