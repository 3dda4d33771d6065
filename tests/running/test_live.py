"""Real time, and a Mosquitto of the test's own on loopback."""

import contextlib
import json
import queue
import shutil
import signal
import socket
import subprocess
import time

import pytest
from paho.mqtt import client, enums
from ticker import Ticker

import emulator
from emulator import InputError, Simulation
from nodes import Protocol
from support import EMULATE, ROOT, Launched, run, wait_until

TICKER = f"{ROOT}/tests/running/ticker.py"
SMALL = {"nodes": 2, "field": "9x9", "backend": "local"}


class Mosquitto:
    def __init__(self, folder):
        self.folder, self.process = folder, None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}/farm"

    def start(self, *settings):
        lines = (
            f"listener {self.port} 127.0.0.1",
            "user root",
            *(settings or ["allow_anonymous true"]),
        )
        (path := self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.process = subprocess.Popen([self.program, "-c", path], stderr=subprocess.DEVNULL)
        wait_until(self.answers)

    def answers(self):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @contextlib.contextmanager
    def client(self):
        """With a queue of the outputs."""
        heard, own = queue.Queue(), client.Client(enums.CallbackAPIVersion.VERSION2)
        own.on_message = lambda _, __, it: heard.put((it.topic, json.loads(it.payload)))
        own.on_subscribe = lambda *_: heard.put(None)
        own.connect("127.0.0.1", self.port)
        own.subscribe("farm/out/#", 1)
        own.loop_start()
        heard.get(timeout=30)
        yield own, heard
        own.disconnect()
        own.loop_stop()


@pytest.fixture
def broker(tmp_path):
    broker = Mosquitto(tmp_path)
    broker.program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if not broker.program:
        pytest.skip("Mosquitto is not installed")
    yield broker
    broker.kill()


def step_until(simulation, condition):
    return wait_until(lambda: condition(snapshot := simulation.step(0.05)) and snapshot)


def test_no_output_comes_before_its_time_and_the_pace_changes_nothing():
    result = None
    with Simulation(protocol=Ticker, realtime=5, duration=2, **SMALL) as simulation:
        began = time.monotonic()
        while not result:
            result = simulation.step(0.5).result
            assert time.monotonic() - began >= simulation.now / 5 - 1e-6
    assert result.digest == run(Ticker, duration=2, **SMALL).digest
    assert result.scenario.realtime is None


def test_a_run_that_falls_behind_says_so(caplog):
    class Sluggish(Protocol):
        def start(self):
            self.node.after(0.01, time.sleep, 0.2)

    result = run(Sluggish, realtime=True, duration=0.1, stop_when_idle=False, **SMALL)
    assert result.wall_seconds["most_behind"] > 0.3
    assert "s behind the wall clock" in caplog.text and "fell behind" in result.notes[0]


def test_a_run_without_a_duration_keeps_a_bounded_history(monkeypatch):
    monkeypatch.setattr("emulator.results.recording._MAX_ENDLESS_ROWS", 20)
    with Simulation(protocol=Ticker, realtime=1e9, **SMALL) as simulation:
        simulation.step(100.5)
        result = simulation.result()
    assert [row["time"] for row in result.history] == [*range(0, 101, 8), 100.5]
    again = emulator.run(result.scenario, protocol=Ticker)
    assert (again.digest, again.history) == (result.digest, result.history)


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "number"), [("local", signal.SIGTERM), ("ray", signal.SIGINT)])
def test_a_signal_ends_a_paced_run_in_good_order(tmp_path, emulate, backend, number):
    flags = f"--protocol={TICKER} --nodes=2 --backend={backend} --realtime --output=said --out=live"
    with Launched(EMULATE, *flags.split(), "--json", cwd=tmp_path) as command:
        wait_until(
            lambda: (said := tmp_path / "said").exists() and '"number": 9' in said.read_text()
        )
        command.process.send_signal(number)
        assert command.finish() == 0
    summary = json.loads(command.out.read_text())
    assert summary["complete"] and summary["notes"][0].startswith("stopped at t=")
    assert emulate("live/run.toml --backend local --json").json["digest"] == summary["digest"]


