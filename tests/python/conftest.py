"""Tests of the installed wheel. Install it first, with `pip install "$(scripts/build-wheel.sh --quick)"`."""

import os
import sys
from pathlib import Path

import pytest
from processes import start as start


@pytest.fixture(autouse=True)
def as_a_user_without_rust(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:/usr/bin:/bin")
    for name in [name for name in os.environ if name.startswith("GCAA_")]:
        monkeypatch.delenv(name)
