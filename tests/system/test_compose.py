"""Compose files, in the real Docker engine, with the current Compose and with 1.29."""

import json
import os
import subprocess
import urllib.request
from pathlib import Path

import pytest
from engine import ODD_ID, assert_delivered, free_ports, saved, status_when, three_in_a_row
from support import EXAMPLES, GCAA, ROOT, gcaa_json, run, skip_or_fail, wait_for


def compose(wanted):
    """Both may be on the PATH, under one name."""
    programs = [[path] for folder in os.get_exec_path() if (path := Path(folder, "docker-compose")).exists()]
    for program in [["docker", "compose"], *programs]:
        asked = subprocess.run([*program, "version", "--short"], capture_output=True, text=True)
        if asked.returncode == 0 and asked.stdout.startswith("1.") == (wanted == "1.29"):
            return program
    skip_or_fail(f"Compose is missing: {wanted}")


class Project:
    def __init__(self, program, folder):
        self.program, self.folder, self.name = program, folder, f"gcaa-test-{os.getpid()}"
        self.image = f"gcaa:{self.name}"
        settings = {"SOURCE": ROOT, "DOCKERFILE": "Dockerfile.prebuilt", "IMAGE": self.image}
        settings |= {"GRPC_PORT": 0, "PAGE_PORT": 0}
        self.environment = os.environ | {f"GCAA_{name}": str(value) for name, value in settings.items()}

    def __call__(self, *args):
        return run(*self.program, "--project-name", self.name, *args, cwd=self.folder, env=self.environment).strip()

    def container(self, service):
        return self("ps", "--all", "--quiet", service)

    def inspect(self, *services):
        return json.loads(run("docker", "inspect", *self("ps", "--all", "--quiet", *services).split()))

    def up(self):
        self("up", "--build", "--detach")
        run("docker", "cp", f"{self.container('certs')}:/tls/operator-main", "operator")

    def status_when(self, what, is_so):
        return status_when(self("port", "world", "7400"), "operator", what, is_so)

    def result(self):
        return self.status_when("the end", lambda status: status["phase"] == "finished")


@pytest.fixture
def project(request, docker):
    project = Project(compose(getattr(request, "param", "current")), ROOT / "deploy")
    yield project
    print(project("logs", "--no-color"))
    project("down", "--volumes", "--timeout=2")
    run("docker", "rmi", project.image)


def test_the_checked_in_swarm_flies_and_can_be_queried_from_the_host(project, tmp_path):
    # One late round changes the paper's auction by several percent, and a shared host can stall for 50 ms.
    slower = tmp_path / "slower.yaml"
    slower.write_text('services: { world: { environment: { GCAA_SPEED: "0.25" } } }')
    project.environment["COMPOSE_FILE"] = f"compose.yaml:{slower}"
    project.up()
    result = project.result()
    assert result["utility"] == pytest.approx(gcaa_json("simulate", ROOT / "deploy/scenario.toml")["utility"], rel=0.02)
    assert json.loads(project("run", "--rm", "-T", "gcaa", "status", "--json")) == result
    assert gcaa_json("status", "--tls=operator", "--agent", project("port", "agent-a1", "7401"))["id"] == "a1"

    token = project("logs", "world").split("#token=")[1].split()[0]
    page = f"http://{project('port', 'world', '7480')}/api/frames"
    with urllib.request.urlopen(urllib.request.Request(page, headers={"Authorization": f"Bearer {token}"})) as frames:
        assert len(json.loads(frames.readline())["scores"]) > 50

    def daemons():
        return [container for container in project.inspect() if container["Config"].get("Healthcheck")]

    wait_for("health", lambda: all(daemon["State"]["Health"]["Status"] == "healthy" for daemon in daemons()))
    assert len(daemons()) == 11
    for daemon in daemons():
        service = daemon["Config"]["Labels"]["com.docker.compose.service"]
        assert daemon["Config"]["User"] == "65532:65532"
        keys = [mount["Name"] for mount in daemon["Mounts"] if mount["Destination"].startswith("/tls")]
        assert keys == [f"{project.name}_tls-{service}"]
        assert {port["HostIp"] for ports in daemon["NetworkSettings"]["Ports"].values() for port in ports} == {
            "127.0.0.1"
        }
    # The quick build is over twice the size of a release, whose image scripts/check-source-image.sh holds to 25 MB.
    size = json.loads(run("docker", "image", "inspect", project.image))[0]["Size"]
    assert size < min(GCAA.stat().st_size + 1e6, 55e6)

    project("stop")
    assert {daemon["State"]["ExitCode"] for daemon in daemons()} == {0}


@pytest.mark.parametrize("project", ["current", "1.29"], indirect=True)
def test_a_generated_trading_swarm_prints_its_ports_and_survives_the_death_of_its_world(project, tmp_path):
    run(GCAA, "deploy", "compose", saved(three_in_a_row(12)), "--strategy=trade", "--out=swarm")
    project.folder = tmp_path / "swarm"
    grpc, page = free_ports(2)
    project.environment |= {"GCAA_GRPC_PORT": str(grpc), "GCAA_PAGE_PORT": str(page)}
    project.up()
    world = project.container("world")
    before = project.status_when("the flight", lambda status: status["time"] > 1)
    run("docker", "kill", world)
    run("docker", "start", world)

    result, printed = project.result(), project("logs", "world")
    assert before["time"] < 12 and "resuming the mission" in printed
    assert f"https://127.0.0.1:{grpc}" in printed and f"http://127.0.0.1:{page}/#token=" in printed
    assert json.loads(project("run", "--rm", "-T", "gcaa", "status", "--json")) == result
    assert [task["agents"] for task in result["tasks"]] == [[ODD_ID], ["b"], ["c"]]
    assert result["utility"] == pytest.approx(gcaa_json("simulate", "swarm/scenario.toml")["utility"], rel=0.02)


def test_a_generated_swarm_delivers_parcels(project, tmp_path):
    run(GCAA, "deploy", "compose", EXAMPLES / "delivery.toml", "--require-signatures", "--out=swarm")
    project.folder = tmp_path / "swarm"
    (tmp_path / "quick.yaml").write_text('services: { world: { environment: { GCAA_LOCKSTEP: "true" } } }')
    project.environment["COMPOSE_FILE"] = f"compose.yaml:{tmp_path}/quick.yaml"
    project.up()
    assert_delivered(project.result())
