"""Tests of the built program among real tools. Build it first, with scripts/build-static.sh [--quick]."""

import subprocess

import pytest
from engine import engine_in_turn
from support import GCAA, Background, need


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    need(str(GCAA))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def docker():
    with engine_in_turn():
        yield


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
