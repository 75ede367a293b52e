"""Applies the manifests to a real Kubernetes control plane on loopback, under the `restricted` pod security level.

python scripts/check-kubernetes.py [--gcaa PROGRAM]

It needs etcd, kube-apiserver, kube-controller-manager, kube-scheduler, kubectl and openssl on the PATH. The pods are
admitted and scheduled. None runs, since the cluster's nodes have no kubelet.
"""

import argparse
import contextlib
import json
import secrets
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import tools
from benchmarks.tools import Json

MISSION = str(tools.ROOT / "examples/scenarios/delivery.toml")
AGENTS = ["d1", "d2", "d3"]
SERVICE_RANGES = {"IPv4": "10.96.0.0/24", "IPv6": "fd00:96::/112"}
PATIENCE = 120


def kubectl(*words: str, given: Json | None = None) -> subprocess.CompletedProcess[str]:
    command = ["kubectl", "--kubeconfig=kubeconfig", "--cache-dir=cache", "--warnings-as-errors", *words]
    return subprocess.run(command, input=given and json.dumps(given) or "", capture_output=True, text=True)


def must(*words: str, given: Json | None = None) -> str:
    done = kubectl(*words, given=given)
    assert done.returncode == 0, f"kubectl {' '.join(words)}: {done.stderr}"
    return done.stdout


def listed(kind: str) -> list[Json]:
    return list(json.loads(must("get", kind, "--output=json"))["items"])


def wait_for(what: str, is_so: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not is_so():
        logs = "".join(path.read_text()[-2000:] for path in Path().glob("*.log"))
        assert time.monotonic() < deadline, f"{what} did not come\n{logs}"
        time.sleep(0.5)


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@contextlib.contextmanager
def control_plane(service_range: str) -> Iterator[None]:
    clients, peers, api = free_ports(3)
    token, etcd = secrets.token_hex(), f"http://127.0.0.1:{clients}"
    Path("tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    subprocess.run(["openssl", "genrsa", "-out", "accounts.key", "2048"], check=True, capture_output=True)
    server = {"server": f"https://127.0.0.1:{api}", "insecure-skip-tls-verify": True}
    context = {"cluster": "local", "user": "admin", "namespace": "mission"}
    kubeconfig = {
        "clusters": [{"name": "local", "cluster": server}],
        "users": [{"name": "admin", "user": {"token": token}}],
        "contexts": [{"name": "local", "context": context}],
        "current-context": "local",
    }
    tools.saved(kubeconfig, "kubeconfig")
    with contextlib.ExitStack() as stack:

        def start(line: str) -> None:
            log = stack.enter_context(Path(f"{line.split()[0]}.log").open("w"))
            stack.callback(stack.enter_context(subprocess.Popen(line.split(), stdout=log, stderr=log)).kill)

        start(
            f"etcd --data-dir=etcd --listen-client-urls={etcd} --advertise-client-urls={etcd}"
            f" --listen-peer-urls=http://127.0.0.1:{peers}"
        )
        start(
            f"kube-apiserver --etcd-servers={etcd} --bind-address=127.0.0.1 --secure-port={api} --cert-dir=api"
            f" --advertise-address={'::1' if ':' in service_range.split(',')[0] else '127.0.0.1'}"
            f" --endpoint-reconciler-type=none --service-cluster-ip-range={service_range}"
            " --token-auth-file=tokens.csv --authorization-mode=RBAC --service-account-issuer=local"
            " --service-account-key-file=accounts.key --service-account-signing-key-file=accounts.key"
        )
        wait_for("the API server", lambda: kubectl("get", "--raw=/readyz").returncode == 0)
        shared = "--kubeconfig=kubeconfig --secure-port=0 --leader-elect=false"
        # That controller would taint the nodes, for want of a kubelet.
        start(f"kube-controller-manager {shared} --controllers=*,-node-lifecycle-controller")
        start(f"kube-scheduler {shared}")
        yield


def create(kind: str, name: str, labels: dict[str, str], **rest: Json) -> None:
    must("create", "-f-", given={"apiVersion": "v1", "kind": kind, "metadata": {"name": name, "labels": labels}} | rest)


def prepare() -> None:
    """Makes a restricted namespace, a volume, and a node for each vehicle."""
    create("Namespace", "mission", {f"pod-security.kubernetes.io/{it}": "restricted" for it in ["enforce", "warn"]})
    volume = {"capacity": {"storage": "1Gi"}, "accessModes": ["ReadWriteOnce"], "hostPath": {"path": "/nowhere"}}
    create("PersistentVolume", "state", {}, spec=volume)
    room = {"cpu": "4", "memory": "4Gi", "pods": "10"}
    for name in AGENTS:
        labels = {"kubernetes.io/hostname": name, f"gcaa.agent-{name}": "true"}
        create("Node", name, labels, status={"capacity": room, "allocatable": room})
        must("taint", "node", name, "node.kubernetes.io/not-ready-")
    wait_for("the namespace's account", lambda: bool(listed("serviceaccounts")))
    refusal = kubectl("run", "unconfined", "--image=none").stderr
    assert "violates PodSecurity" in refusal, f"the namespace is not restricted: {refusal}"


def placed() -> dict[str, str]:
    """The node of each daemon that has one."""
    pods = [pod for pod in listed("pods") if "nodeName" in pod["spec"] and "deletionTimestamp" not in pod["metadata"]]
    return {pod["metadata"]["labels"]["app.kubernetes.io/instance"]: pod["spec"]["nodeName"] for pod in pods}


def check(gcaa: str, families: list[str], is_pinned: bool) -> None:
    deploy = [gcaa, "deploy", "kubernetes", MISSION, "--out=manifests", *["--pin"] * is_pinned]
    subprocess.run(deploy, check=True, stdout=subprocess.DEVNULL)
    with control_plane(",".join(SERVICE_RANGES[family] for family in families)):
        prepare()
        must("apply", "--validate=strict", "--filename=manifests")
        wait_for("a node for each pod", lambda: len(placed()) == 1 + len(AGENTS))
        nodes = [placed()[f"agent-{name}"] for name in AGENTS]
        assert (nodes if is_pinned else sorted(nodes)) == AGENTS, placed()
        assert [claim["status"]["phase"] for claim in listed("persistentvolumeclaims")] == ["Bound"]
        assert [service["spec"]["ipFamilies"] for service in listed("services")] == [families]
        assert must("diff", "--filename=manifests") == ""
        must("delete", "--filename=manifests")
        wait_for("the end of the pods", lambda: not placed())
        assert [claim["metadata"]["name"] for claim in listed("persistentvolumeclaims")] == ["state-gcaa-world-0"]
        version = json.loads(must("get", "--raw=/version"))["gitVersion"]
    print(f"Kubernetes {version} with {' and '.join(families)}: each pod is admitted, and the agents go to {nodes}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gcaa", type=Path, help="the program that writes the manifests; by default a release build")
    gcaa = tools.program(parser.parse_args())
    for families, is_pinned in [(["IPv4"], False), (["IPv6"], True), (["IPv4", "IPv6"], True)]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            check(gcaa, families, is_pinned)


if __name__ == "__main__":
    main()
