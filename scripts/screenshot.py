"""Takes the README's picture of the live page. Needs Chromium, its driver and `pip install selenium`.

Usage: python scripts/screenshot.py [GCAA [PICTURE]]
"""

import subprocess
import sys

from browser import chromium
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

PAUSE_AT = 5.0


def main(gcaa: str = "target/release/gcaa", picture: str = "docs/images/page.png") -> None:
    command = [gcaa, "run", "--strategy=trade", "--listen=0", "--http=0"]
    with chromium(1280, 870, 1.5) as browser, subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        assert run.stderr is not None
        browser.get(next(line for line in run.stderr if line.startswith("live page:")).split()[-1])
        clock = browser.find_element("id", "clock")
        wait = WebDriverWait(browser, 30, poll_frequency=0.02)
        wait.until(lambda _: " of " in clock.text and float(clock.text.split()[2]) >= PAUSE_AT)
        browser.find_element("id", "pause").click()
        Select(browser.find_element("id", "agents")).select_by_index(1)
        wait.until(lambda _: "paused" in clock.text and "Hears" in browser.find_element("id", "details").text)
        browser.save_screenshot(picture)
        run.terminate()


if __name__ == "__main__":
    main(*sys.argv[1:])
