"""Other people's tools, against a live swarm and its files."""

import json
import sys
from collections import Counter
from io import BytesIO
from pathlib import Path
from xml.etree import ElementTree

import grpc
import pytest
from google.protobuf import descriptor_pool, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from mcap.reader import make_reader
from mcap.writer import Writer
from mcap_protobuf.decoder import DecoderFactory
from support import EXAMPLES, GCAA, ROOT, gcaa_json, need, run


def test_the_python_example_queries_and_watches_the_world_and_an_agent(start):
    scenario = EXAMPLES / "two-tasks.toml"
    url, _ = start(GCAA, "run", scenario, "--speed=2", "--stay-up", "--listen=0", "--http=0").addresses()
    lines = run(sys.executable, ROOT / "examples/watch_allocation.py", url.removeprefix("http://")).splitlines()
    assert lines[0] == "world: 3 agents and 2 tasks"
    assert sum("a1→survey a2→survey" in line for line in lines) >= 2
    assert lines[-2:] == ["world: survey ← a1, a2", f"world: utility {gcaa_json('simulate', scenario)['utility']:.4f}"]


def test_a_client_with_no_protos_calls_the_world_over_tls_by_reflection(start):
    scenario = EXAMPLES / "two-tasks.toml"
    run(GCAA, "certs", "fleet", scenario)
    url, _ = start(GCAA, "world", scenario, "--tls=tls/world", "--listen=0", "--http=0").addresses()
    files = (Path("tls/viewer-main", name).read_bytes() for name in ("ca.pem", "key.pem", "cert.pem"))
    options = [("grpc.ssl_target_name_override", "world.gcaa")]
    channel = grpc.secure_channel(url.removeprefix("https://"), grpc.ssl_channel_credentials(*files), options)

    pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
    method = pool.FindServiceByName("gcaa.v1.WorldService").FindMethodByName("GetAllocation")
    response = message_factory.GetMessageClass(method.output_type)
    answer = response.FromString(channel.unary_unary("/gcaa.v1.WorldService/GetAllocation")(b"", timeout=30))
    assert list(answer.allocation.missing) == ["a1", "a2", "a3"]


def test_pythons_mcap_decodes_a_recording():
    result = gcaa_json("run", "--lockstep", "--listen=0", "--http=0", "--record=flight.mcap")
    with Path("flight.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        messages = [(channel.topic, decoded) for _, channel, _, decoded in reader.iter_decoded_messages()]
    steps = dict.fromkeys(["/states", "/links", "/assignments", "/score"], 101)
    own = Counter(topic for topic, message in messages if message.DESCRIPTOR.full_name.startswith("gcaa."))
    assert own == {"/scenario": 1, **steps}

    last = dict(messages)
    assert last["/score"].utility == result["utility"]
    assert last["/states"].vehicles[0].position.x == result["agents"][0]["position"][0]
    assert [list(task.agents) for task in last["/assignments"].tasks] == [task["agents"] for task in result["tasks"]]
    Path("recorded.json").write_text(last["/scenario"].json)
    assert gcaa_json("simulate", "recorded.json") == result


@pytest.mark.parametrize("is_open_ended", [False, True])
def test_pythons_mcap_reads_a_repaired_recording_and_report_reads_its_compressed_copy(is_open_ended):
    scenario = gcaa_json("check", EXAMPLES / "two-tasks.toml")["scenario"]
    scenario.setdefault("world", {})["open_ended"] = is_open_ended
    Path("mission.json").write_text(json.dumps(scenario))
    run(GCAA, "simulate", "mission.json", "--record=whole.mcap")
    whole = Path("whole.mcap").read_bytes()
    chunks = make_reader(BytesIO(whole)).get_summary().chunk_indexes
    Path("cut.mcap").write_bytes(whole[: chunks[len(chunks) // 2].chunk_start_offset + 60])
    run(GCAA, "repair", "cut.mcap")
    messages = list(make_reader(BytesIO(whole)).iter_messages())
    kept = list(make_reader(BytesIO(Path("cut-repaired.mcap").read_bytes())).iter_messages())
    assert len(kept) > 20 and [it[2] for it in kept] == [it[2] for it in messages[: len(kept)]]

    with Path("small.mcap").open("wb") as file:
        writer, channels = Writer(file), {}
        writer.start()
        for schema, channel, message in messages:
            if channel.id not in channels:
                schema_id = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.id] = writer.register_channel(channel.topic, channel.message_encoding, schema_id)
            writer.add_message(channels[channel.id], message.log_time, message.data, message.publish_time)
        writer.finish()
    for name in ["whole", "small"]:
        run(GCAA, "report", f"{name}.mcap", f"--out={name}")
    assert Path("small/series.csv").read_text().replace("small", "whole") == Path("whole/series.csv").read_text()


def test_the_papers_figures_are_redrawn_as_valid_svg():
    run(GCAA, "study", "paper", "--out=figures")
    for number in range(2, 10):
        text = " ".join(ElementTree.parse(f"figures/figure-{number}.svg").getroot().itertext())
        assert "gcaa" in text and "trade" in text


def test_systemd_accepts_the_units_and_finds_them_hardened():
    need("systemd-analyze")
    # systemd refuses a line that has a noncharacter in it.
    odd = '\n[[agents]]\nid = "a\\uffff\\ufdd0\\U0010fffe"\nposition = [0, 0]\n'
    Path("mission.toml").write_text((EXAMPLES / "two-tasks.toml").read_text() + odd)
    run(GCAA, "deploy", "systemd", "mission.toml", "--out=.")
    run(GCAA, "deploy", "systemd", EXAMPLES / "field.toml", "--vehicle=serial:///dev/ttyAMA0:921600", "--out=field")
    units = [*Path().glob("*.service"), Path("field/gcaa-agent-d1.service")]
    assert len(units) == 6
    for unit in units:
        unit.write_text(unit.read_text().replace("/usr/local/bin/gcaa", str(GCAA)))
        run("systemd-analyze", "verify", "--recursive-errors=no", unit.resolve())
        run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit.resolve())
