"""Separate machines: network namespaces on a switch of their own, which reach nothing else."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from benchmarks import radio
from support import GCAA, ROOT, gcaa_json, need, run, skip_or_fail, wait_for

AGENTS = ["a1", "a2", "a3", "a4"]
HOSTS = ["base", *AGENTS, "laptop"]

# The guide's shell blocks, by the comment that opens each.
PAGE = ROOT / "docs/guides/separate-machines.md"
GUIDE = dict(re.findall(r"```sh\n# (.*?)\n(.*?)```", PAGE.read_text(), re.DOTALL))


class Network:
    def __init__(self, start):
        self.start = start

    def namespace(self, host):
        return f"gcaa-{os.getpid()}-{host}"

    def ipv4(self, host):
        return f"10.77.0.{HOSTS.index(host) + 1}"

    def ip(self, host, command):
        run("ip", "-netns", self.namespace(host), *command.split())

    def build(self):
        for host in ["switch", *HOSTS]:
            run("ip", "netns", "add", self.namespace(host))
        self.ip("switch", "link add name switch up type bridge")
        for number, host in enumerate(HOSTS, 1):
            self.ip("switch", f"link add name port{number} type veth peer name eth0 netns {self.namespace(host)}")
            self.ip("switch", f"link set port{number} master switch up")
            self.ip(host, f"address add {self.ipv4(host)}/24 dev eth0")
            self.ip(host, f"address add fd77::{number}/64 dev eth0 nodad")
            self.ip(host, "link set eth0 up")
            self.ip(host, "link set lo up")
            # As on Windows, where [::] has no IPv4 unless a program asks for it.
            run("ip", "netns", "exec", self.namespace(host), "sh", "-c", "echo 1 > /proc/sys/net/ipv6/bindv6only")

    def name_the_base(self, address):
        for host in HOSTS:
            folder = Path("/etc/netns", self.namespace(host))
            folder.mkdir(parents=True)
            (folder / "hosts").write_text(f"127.0.0.1 localhost\n{address} base.example\n")

    def remove(self):
        for host in ["switch", *HOSTS]:
            subprocess.run(["ip", "netns", "delete", self.namespace(host)])
            shutil.rmtree(Path("/etc/netns", self.namespace(host)), ignore_errors=True)

    def shell(self, host, script):
        return ["ip", "netns", "exec", self.namespace(host), "env", "-C", host, f"ID={host}", "bash", "-ec", script]

    def prepare(self, edit=lambda scenario: scenario):
        """The guide's first step, and the copying of each host's own files."""
        run("bash", "-ec", GUIDE["Where the fleet's authority is kept"])
        Path("mission.toml").write_text(edit(Path("mission.toml").read_text()))
        folders = {"base": "world", "laptop": "viewer-main"} | {agent: f"agent-{agent}" for agent in AGENTS}
        for host, folder in folders.items():
            shutil.copytree(f"tls/{folder}", f"{host}/tls/{folder}")
        shutil.copy("mission.toml", "base")

    def start_world(self):
        return self.start(*self.shell("base", "exec " + GUIDE["On the base station"]))

    def start_agent(self, agent):
        return self.start(*self.shell(agent, "exec " + GUIDE["On each vehicle, with ID set to its id"]))

    def fly(self, strategy, edit=lambda scenario: scenario):
        self.name_the_base(self.ipv4("base"))
        self.prepare(lambda scenario: edit(scenario) + f'\n[auction]\nstrategy = "{strategy}"\n')
        self.start_world().line("gRPC:")
        for agent in AGENTS:
            self.start_agent(agent)

    def query(self, more=""):
        return json.loads(run(*self.shell("laptop", GUIDE["From anywhere"].strip() + f" --json {more}")))

    def status_when(self, what, is_so):
        return wait_for(what, lambda: is_so(status := self.query()) and status)

    def result(self):
        return self.status_when("the end", lambda status: status["phase"] == "finished")

    def view(self, agent):
        return self.query(f"--agent {self.ipv4(agent)}:7401")

    def iptables(self, host, rule):
        return run("ip", "netns", "exec", self.namespace(host), "iptables", *rule.split())


@pytest.fixture
def namespaces():
    need("ip", "iptables")
    if os.geteuid():
        skip_or_fail("network namespaces need root")


@pytest.fixture
def network(namespaces, start, monkeypatch):
    monkeypatch.setenv("PATH", f"{GCAA.parent}:{os.environ['PATH']}")
    network = Network(start)
    try:
        network.build()
        yield network
    finally:
        network.remove()


def four_in_a_row(deadline):
    """Each agent would take the richest task if it heard no one."""
    agents = "".join(f'[[agents]]\nid = "{agent}"\nposition = [{x}, 0]\n' for x, agent in enumerate(AGENTS))
    task = '[[tasks]]\nid = "t{0}"\nposition = [{0}, 1]\ndeadline = {1}\nreward = {2}\n'
    return lambda _: agents + "".join(task.format(x, deadline, 10 + x) for x in range(4))


def coalitions(status):
    return sorted(len(task["agents"]) for task in status["tasks"])


@pytest.mark.parametrize("base", ["10.77.0.1", "fd77::1"])
def test_the_guide_works_with_agents_started_before_the_world_and_one_late(network, base):
    network.name_the_base(base)
    network.prepare()
    for early in [network.start_agent(agent) for agent in AGENTS[:3]]:
        early.line("Still trying")
    world = network.start_world()
    world.line("waiting for agent a4")
    assert network.query()["missing"] == ["a4"]
    network.start_agent("a4")

    result = network.result()
    assert result["utility"] == pytest.approx(gcaa_json("simulate", "mission.toml")["utility"], rel=0.02)
    assert result["agents"][0]["url"] == ("https://[fd77::2]:7401" if ":" in base else "https://10.77.0.2:7401")
    assert all(network.view(agent)["counters"]["messages_received"] for agent in AGENTS)


@pytest.mark.parametrize("strategy", ["gcaa", "trade"])
def test_every_task_is_done_though_each_host_drops_packets(network, strategy):
    for agent in AGENTS:
        network.iptables(agent, "-A INPUT -p udp -m statistic --mode nth --every 3 --packet 0 -j DROP")
    network.fly(strategy, four_in_a_row(6))
    result = network.result()
    assert int(network.iptables("a1", "-L INPUT -v -x -n").splitlines()[-1].split()[0]) > 50
    assert coalitions(result) == [1, 1, 1, 1]
    assert result["utility"] == pytest.approx(gcaa_json("simulate", "mission.toml")["utility"], rel=0.01)


@pytest.mark.parametrize(("strategy", "seeds", "least"), [("gcaa", 16, 0.9), ("trade", 10, 0.96)])
def test_the_papers_missions_keep_their_utility_when_the_kernel_drops_packets(namespaces, strategy, seeds, least):
    # The kernel's drops have no seed, and one late handshake can cost a mission a tenth or more.
    share, dropped = radio.share_under_loss(str(GCAA), strategy, range(seeds))
    assert dropped > 1000
    assert share >= least


def test_a_settled_fleet_of_forty_is_nearly_silent_on_the_wire(namespaces):
    rate, busy = radio.settled_rate(str(GCAA), "trade", "0.55", (10, 16))
    assert 0 < rate <= 3000
    assert busy >= 30


@pytest.mark.parametrize("strategy", ["gcaa", "trade"])
def test_a_swarm_cut_in_two_doubles_up_and_recovers_when_healed(network, strategy):
    network.fly(strategy, four_in_a_row(16))
    network.status_when("a start", lambda status: status["time"] > 0.5 and coalitions(status) == [1, 1, 1, 1])
    for near, far in [(near, far) for near in AGENTS[:2] for far in AGENTS[2:]]:
        network.iptables(near, f"-A INPUT -s {network.ipv4(far)} -j DROP")
        network.iptables(near, f"-A OUTPUT -d {network.ipv4(far)} -j DROP")
    network.status_when("each half to go it alone", lambda status: coalitions(status) == [0, 0, 2, 2])
    network.status_when("the radio to be blamed", lambda status: '"a1" and "a3"' in " ".join(status["warnings"]))
    network.status_when("the connections to time out", lambda status: status["time"] > 7)
    for near in AGENTS[:2]:
        network.iptables(near, "-F")
    assert [task["status"] for task in network.result()["tasks"]] == ["completed"] * 4


def test_an_agent_whose_address_changes_is_found_again(network):
    network.fly("trade", four_in_a_row(300))
    network.status_when("a start", lambda status: status["time"] > 0.5)
    network.ip("a4", f"address delete {network.ipv4('a4')}/24 dev eth0")
    network.ip("a4", "address add 10.77.0.99/24 dev eth0")
    network.status_when("its return", lambda status: status["agents"][3].get("url") == "https://10.77.0.99:7401")
    wait_for("its peers", lambda: {"id": "a4", "connected": True} in network.view("a1")["peers"])
    network.status_when("a task each", lambda status: coalitions(status) == [1, 1, 1, 1] and not status["missing"])
