"""The live page, in real Chromium, against a live swarm."""

import json
import math
import re
from pathlib import Path

import pytest
from browser import chromium
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from support import EXAMPLES, GCAA, ROOT, gcaa_json, need, run, wait_for
from tile_server import tile_server

HOSTILE = "<img src=x onerror=alert(1)>"


class Page:
    def __init__(self, browser):
        self.browser = browser

    def __getitem__(self, name):
        return self.browser.find_element("css selector", f"#{name}, [name={name}]")

    def shows(self, name, pattern):
        return wait_for(f"{pattern} in {name}", lambda: re.search(pattern, self[name].text))

    def type(self, name, *keys):
        self[name].clear()
        self[name].send_keys(*keys)

    def map(self):
        return self.browser.execute_script("return document.getElementById('map').toDataURL()")

    def changes_the_map(self, action):
        before = wait_for("a still map", lambda: (first := self.map()) == self.map() == self.map() and first)
        action()
        wait_for("the map to change", lambda: self.map() != before)


@pytest.fixture
def page():
    need("chromium", "chromedriver")
    with chromium() as browser:
        yield Page(browser)


def test_an_operator_drives_a_live_swarm(page, start):
    url, address = start(GCAA, "run", EXAMPLES / "dispatch.toml", "--listen=0", "--http=0").addresses()
    page.browser.get(address)
    page.shows("clock", "running.* 3 links")

    for name, text in {"task": HOSTILE, "x": "0.1", "y": "0.9", "due": "60"}.items():
        page.type(name, text)
    page["due"].send_keys(Keys.ENTER)
    agent = page.shows("details", r"Coalition\s+(a\d) \(bid")[1]
    assert HOSTILE in page["details"].text and not page.browser.find_elements("tag name", "img")

    Select(page["agents"]).select_by_value(agent)
    position, picture = page.shows("details", r"Position\s+(.*)")[1], page.map()
    wait_for("the vehicle to move", lambda: position not in page["details"].text and page.map() != picture)

    page["pause"].click()
    page.shows("clock", "paused")
    page.changes_the_map(lambda: page.type("range", "0.1", Keys.ENTER))
    page.shows("clock", " 0 links")
    assert gcaa_json("status", "--world", url)["range"] == 0.1
    for key in (Keys.ARROW_LEFT, "+", "0"):
        page.changes_the_map(lambda key=key: page["map"].send_keys(key))
    page.changes_the_map(page["theme"].click)

    page["map"].send_keys(Keys.ESCAPE, "p")
    page.shows("details", r"Status\s+assigned")
    page["cancel"].send_keys(Keys.ENTER)
    page.shows("details", r"Status\s+cancelled")
    page.type("task", HOSTILE)
    page.type("due", "9", Keys.ENTER)
    page.shows("answer", "already a different task")
    page["pause"].click()
    page.shows("clock", "running")

    assert page.browser.get_log("browser") == []
    loaded = page.browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert loaded and all(name.startswith(address) for name in loaded)


def test_an_operator_adds_an_agent_and_removes_it(page, start):
    _, address = start(GCAA, "run", EXAMPLES / "dispatch.toml", "--listen=0", "--http=0").addresses()
    page.browser.get(address)
    page.shows("clock", "running.* 3 links")
    page.browser.find_element("css selector", "#agent-adding summary").click()
    for name, text in {"agent": HOSTILE, "x": "0.5", "y": "0.5" + Keys.ENTER}.items():
        page["agent-form"].find_element("name", name).send_keys(text)
    page.shows("agent-answer", "Added <img")
    page.shows("clock", " 6 links")
    Select(page["agents"]).select_by_value(HOSTILE)
    page.shows("details", r"Status\s+idle")
    page["agent-remove"].click()
    page.browser.switch_to.alert.accept()
    page.shows("details", r"Status\s+removed")
    page.shows("clock", " 3 links")
    assert page.browser.get_log("browser") == [] and not page.browser.find_elements("tag name", "img")


