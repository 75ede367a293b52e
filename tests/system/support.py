import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
GCAA = Path(os.environ.get("GCAA_PROGRAM", ROOT / "deploy/bin/gcaa")).resolve()
EXAMPLES = ROOT / "examples/scenarios"


def skip_or_fail(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need(*tools):
    for tool in tools:
        if not shutil.which(tool):
            skip_or_fail(f"{tool} is missing")


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, f"{command}: {done.stderr}{done.stdout}"
    return done.stdout


def gcaa_json(*args):
    return json.loads(run(GCAA, *args, "--json"))


def wait_for(what, look, patience=60, pause=0.05):
    deadline = time.monotonic() + patience
    while not (found := look()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return found


class Background(subprocess.Popen):
    def __init__(self, command, log, **options):
        self.log_path = log
        with log.open("w") as output:
            super().__init__([str(word) for word in command], stdout=output, stderr=output, **options)

    def log(self):
        return self.log_path.read_text()

    def line(self, words):
        return wait_for(words, lambda: next((line for line in self.log().splitlines() if words in line), None))

    def addresses(self):
        """The world's gRPC address and its page's."""
        return self.line("gRPC:").split()[-1], self.line("live page:").split()[-1]
