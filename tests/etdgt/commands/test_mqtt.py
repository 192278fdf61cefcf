"""The manual's MQTT commands, as they stand, against a broker on loopback."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.outside import CHECKOUT, need
from tests.support.processes import WAIT_SECONDS, until
from tests.support.sites import CASE
from topologies.formats.sites import split_case

MANUAL = "".join(page.read_text("utf-8") for page in (CHECKOUT / "docs").glob("*.md"))
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])


@pytest.fixture
def shell(tmp_path):
    """Starts a command line, whose whole pipeline is ended with the test."""
    for program in "mosquitto", "mosquitto_sub", "mosquitto_pub":
        need(shutil.which(program, path=PATH), f"{program} is not installed")

    def end(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait(WAIT_SECONDS)

    def shell(line, log):
        with (tmp_path / log).open("wb") as file:
            process = subprocess.Popen(
                ["sh", "-c", line],
                cwd=tmp_path,
                env=os.environ | {"PATH": PATH},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        stack.callback(end, process)
        return process

    with ExitStack() as stack:
        yield shell


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.mark.slow
def test_readings_come_in_and_set_points_go_out_even_after_the_broker_restarts(
    start, shell, tmp_path
):
    (tmp_path / "sites").mkdir()
    for name, text in split_case(CASE).items():  # Its agent a is the manual's site 1.
        file = tmp_path / "sites" / name.replace("-a.", "-1.")
        file.write_text(text.replace('"a"', '"1"'), "utf-8")
    head = start("coordinator", "sites/network.toml", "--bind", "127.0.0.1:0", "--live")
    address, port = head.expect(r"listening on (\S+)")[1], free_port()
    start("node", "--id", "b,c,d", "--agent", "sites", "--coordinator", address)
    blocks = re.findall(r"```sh\n(mosquitto.*?)```", MANUAL, re.DOTALL)
    site, others = (
        block.replace("127.0.0.1:5555", address).replace("-p 1883", f"-p {port}")
        for block in blocks
    )
    meter, controller = others.splitlines()
    (tmp_path / "broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")

    def start_broker(log):
        broker = shell("exec mosquitto -c broker.conf", log)
        until(lambda: "running" in (tmp_path / log).read_text(), "the broker")
        return broker

    def set_point_at(output):
        def found():
            lines = (tmp_path / "controller").read_text().split("\n")[:-1]
            points = map(json.loads, lines)
            return [each for each in points if each["allocation"] == [pytest.approx(output)]]

        return until(found, f"a set-point of {output:g}")[0]

    began, broker = datetime.now(UTC), start_broker("broker")
    assert shell(meter, "meter").wait(WAIT_SECONDS) == 0  # Before the site, which gets it retained.
    shell(site, "site")
    shell(controller, "controller")
    # The marginal costs 2 + w and 1 + 0.8 v are equal, and w + v = 12.5 + 17.
    point = set_point_at((0.8 * 29.5 - 1) / 1.8)
    assert (point["id"], point["status"]) == ("1", "verified")
    assert began <= datetime.fromisoformat(point["time"]) <= datetime.now(UTC)
    assert (tmp_path / "site").read_text().count("the key 'meter' is ignored") == 1

    broker.terminate()
    broker.wait(WAIT_SECONDS)
    start_broker("broker again")
    cost = '{"cost": {"quadratic": 0.1, "linear": 2}}'
    assert shell(re.sub("'.*'", f"'{cost}'", meter), "meter").wait(WAIT_SECONDS) == 0
    set_point_at(0.8 * 29.5 - 1)