def test_outputs_go_out_and_only_good_commands_come_in(broker):
    broker.start()
    good = json.dumps({"type": "Add", "fields": {"amount": 1}})
    bad = ["", "[]", "{", b"\x80\x04N.", '{"type": "Private"}', '{"type": ["Add"]}', "[" * 4000]
    bad += [
        f'{{"type": "Add", "amount": {it}}}' for it in ('"1"', "1.5", "NaN", "9" * 30, '1, "x": 1')
    ]
    with broker.client() as (own, heard):
        own.publish("farm/in/1", good, 1, retain=True).wait_for_publish(30)
        with Simulation(protocol=Ticker, mqtt=broker.url, realtime=10, **SMALL) as simulation:
            for text in (*bad, good + " " * 5000):
                own.publish("farm/in/1", text, 1)
            for topic in ("2", "-1", "x", "1"):
                own.publish(f"farm/in/{topic}", good, 1)
            own.publish("farm/in/1", '{"type": "Add", "amount": 10}', 1)
            step_until(simulation, lambda it: it.reports[1].get("total") == 11)
            simulation.step(0.1)
            result = simulation.result()
        for number in range(round(result.scenario.duration * 20)):
            expected = {"time": number / 20, "node": 0, "number": number}
            assert heard.get(timeout=30) == ("farm/out/0", expected)
    assert "broken_into" not in result.reports[1]
    counts = [
        result.metrics[it] for it in ("commands_accepted", "commands_dropped", "outputs_dropped")
    ]
    assert counts == [2, len(bad) + 5, 0]
    assert all(f"as {it};" in " ".join(result.notes) for it in ("bad", "old", "too long"))


def test_a_flood_of_commands_is_cut_to_the_limit(broker, monkeypatch):
    monkeypatch.setattr("emulator.running.broker.COMMANDS_A_SECOND", 2)
    broker.start()
    with (
        broker.client() as (own, _),
        Simulation(protocol=Ticker, mqtt=broker.url, realtime=10, **SMALL) as simulation,
    ):
        for _ in range(300):
            own.publish("farm/in/1", '{"type": "Add", "amount": 1}', 1)
        counted = simulation._broker.metrics
        step_until(simulation, lambda it: sum(counted().values()) >= 300 and it.reports[1])
        result = simulation.result()
    assert result.reports[1]["total"] == result.metrics["commands_accepted"] < 100
    assert "as too frequent" in " ".join(result.notes)


def test_a_broker_that_is_killed_is_found_again_and_the_replay_is_the_same(
    broker, tmp_path, emulate, monkeypatch
):
    monkeypatch.setattr("emulator.running.broker.MAX_QUEUED", 10)
    broker.start()
    with Simulation(
        protocol=TICKER, mqtt=broker.url, realtime=4, out="live", **SMALL
    ) as simulation:
        for total in (1, 2):
            with broker.client() as (own, heard):
                step_until(simulation, lambda _: simulation._broker._is_connected and heard.qsize())
                own.publish("farm/in/1", '{"type": "Add", "amount": 1}', 1)
                step_until(simulation, lambda it, to=total: it.reports[1].get("total") == to)
            if total == 1:
                broker.kill()
                simulation.step(2)
                broker.start()
        result = simulation.result()
    broker.kill()
    assert result.metrics["outputs_dropped"] >= 30
    assert all(it in " ".join(result.notes) for it in ("lost the broker", "did not reach"))
    assert emulate("live/run.toml --json").json["digest"] == result.digest


def test_a_broker_that_is_absent_at_the_start_is_an_error(broker, emulate):
    ended = emulate("--protocol beacon --backend local --mqtt", broker.url)
    assert (
        ended.status == 2
        and f"cannot connect to the broker at 127.0.0.1:{broker.port}" in ended.err
    )


def test_tls_and_a_password_that_is_kept_nowhere(broker, tmp_path, emulate, monkeypatch):
    certificate, key, users = (tmp_path / it for it in ("broker.crt", "broker.key", "users"))
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    more = "-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key
    subprocess.run([*request.split(), *more], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "me", "sesame"], check=True)
    broker.start(f"certfile {certificate}", f"keyfile {key}", f"password_file {users}")
    url = broker.url.replace("mqtt://", "mqtts://me@")

    def attempt():
        return emulate(
            f"--protocol {TICKER} --nodes 2 --duration 1 --backend local --out a --mqtt", url
        )

    monkeypatch.setenv("WSN_MQTT_PASSWORD", "barley")
    assert "self-signed certificate" in attempt().err.replace("self signed", "self-signed")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert "Not authorized" in attempt().err
    monkeypatch.setenv("WSN_MQTT_PASSWORD", "sesame")
    assert (ended := attempt()).status == 0
    assert emulator.load("a").metrics["outputs_dropped"] == 0
    stored = b"".join(it.read_bytes() for it in (tmp_path / "a").iterdir())
    assert b"sesame" not in stored + (ended.out + ended.err).encode()


@pytest.mark.parametrize(
    "url",
    [
        "mqtt://me:sesame@127.0.0.1",
        "mqtt://me:sesame#@127.0.0.1",
        "mqtt://me:1/sesame@127.0.0.1",
        "me:sesame@127.0.0.1",
        "http://127.0.0.1",
        "mqtt://127.0.0.1:0",
        "mqtt://127.0.0.1/a/+",
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="URL") as refusal:
        emulator.Scenario(mqtt=url)
    assert "sesame" not in str(refusal.value)


def test_a_sweep_is_never_live():
    with pytest.raises(InputError, match="a sweep takes no realtime"):
        emulator.sweep(emulator.Scenario(realtime=2), vary={"nodes": [2, 3]})