def test_it_shows_routes_and_takes_a_task_with_a_window(page, start):
    farm = ROOT / "tests/missions/farm-for-utility.toml"
    _, address = start(GCAA, "run", farm, "--listen=0", "--http=0").addresses()
    page.browser.get(address)
    wait_for("the timeline", page["timeline"].is_displayed)
    page.browser.find_element("name", "reward").send_keys(Keys.END, "0000")
    for name, text in {"task": "gate", "x": "50", "y": "50", "earliest": "300", "service": "20"}.items():
        page.type(name, text)
    page.type("due", "400", Keys.ENTER)
    agent = page.shows("details", r"(?s)Coalition\s+(drone-\d).*Not before\s+300 s\s+Service\s+20 s")[1]
    Select(page["agents"]).select_by_value(agent)
    page.shows("details", r"(?s)gate.*Home\s+at .* s, due by 630 s")
    assert page.browser.get_log("browser") == []


def test_it_shows_batteries_and_cargo_and_takes_a_parcel(page, start):
    _, address = start(GCAA, "run", EXAMPLES / "delivery.toml", "--listen=0", "--http=0", "--speed=20").addresses()
    page.browser.get(address)
    page.shows("score", r"Makespan \(s\)\s+\d{3}")
    Select(page["tasks"]).select_by_value("blood")
    agent = page.shows("details", r"(?s)Priority\s+1\s+Load\s+1\s+Pickup\s+300, -250, 15\s+Aboard\s+(d\d)")[1]
    page["pause"].click()
    Select(page["agents"]).select_by_value(agent)
    page.shows("details", r"(?s)Battery\s+[\d.]+ of 600, reserve 120\s+Load\s+1 of 4\s+Parcels\s+blood")
    page.browser.find_element("css selector", "#add-form summary").click()
    for name, text in {"task": "tea", "x": "50", "y": "50", "load": "1.5", "pickup": "10, 20"}.items():
        page.type(name, text)
    page.type("priority", "2", Keys.ENTER)
    page.shows("details", r"(?s)Task\s+tea.*Priority\s+2\s+Load\s+1.5\s+Pickup\s+10, 20")
    assert page.browser.get_log("browser") == []


def test_it_says_when_the_world_is_lost_and_reconnects_with_its_token(page, start):
    scenario = EXAMPLES / "two-tasks.toml"
    run(GCAA, "certs", "fleet", scenario)
    command = [GCAA, "world", scenario, "--tls=tls/world", "--listen=0"]
    world = start(*command, "--http=0")
    _, address = world.addresses()
    page.browser.get(address.split("#")[0])
    page.shows("notice", "needs its token")
    page.browser.get(address)
    page.shows("clock", "waiting for a1, a2, a3")

    world.kill()
    page.shows("notice", "connection to the world is lost")
    start(*command, "--strategy=trade", "--http", address.split("/")[2])
    page.shows("clock", "trade")
    assert not page["notice"].is_displayed()


def test_an_operator_draws_a_zone_over_a_vehicle_and_removes_it(page, start):
    url, address = start(GCAA, "run", EXAMPLES / "zones.toml", "--listen=0", "--http=0").addresses()
    page.browser.get(address)
    page.shows("safety", r"No breaches · closest approach \d")
    page["pause"].click()
    page.shows("clock", "paused")
    page.browser.find_element("css selector", "#zone-drawing summary").click()
    page.type("zone", HOSTILE)
    page.changes_the_map(lambda: page["map"].send_keys(Keys.ENTER))
    page["corners"].send_keys(Keys.ENTER)
    page.shows("zone-answer", "Not added.*three different corners")
    page.type("corners", "-20,-20 100,-20 100,100 -20,100", Keys.ENTER)
    page.shows("zone-answer", "Added <img")
    page["pause"].click()
    page.shows("breaches", "d1 was caught by <img")
    assert not page.browser.find_elements("tag name", "img")

    Select(page["zones"]).select_by_value(HOSTILE)
    page["zone-remove"].click()
    page.shows("zone-answer", "Removed")
    assert [zone["id"] for zone in gcaa_json("zone", "list", "--world", url)["zones"]][-1] == "crane"
    assert page.browser.get_log("browser") == []


# Records where each label and line is drawn, as the page draws them.
SPY = """
window.drawn = {};
const pen = CanvasRenderingContext2D.prototype;
const note = (name, record) => {
  const original = pen[name];
  pen[name] = function (...args) { record(this, ...args); return original.apply(this, args); };
};
note("clearRect", ({ canvas }) => (drawn[canvas.id] = { labels: [], lines: [], width: canvas.clientWidth }));
note("moveTo", ({ canvas, globalAlpha }, x, y) => drawn[canvas.id].lines.push({ globalAlpha, points: [[x, y]] }));
note("lineTo", ({ canvas }, x, y) => drawn[canvas.id].lines.at(-1).points.push([x, y]));
note("fillText", (it, text, x) => {
  const { actualBoundingBoxLeft: left, actualBoundingBoxRight: right } = it.measureText(text);
  drawn[it.canvas.id].labels.push([text, x - left, x + right]);
});
"""


