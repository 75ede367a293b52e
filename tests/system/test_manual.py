"""The manual: its examples print what it shows, and its links lead somewhere.

A page is followed block by block, as a reader would follow it:

- A `toml` block that opens with `# Save as FILE`, `# Add to FILE` or `# Add to FILE, under [TABLE]` edits that file.
- An `sh` block is run. One that opens with `# In the first terminal` is left running, and later commands call it.
- A `text` block straight after an `sh` block is what it must print. A line of `...` stands for any lines.
"""

import os
import re
import signal
import subprocess
import time
from pathlib import Path
from urllib.parse import unquote

import pytest
from support import GCAA, ROOT

DOCS = ROOT / "docs"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
EDIT = re.compile(r"# (Save as|Add to) ([\w.-]+)(?:, under (\[\w+\]))?\n")
NUMBER = re.compile(r"(?<!\w)-?\d+(?:\.\d+)?")
DAEMON_WARNING = re.compile(r"^\S+Z +WARN .*\n", re.MULTILINE)
# These change nothing, so they can be repeated until the mission has come as far as the page has.
QUERIES = ("gcaa status\n", "gcaa task list\n")
PATIENCE = 60


def blocks(page):
    """Each block's language and text, and the output shown after it."""
    return BLOCK.findall((DOCS / page).read_text())


def matches(shown, printed, in_real_time):
    """In real time, ports, times, column widths and the daemons' warnings vary. The other words must still match."""
    if in_real_time:
        printed = DAEMON_WARNING.sub("", printed)
        shown, printed = (re.sub(" +", " ", NUMBER.sub("#", text)) for text in (shown, printed))
    lines = (r"(?:.*\n)*" if line == "..." else re.escape(line) + r"\n" for line in shown.splitlines())
    return re.fullmatch("".join(lines), printed) is not None


def edit(text):
    verb, name, table = (heading := EDIT.match(text)).groups()
    old = Path(name).read_text() if verb == "Add to" else ""
    if table:
        assert f"{table}\n" in old
        Path(name).write_text(old.replace(f"{table}\n", f"{table}\n{text[heading.end() :]}", 1))
    else:
        Path(name).write_text(old + text)


def on_free_ports(script):
    return re.sub(r"^gcaa run\b", "gcaa run --listen=0 --http=0", script, flags=re.MULTILINE)


def check(script, shown, in_real_time=False):
    deadline = time.monotonic() + (PATIENCE if script in QUERIES else 0)
    while True:
        command = ["bash", "-eo", "pipefail", "-c", on_free_ports(script)]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=PATIENCE)
        assert done.returncode == 0, f"{script}failed with:\n{done.stdout}"
        if not shown or matches(shown, done.stdout, in_real_time):
            return
        assert time.monotonic() < deadline, f"{script}\nprinted:\n{done.stdout}\nbut the manual shows:\n{shown}"
        time.sleep(0.2)


@pytest.fixture(autouse=True)
def installed(tmp_path_factory, monkeypatch):
    """Puts the program on the path as `gcaa`, and clears any settings that would change what it prints."""
    folder = tmp_path_factory.mktemp("bin")
    (folder / "gcaa").symlink_to(GCAA)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    for name in [name for name in os.environ if name.startswith("GCAA_")]:
        monkeypatch.delenv(name)


def test_the_tutorial_works_as_written(start, monkeypatch):
    mission = None
    for language, text, shown in blocks("tutorial.md"):
        if language == "toml":
            edit(text)
        elif text.startswith("# In the first terminal\n"):
            # A reader needs time to watch the flight, and this test does not.
            command = text.split("\n", 1)[1].replace("--speed 5", "--speed 10")
            mission = start("bash", "-c", "exec " + on_free_ports(command))
            monkeypatch.setenv("GCAA_WORLD", mission.addresses()[0])
            assert matches(shown + "...", mission.log(), in_real_time=True), mission.log()
        else:
            assert language == "sh" and shown, f"this block would go unchecked:\n{text}"
            check(text, shown, in_real_time=mission is not None or text.startswith("gcaa run"))

    # The tutorial ends with Ctrl-C.
    mission.send_signal(signal.SIGINT)
    assert mission.wait(PATIENCE) == 0
    assert "projected utility" in mission.log()


@pytest.mark.parametrize(
    "page",
    [
        "explanation/algorithm.md",
        "explanation/faults.md",
        "explanation/radio.md",
        "explanation/tours.md",
        "guides/coordinates.md",
        "guides/deliveries.md",
        "guides/surveys.md",
        "guides/teamwork.md",
        "guides/unassigned-tasks.md",
        "guides/zones.md",
    ],
)
def test_a_simulation_prints_what_the_page_shows(page):
    Path("examples").symlink_to(ROOT / "examples")
    checked = 0
    for language, text, shown in blocks(page):
        if language == "toml" and EDIT.match(text):
            edit(text)
        elif language == "sh" and shown:
            check(text, shown)
            checked += 1
    assert checked


def prose(page):
    return re.sub(r"^ *```.*?^ *```$", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """The anchors that GitHub gives to the page's headings."""
    found = []
    for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE):
        words = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", heading)
        found.append(re.sub(r"[^\w -]", "", words.strip().lower()).replace(" ", "-"))
    return {f"{name}-{n}" if (n := found[:place].count(name)) else name for place, name in enumerate(found)}


def links(page):
    """Each relative link or image: as it is written, the file that it names, and its anchor."""
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r"\]\(([^)\s]+)", text) + re.findall(r"^\[[^]]+\]: +(\S+)", text, re.MULTILINE):
        if not re.match(r"[a-z]+:", link):
            path, _, anchor = unquote(link).partition("#")
            yield link, (page.parent / path).resolve() if path else page, anchor


def markdown_files():
    # A CI job may run as another user than the one who owns the checkout.
    command = ["git", "-c", f"safe.directory={ROOT}", "ls-files", "-z", "*.md"]
    names = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout
    pages = [ROOT / name for name in names.split("\0") if name]
    assert DOCS / "README.md" in pages
    return pages


def test_every_link_leads_somewhere():
    broken = [
        f"{page.relative_to(ROOT)}: {link}"
        for page in markdown_files()
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target))
    ]
    assert not broken, "\n".join(broken)


def test_every_page_is_in_the_index():
    index = DOCS / "README.md"
    assert set(DOCS.rglob("*.md")) - {target for _, target, _ in links(index)} == {index}


def test_every_picture_is_shown():
    shown = {target for page in markdown_files() for _, target, _ in links(page)}
    assert set((DOCS / "images").iterdir()) <= shown
