"""Tests of the built program among real tools. Build it first, with scripts/build-static.sh [--quick]."""

import pytest
from engine import engine_in_turn
from processes import start as start
from support import GCAA, need


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    need(str(GCAA))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def docker():
    with engine_in_turn():
        yield