def test_a_zone_is_drawn_as_it_stands_and_an_operator_gives_one_times(page, start):
    zones = [
        {"id": name, "circle": {"position": [30 * place, 40], "radius": 9}, **times}
        for place, (name, times) in enumerate([("over", {"until": 0.1}), ("now", {"until": 9000})])
    ]
    agents = [{"id": "a", "position": [0, 0]}, {"id": "b", "position": [100, 100]}]
    Path("mission.json").write_text(json.dumps({"world": {"open_ended": True}, "agents": agents, "zones": zones}))
    _, address = start(GCAA, "run", "mission.json", "--listen=0", "--http=0").addresses()
    page.browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": SPY})
    page.browser.get(address)
    page.shows("safety", "No breaches")
    page.browser.find_element("css selector", "#zone-drawing summary").click()
    form = page.browser.find_element("id", "zone-form")
    for name, text in {"zone": "later", "corners": "60,70", "radius": "9", "earliest": "5000", "until": "6000"}.items():
        form.find_element("name", name).send_keys(text)
    form.find_element("name", "until").send_keys(Keys.ENTER)
    page.shows("zone-answer", "Added later")

    def zone_labels():
        labels = page.browser.execute_script("return drawn.map.labels")
        return [text for text, _, _ in labels if " at " in text]

    expected = ["now, ends at 9000 s", "later, begins at 5000 s, ends at 6000 s"]
    wait_for("the zones that have not ended", lambda: zone_labels() == expected)
    assert page.browser.get_log("browser") == []


def test_opened_late_it_shows_the_whole_mission_with_nothing_cut_off_or_covered(page, start):
    agents = [{"id": "a", "position": [0, 0]}]
    tasks = [{"id": "a long name, at the edge", "position": [100, 0], "deadline": 1000, "reward": 123456789}]
    Path("mission.json").write_text(json.dumps({"world": {"step": 2}, "agents": agents, "tasks": tasks}))
    command = [GCAA, "run", "mission.json", "--speed=200", "--stay-up", "--listen=0", "--http=0"]
    url, address = start(*command).addresses()
    wait_for("the end", lambda: gcaa_json("status", "--world", url)["phase"] == "finished", pause=0.2)
    page.browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": SPY})
    page.browser.get(address)
    page.shows("clock", "finished")
    drawn = page.browser.execute_script("return drawn")

    def breadth(line):
        return line["points"][-1][0] - line["points"][0][0]

    [trail] = [line for line in drawn["map"]["lines"] if line["globalAlpha"] < 0.5]
    assert breadth(trail) > 0.85 * drawn["map"]["width"]
    assert all(breadth(curve) > 0.65 * drawn["chart"]["width"] for curve in drawn["chart"]["lines"][-3:])
    assert "1000 s" in [text for text, _, _ in drawn["chart"]["labels"]]
    for canvas in (drawn["map"], drawn["chart"]):
        assert all(left >= 0 and right <= canvas["width"] for _, left, right in canvas["labels"])
    assert page["fit"].rect["y"] >= page["map"].rect["y"] + page["map"].rect["height"]


def test_it_shows_attempts_and_ties_and_edits_and_retries_a_task(page, start):
    mission = (EXAMPLES / "salvage.toml").read_text().replace("step =", "open_ended = true\nstep =")
    # However slow the browser is, the lift is still to come when it is cancelled.
    Path("mission.toml").write_text(mission.replace('id = "lift-b"', 'id = "lift-b"\nearliest = 9000'))
    url, address = start(GCAA, "run", "mission.toml", "--listen=0", "--http=0", "--speed=10").addresses()
    page.browser.get(address)
    page.shows("clock", "running")
    Select(page["tasks"]).select_by_value("lift-b")
    page.shows("details", r"(?s)Action\s+grab\s+Needs\s+2 agents at the same time\s+After\s+inspect-b \(5 s or more\)")
    page["edit"].click()
    page.browser.find_element("name", "reward").send_keys(Keys.BACKSPACE, "7", Keys.ENTER)
    page.shows("details", r"(?s)inspect-b \(5 s or more\).*Reward\s+7")
    page.shows("answer", "Edited lift-b")

    page["cancel"].click()
    page.shows("details", r"Status\s+cancelled")
    Select(page["tasks"]).select_by_value("film")
    page.shows("details", r'(?s)Status\s+failed.*starts with task "lift-b", which was cancelled')
    page["retry"].click()
    page.shows("details", r"Status\s+(open|assigned)")
    assert gcaa_json("status", "--world", url)["tasks"][-1]["status"] != "cancelled"
    Select(page["tasks"]).select_by_value("find")
    page.shows("details", r'(?s)"looking_for":"crates".*Attempt 1\s+scout (failed|succeeded) at')
    assert page.browser.get_log("browser") == []


