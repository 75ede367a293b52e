"""The stack, in a real Docker Swarm of one node, and the manifests, against Kubernetes' schemas."""

import json
import os
import ssl
import subprocess
import urllib.request
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from engine import ODD_ID, assert_delivered, free_ports, saved, status_when, three_in_a_row
from support import EXAMPLES, GCAA, ROOT, gcaa_json, run, wait_for


def with_a_long_text(scenario):
    """More than one config holds, in tasks that no one can do."""
    far = {"position": [0, 9], "deadline": 1, "reward": 1, "requires": ["é" * 99 + str(n) for n in range(10)]}
    return scenario | {"tasks": scenario["tasks"] + [{"id": f"far-{n}", **far} for n in range(60)]}


class Stack:
    def __init__(self):
        self.name = f"t{os.getpid()}"
        self.image = f"gcaa:stack-{self.name}"
        self.grpc, self.page = free_ports(2)

    def deploy(self, *flags, overrides=()):
        run(GCAA, "deploy", "swarm", *flags, "--image", self.image, "--out=stack")
        ports = {"GCAA_GRPC_PORT": str(self.grpc), "GCAA_PAGE_PORT": str(self.page)}
        files = [f"--compose-file={path}" for path in ["stack/stack.yaml", *overrides]]
        run("docker", "stack", "deploy", "--resolve-image=never", *files, self.name, env=os.environ | ports)

    def listed(self, kind, *flags):
        label = f"--filter=label=com.docker.stack.namespace={self.name}"
        return run("docker", kind, "ls", "--quiet", label, *flags).split()

    def container(self, service):
        return "".join(self.listed("container", f"--filter=label=com.docker.swarm.service.name={self.name}_{service}"))

    def status_when(self, what, is_so):
        return status_when(f"127.0.0.1:{self.grpc}", "stack/tls/operator-main", what, is_so)

    def remove(self):
        for container in self.listed("container", "--all"):
            print(subprocess.run(["docker", "logs", container], capture_output=True, text=True))
        subprocess.run(["docker", "stack", "ps", "--no-trunc", self.name])
        run("docker", "stack", "rm", self.name)
        wait_for("the containers to go", lambda: not self.listed("container", "--all"), pause=0.3)
        for volume in self.listed("volume"):
            run("docker", "volume", "rm", volume)
        run("docker", "rmi", self.image)


@pytest.fixture
def node(docker):
    """The engine is made a swarm of one, unless it is in one already."""
    is_ours = run("docker", "info", "--format={{.Swarm.LocalNodeState}}").strip() == "inactive"
    if is_ours:
        address = f"127.0.0.1:{free_ports(1)[0]}"
        run("docker", "swarm", "init", "--listen-addr", address, "--advertise-addr", address)
    yield run("docker", "info", "--format={{.Swarm.NodeID}}").strip()
    if is_ours:
        run("docker", "swarm", "leave", "--force")


@pytest.fixture
def stack(node):
    stack = Stack()
    run("docker", "build", "--file", ROOT / "deploy/Dockerfile.prebuilt", "--tag", stack.image, ROOT)
    yield stack
    stack.remove()


def test_a_stack_flies_and_outlives_the_containers_of_an_agent_and_of_its_world(stack):
    scenario = with_a_long_text(three_in_a_row(30))
    stack.deploy(saved(scenario), "--strategy=trade")
    assert len(stack.listed("config")) > 1
    stack.status_when("the flight", lambda status: status["time"] > 1)

    for service in json.loads(run("docker", "service", "inspect", *stack.listed("service"))):
        name, task = service["Spec"]["Name"].split("_")[1], service["Spec"]["TaskTemplate"]
        assert all(name[:16] in secret["SecretName"] for secret in task["ContainerSpec"]["Secrets"])
        container = json.loads(run("docker", "inspect", stack.container(name)))[0]
        assert container["HostConfig"]["Memory"] and container["HostConfig"]["NanoCpus"]
        assert container["HostConfig"]["ReadonlyRootfs"] and container["Config"]["Healthcheck"]
    printed = run("docker", "logs", stack.container("world"))
    address, token = printed.split("live page: ")[1].split()[0].split("#token=")
    assert address == f"https://127.0.0.1:{stack.page}/"
    trust = ssl.create_default_context(cafile="stack/tls/viewer-main/ca.pem")
    request = urllib.request.Request(address + "api/frames", headers={"Authorization": f"Bearer {token}"})
    with urllib.request.urlopen(request, context=trust) as frames:
        assert json.loads(frames.readline())["scores"]

    killed = stack.container("agent-b")
    run("docker", "kill", killed)
    stack.status_when("b to be missed", lambda status: status["missing"] == ["b"])
    before = stack.status_when("b to rejoin", lambda status: not status["missing"])
    assert stack.container("agent-b") not in ("", killed)

    run("docker", "kill", stack.container("world"))
    assert stack.status_when("the world", lambda _: True)["time"] >= before["time"]
    result = stack.status_when("the end", lambda status: status["phase"] == "finished")
    assert [task["agents"] for task in result["tasks"][:3]] == [[ODD_ID], ["b"], ["c"]]
    assert result["utility"] == pytest.approx(gcaa_json("simulate", "stack/scenario.toml")["utility"], rel=0.02)
    assert len(result["tasks"]) == len(scenario["tasks"])


