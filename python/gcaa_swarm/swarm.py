"""A swarm of real processes on this machine."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import weakref
from collections import deque
from pathlib import Path
from typing import IO

from . import _loading
from ._plugin import AnyStrategy
from .client import Client
from .errors import Error, InputError, Unreachable
from .keys import AnyPath
from .scenario import Scenario, checked

STOP_SECONDS = 20
LAST_WORDS_SECONDS = 5
TAIL_LINES = 30


class Swarm(Client):
    """A client of the swarm that `launch` started. Closing it ends the swarm's processes.

    Its world never restarts, so a call that loses it raises `Unreachable` at once, with the end of the swarm's log.
    """

    page: str
    """The address of its live page."""

    def __init__(self, address: str, page: str, process: subprocess.Popen[str], log: IO[str]) -> None:
        super().__init__(address)
        self.page = page
        is_closing = threading.Event()
        self._tail = deque[str](maxlen=TAIL_LINES)
        self._relay = relay = threading.Thread(target=_relay, args=(log, self._tail, is_closing), daemon=True)
        relay.start()
        self._stop = weakref.finalize(self, _stop, process, is_closing, relay)

    def close(self) -> None:
        """Ends the swarm."""
        super().close()
        self._stop()

    def _explained(self, error: Unreachable) -> Unreachable:
        self._relay.join(LAST_WORDS_SECONDS)
        if self._relay.is_alive() or not self._tail:
            return error
        return Unreachable(f"the swarm has ended, and its log ends with:\n{''.join(self._tail)}")


def launch(
    scenario: Scenario,
    strategy: AnyStrategy | None = None,
    *,
    speed: float | None = None,
    lockstep: bool = False,
    on_action: AnyPath | None = None,
    record: AnyPath | None = None,
) -> Swarm:
    """Starts a world and a daemon for each agent, which bid over QUIC, as `gcaa run` does with these flags.

    They listen on free ports of loopback, and write their log to standard error. They stay up until the swarm is closed
    or this process ends. A strategy of your own must be defined at the top level of a file, for the daemons to import.
    """
    _loading.refuse_while_loading()
    flags = {"speed": speed, "on-action": on_action, "record": record, "listen": 0, "http": 0}
    flags |= {"strategy": None if strategy is None else _loading.flag_for(strategy)}
    words = [f"--{name}={value}" for name, value in flags.items() if value is not None] + ["--lockstep"] * lockstep
    environment = {name: value for name, value in os.environ.items() if name == "GCAA_LOG" or name[:5] != "GCAA_"}
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(folder).resolve()) for folder in sys.path)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.json")
        path.write_text(checked(scenario)._native.to_json(), encoding="utf-8")
        process = subprocess.Popen(
            [sys.executable, "-m", __package__, "run", path, *words, "--stay-up", "--supervised"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            env=environment,
            # Ctrl-C is for this process to handle.
            start_new_session=True,
        )
        assert process.stderr is not None
        try:
            return Swarm(*_addresses(process, process.stderr), process, process.stderr)
        except BaseException:
            process.kill()
            process.communicate()
            raise


def _addresses(process: subprocess.Popen[str], log: IO[str]) -> tuple[str, str]:
    lines: list[str] = []
    for line in log:
        if line.startswith("gRPC:"):
            sys.stderr.writelines(lines)
            return line.split()[-1], log.readline().split()[-1]
        lines.append(line)
    raise (InputError if process.wait() == 2 else Error)("".join(lines).strip().removeprefix("error: "))


def _relay(log: IO[str], tail: deque[str], is_closing: threading.Event) -> None:
    with log:
        for line in log:
            # The command's last words are for someone at a terminal.
            is_farewell = line.startswith("The swarm stays up") or (is_closing.is_set() and "interrupted at" in line)
            if not is_farewell:
                tail.append(line)
                sys.stderr.write(line)


def _stop(process: subprocess.Popen[str], is_closing: threading.Event, relay: threading.Thread) -> None:
    is_closing.set()
    # A forked copy of this process may hold the pipe open, so closing that is not enough.
    process.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(STOP_SECONDS)
    process.kill()
    process.wait()
    if process.stdin:
        process.stdin.close()
    relay.join(STOP_SECONDS)
