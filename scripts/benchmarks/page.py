"""The live page, in headless Chromium, with a large fleet."""

import itertools
import json
import subprocess
import threading
import time
import urllib.request
from collections.abc import Iterator
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from browser import chromium

from .tools import ROOT, Programs, saved

AGENTS = 500
STEP = 0.1

COUNT_DRAWS = """
const [seconds, done] = arguments;
const pen = document.getElementById("map").getContext("2d");
const [clear, times] = [pen.clearRect, []];
pen.clearRect = (...box) => { times.push(performance.now()); clear.apply(pen, box); };
setTimeout(() => done(times), 1000 * seconds);
"""


def captured(programs: Programs) -> list[bytes]:
    """What the world sends a page. So many processes would leave the browser no time, so they fly first."""
    scenario = programs.generate(AGENTS, "--range=0.3")
    command = [programs.gcaa, "run", saved(scenario), "--strategy=trade", "--lockstep", "--listen=0", "--http=0"]
    with subprocess.Popen([*command, "--stay-up"], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as run:
        try:
            assert run.stderr
            address = next(line for line in run.stderr if line.startswith("live page:")).split()[-1]
            threading.Thread(target=run.stderr.read, daemon=True).start()
            by_time = {}
            with urllib.request.urlopen(address + "api/frames") as stream:
                history = stream.readline()
                for line in stream:
                    if allocation := json.loads(line).get("allocation"):
                        by_time[allocation["time"]] = line
                        if allocation["phase"] == "finished":
                            break
            return [history, *by_time.values()]
        finally:
            run.terminate()


def frame_rate(programs: Programs) -> Iterator[str]:
    lines = captured(programs)

    class Replay(SimpleHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path != "/api/frames":
                self.directory = str(ROOT / "src/app/daemon/world/page/assets")
                return super().do_GET()
            self.send_response(200)
            self.end_headers()
            began = time.monotonic()
            for number, line in enumerate(lines):
                time.sleep(max(0, began + number * STEP - time.monotonic()))
                self.wfile.write(line)

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Replay) as server, chromium() as browser:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser.get(f"http://127.0.0.1:{server.server_port}/")
        times = browser.execute_async_script(COUNT_DRAWS, (len(lines) - 10) * STEP)
        server.shutdown()
    longest = max(later - earlier for earlier, later in itertools.pairwise(times[len(times) // 10 :]))
    rate = 1e3 * (len(times) - 1) / (times[-1] - times[0])
    yield f"{AGENTS} agents and tasks, {len(lines) - 1} steps: {rate:.0f} frames/s, at most {longest:.0f} ms apart"