# Returns the colours of a screenshot at some pixels from its middle. Tiles make the canvas itself unreadable.
PIXELS = """
const [png, offsets] = arguments;
return createImageBitmap(new Blob([Uint8Array.from(atob(png), (letter) => letter.charCodeAt(0))])).then((picture) => {
  const pen = new OffscreenCanvas(picture.width, picture.height).getContext("2d", { willReadFrequently: true });
  pen.drawImage(picture, 0, 0);
  return offsets.map(([x, y]) => [...pen.getImageData(picture.width / 2 + x, picture.height / 2 + y, 1, 1).data]);
});
"""


def test_an_operator_draws_a_survey_over_tiles_and_sees_it_covered(page, start):
    # Four tiles meet at this origin at every zoom from 2, and the view is centred on it.
    origin = {"lat": math.degrees(math.atan(math.sinh(math.pi / 2))), "lon": 90}
    limits = {"max_speed": 15, "max_acceleration": 5}
    agents = [{"id": f"d{side}", "position": [300 * side, -200 * side]} | limits for side in (-1, 1)]
    world = {"origin": origin, "objective": "time", "open_ended": True, "step": 0.5}
    mission = {"world": world, "auction": {"search_budget": 20_000}, "agents": agents}
    Path("mission.json").write_text(json.dumps(mission))

    def is_in_north_east(zoom, x, y):
        return x >= 0.75 * 2**zoom and y < 0.25 * 2**zoom

    def colours(*offsets):
        return page.browser.execute_script(PIXELS, page["map"].screenshot_as_base64, offsets)

    def reds(*offsets):
        return [red > blue for red, _, blue, _ in colours(*offsets)]

    def greens(*offsets):
        """Each tile's colour has as little green as it has of another primary."""
        return [green > min(red, blue) + 10 for red, green, blue, _ in colours(*offsets)]

    with tile_server(lambda *tile: (255, 0, 0) if is_in_north_east(*tile) else (0, 0, 255)) as tiles:
        flags = "--listen=0", "--http=0", "--speed=20", f"--tiles={tiles}/{{z}}/{{x}}/{{y}}.png"
        url, address = start(GCAA, "run", "mission.json", *flags, f"--attribution={HOSTILE}").addresses()
        page.browser.get(address)
        page.shows("attribution", re.escape(HOSTILE))
        corners = [(9, -3), (9, 3), (-3, -9), (3, -9)]
        wait_for("the tiles", lambda: reds(*corners) == [True, False, False, True])
        page["map"].send_keys(Keys.ARROW_LEFT, Keys.ARROW_RIGHT)
        inside, outside = [(-70, 30), (-40, -40), (60, 45)], (-150, -100)
        assert not any(greens(*inside, outside))

        form = page["survey-form"]
        page.browser.find_element("css selector", "#survey-drawing summary").click()
        for corner in [(-120, -80), (120, -80), (120, 80), (-120, 80)]:
            ActionChains(page.browser).move_to_element_with_offset(page["map"], *corner).double_click().perform()
        page.type("survey", HOSTILE)
        page.type("swath", "0.0001", Keys.ENTER)
        page.shows("survey-answer", "Not added.*the limit is 20000")
        assert len(form.find_element("name", "corners").get_property("value").split()) == 4
        page.type("swath", "30", Keys.ENTER)
        page.shows("coverage", r"<img.*: 100% covered")
        wait_for("the shading", lambda: greens(*inside, outside) == [True, True, True, False])
        assert not page.browser.find_elements("tag name", "img")

        loaded = page.browser.execute_script("return performance.getEntriesByType('resource').map(it => it.name)")
        assert all(name.startswith((address, tiles)) for name in loaded) and page.browser.get_log("browser") == []
    assert gcaa_json("survey", "list", "--world", url)["surveys"][0]["covered"] == 1
