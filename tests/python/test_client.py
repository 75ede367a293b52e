"""The client of a live world."""

import itertools
import signal
import threading
from pathlib import Path

import pytest
from missions import drone, line
from support import GCAA, run, wait_for

import gcaa_swarm as gcaa

OPEN = line(agents=[drone("d1", 0), drone("d2", 0, 30)], tasks=[], world={"open_ended": True})


@pytest.fixture
def serve(start):
    """Starts a world with no agents, and returns it with its address."""
    Path("open.toml").write_text(OPEN.to_toml())

    def serve(*flags, port=0):
        world = start(GCAA, "world", "open.toml", f"--listen={port}", "--http=0", *flags)
        return world, world.addresses()[0]

    return serve


def test_a_mission_is_changed_and_followed():
    with gcaa.launch(OPEN, speed=20) as swarm:
        assert swarm.scenario() == OPEN
        swarm.add_zone("yard", circle={"position": (50, 0), "radius": 20})
        assert [zone["id"] for zone in swarm.zones()] == ["yard"]
        swarm.add_task("mast", position=(100, 0), requires=["lidar"], data={"order": 7})
        assert swarm.add_tasks([gcaa.Task(id="spare", position=(0, 99), earliest=1e5)]) == ["spare"]
        assert (swarm.cancel_task("spare"), swarm.cancel_task("spare")) == (True, False)
        assert (swarm.edit_task("mast", requires=None), swarm.edit_task("mast", clear="requires")) == (True, False)
        done = next(event for event in swarm.events() if event.kind == "completed")
        assert (done.task, done.data) == ("mast", {"order": 7})
        assert swarm.retry_task("mast", position=(0, 60)) == ["mast"]
        assert next(swarm.events(done)).kind == "retried"

        assert swarm.add_survey("lawn", polygon=[(0, 100), (60, 100), (60, 140), (0, 140)], swath=20).coverable == 1
        assert next(now for now in swarm.watch() if now.surveys and now.surveys[0].status == "completed").breaches == []
        assert swarm.surveys()[0].covered > 0.99 and swarm.remove_zone("yard")
        assert swarm.order("hold", "d2") == [gcaa.Answer("d2", "obeyed", None)]
        assert swarm.order("withdraw", []) == []
        wait_for("the hold", lambda: swarm.status().agents[1].status == "held")
        swarm.set_range(70)
        swarm.set_paused(True)
        wait_for("the pause", lambda: swarm.status().phase == "paused")
        assert swarm.status().to_dict()["range"] == 70
    with pytest.raises(gcaa.Unreachable):
        gcaa.connect(swarm.address, wait=0)


def test_an_agent_is_added_and_another_removed():
    with gcaa.launch(OPEN, speed=20) as swarm:
        swarm.add_task("lift", position=(100, 0), requires=["winch"])
        swarm.add_agent("crane", position=(50, 0), max_speed=15, max_acceleration=3, capabilities=["winch"])
        next(event for event in swarm.events() if event.kind == "completed")
        assert swarm.tasks()[0].agents == ["crane"]
        assert (swarm.remove_agent("d2"), swarm.remove_agent("d2")) == (True, False)
        assert [agent.status == "removed" for agent in swarm.status().agents] == [False, True, False]
        with pytest.raises(gcaa.InputError, match='did you mean "max_speed"'):
            swarm.add_agent("d4", position=(0, 0), max_sped=1)


def test_a_refusal_says_why(serve):
    world = gcaa.connect(serve()[1])
    for call, cause in [
        (lambda: world.add_task("t", positon=(1, 1)), 'did you mean "position"'),
        (lambda: world.add_task("t", position=(1, 2, 3, 4)), "position"),
        (lambda: world.add_task("t", position=(1, 1), reward=-1), "negative"),
        (lambda: world.add_zone("z", polygon=[(0, 0)]), "polygon"),
        (lambda: world.add_survey("s", polygon=[(0, 0), (9, 0), (9, 9)]), "swath"),
        (lambda: world.cancel_task("absent"), "absent"),
        (lambda: world.order("hlod"), 'did you mean "hold"'),
        (lambda: world.order("hold", ["d9"]), "d9"),
        (lambda: gcaa.connect("ftp://here"), "must start with http"),
    ]:
        with pytest.raises(gcaa.InputError, match=cause):
            call()
    assert world.tasks() == []


def test_a_certificate_folder_gives_its_role(serve):
    run(GCAA, "certs", "fleet", "open.toml", "--dir=tls")
    _, address = serve("--tls=tls/world")
    gcaa.connect(address, tls="tls/operator-main").add_task("mast", position=(9, 9))
    viewer = gcaa.connect(address, tls=Path("tls/viewer-main"))
    assert [task.id for task in viewer.tasks()] == ["mast"]
    with pytest.raises(gcaa.Error, match="operator") as refusal:
        viewer.cancel_task("mast")
    assert not isinstance(refusal.value, gcaa.Unreachable)


def test_no_event_is_lost_or_repeated_when_the_world_restarts(serve):
    process, address = serve("--state-dir=state")
    port = address.rsplit(":", 1)[1]
    world, events, times = gcaa.connect(address), [], []
    readers = [
        threading.Thread(target=lambda: [events.append(event) for event in world.events()]),
        threading.Thread(target=lambda: [times.append(len(now.tasks)) for now in world.watch(0)]),
    ]
    for reader in readers:
        reader.start()
    numbers = itertools.count()
    try:
        for ending in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
            world.add_tasks({"id": f"t{next(numbers)}", "position": (9, 9)} for _ in range(300))
            process.send_signal(ending)
            process.wait()
            with pytest.raises(gcaa.Unreachable):
                world.order("hold")
            meanwhile = threading.Thread(target=world.add_task, args=[f"t{next(numbers)}"], kwargs={"position": (9, 9)})
            meanwhile.start()
            process, _ = serve("--state-dir=state", port=port)
            meanwhile.join()
        wait_for("the last event", lambda: events and events[-1].task == "t902" and times[-1:] == [903])
    finally:
        world.close()
        for reader in readers:
            reader.join()
    assert [event.sequence for event in events] == list(range(1, len(events) + 1))
    assert [event.task for event in events if event.kind == "added"] == [f"t{number}" for number in range(903)]

    process.kill()
    process.wait()
    process, _ = serve(port=port)
    impatient = gcaa.connect(address, patience=0.5)
    with pytest.raises(gcaa.InputError, match="another mission"):
        next(impatient.events(events[0]))
    process.kill()
    process.wait()
    for call in (impatient.status, impatient.wait, lambda: next(impatient.events())):
        with pytest.raises(gcaa.Unreachable):
            call()
