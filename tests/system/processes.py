import subprocess

import pytest
from support import Background


@pytest.fixture
def start(tmp_path):
    """Starts processes that end with the test."""
    started = []

    def start(*command, **options):
        started.append(Background(command, tmp_path / f"process-{len(started)}.log", **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        print(subprocess.list2cmdline(process.args), process.log(), sep="\n")
