"""Takes the manual's pictures of the live page. Needs Chromium, its driver and `pip install selenium`.

Usage: python scripts/screenshot.py [GCAA [FOLDER]]
"""

import subprocess
import sys
from pathlib import Path

from browser import chromium
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait


def take(command: list[str], pause_at: float, picture: Path) -> None:
    command = [*command, "--listen=0", "--http=0"]
    with chromium(1280, 870, 1.5) as browser, subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        assert run.stderr is not None
        browser.get(next(line for line in run.stderr if line.startswith("live page:")).split()[-1])
        clock = browser.find_element("id", "clock")
        wait = WebDriverWait(browser, 60, poll_frequency=0.02)
        wait.until(lambda _: clock.text.startswith("running") and float(clock.text.split()[2]) >= pause_at)
        browser.find_element("id", "pause").click()
        Select(browser.find_element("id", "agents")).select_by_index(1)
        wait.until(lambda _: "paused" in clock.text and "Position" in browser.find_element("id", "details").text)
        browser.save_screenshot(picture)
        run.terminate()


def main(gcaa: str = "target/release/gcaa", folder: str = "docs/images") -> None:
    take([gcaa, "run", "--strategy=trade"], 5, Path(folder, "page.png"))
    take([gcaa, "run", "examples/scenarios/delivery.toml", "--speed=20"], 230, Path(folder, "delivery.png"))


if __name__ == "__main__":
    main(*sys.argv[1:])