def test_a_stack_delivers_parcels(stack):
    Path("quick.yaml").write_text('{ version: "3.9", services: { world: { environment: { GCAA_LOCKSTEP: "true" } } } }')
    stack.deploy(EXAMPLES / "delivery.toml", "--require-signatures", overrides=["quick.yaml"])
    assert_delivered(stack.status_when("the end", lambda status: status["phase"] == "finished"))


@pytest.mark.parametrize("is_pinned", [False, True])
def test_the_manifests_fit_kubernetes_schemas_and_their_commands_fly(is_pinned, start):
    scenario = three_in_a_row(3) if is_pinned else with_a_long_text(three_in_a_row(3))
    run(GCAA, "deploy", "kubernetes", saved(scenario), "--out=manifests", *["--pin"] * is_pinned)
    objects = [each for path in Path("manifests").glob("*.yaml") for each in yaml.safe_load_all(path.read_text())]
    for each in objects:
        for version in ["1.25", kubernetes_validate.utils.latest_version()]:
            kubernetes_validate.validate(each, version, strict=True)
        assert len(json.dumps(each, ensure_ascii=False).encode()) < 256 * 1024 and len(each["metadata"]["name"]) <= 63
    named = {(each["kind"], each["metadata"]["name"]): each for each in objects}
    assert len(named) == len(objects)

    def as_the_kubelet_would(name, pod, *flags):
        """Writes out its volumes, and starts its container's command on them."""
        container, root = pod["containers"][0], Path(name).resolve()
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        assert volumes["tls"]["secret"]["secretName"] == name
        assert container["resources"]["limits"] and container["livenessProbe"] and container["readinessProbe"]
        for mount in container["volumeMounts"]:
            volume, folder = volumes.get(mount["name"], {}), root / mount["mountPath"].lstrip("/")
            files = dict(named["Secret", name]["stringData"]) if "secret" in volume else {}
            for source in volume.get("projected", {}).get("sources", []):
                files |= named["ConfigMap", source["configMap"]["name"]]["data"]
            folder.mkdir(parents=True)
            for file, text in files.items():
                (folder / file).write_text(text)
        args = [arg.replace("$$", "$") for arg in container["args"] if "[::]" not in arg]
        args = [arg.replace("/scenario/", f"{root}/scenario/") for arg in args]
        variables = {each["name"]: each["value"] for each in container["env"]}
        variables = {key: f"{root}{value}" if value[0] == "/" else value for key, value in variables.items()}
        return start(GCAA, *args, *flags, env=os.environ | variables)

    pod = named["StatefulSet", "gcaa-world"]["spec"]["template"]["spec"]
    url, _ = as_the_kubelet_would("gcaa-world", pod, "--listen=0", "--http=0", "--lockstep").addresses()
    for (kind, name), each in named.items():
        if kind == "Deployment":
            pod = each["spec"]["template"]["spec"]
            assert pod.get("nodeSelector") == ({name.replace("-", ".", 1): "true"} if is_pinned else None)
            assert ("topologySpreadConstraints" in pod) != is_pinned
            as_the_kubelet_would(name, pod, "--world", url)
    result = status_when(url, "manifests/tls/viewer-main", "the end", lambda status: status["phase"] == "finished")
    assert result["tasks"] == gcaa_json("simulate", "mission.json")["tasks"]
    assert Path("gcaa-world/state/world.sqlite").exists()
