"""The three commands. They run within this interpreter, so that `--strategy` can name a Python class."""

import signal
import sys
from typing import NoReturn

from . import _native


def _run(name: str) -> NoReturn:
    # Python would handle Ctrl-C only once the command had returned.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What a strategy prints must not get into the command's JSON.
    sys.stdout = sys.stderr
    command = [sys.executable, *sys.orig_argv[1 : len(sys.orig_argv) - len(sys.argv) + 1]]
    sys.exit(_native.run_program(name, [name, *sys.argv[1:]], command))


def gcaa() -> NoReturn:
    _run("gcaa")


def agent() -> NoReturn:
    _run("gcaa-agent")


def world() -> NoReturn:
    _run("gcaa-world")
