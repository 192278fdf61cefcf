"""`coordinator --live --http`, with real processes and a real browser."""

import json
import re
import socket
import subprocess
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from itertools import permutations

import pytest
from prometheus_client.parser import text_string_to_metric_families

import etdgt
from etdgt import Agent, InputError, Polynomial, Unit
from etdgt.dashboard.page_process import page_address
from node.transport.keys import write_keys
from tests.support.browser import browser
from tests.support.processes import is_alive, until
from topologies.formats.sites import split_case

MARKUP = '<b>"Süd" & co</b>'
CASE = etdgt.build_case(
    [
        Agent(MARKUP, 20, [Unit(Polynomial([0, 2, 0.04]), 0, 90)]),
        Agent("load", 45),
        Agent("spare", 10, [Unit(Polynomial([0, 3, 0.03]), 0, 90)]),
    ],
    list(permutations([MARKUP, "load", "spare"], 2)),
    name="<i>plants</i>",
)


class Network:
    """Three live sites, and their coordinator with its page."""

    def __init__(self, start, folder, *security):
        self.start = start
        for name, text in split_case(CASE).items():
            (folder / name).write_text(text)
        self.options = ["--live", "--json", "--out", "out", "--http", "127.0.0.1:0", *security]
        # No test waits for as long as a heartbeat takes with this timeout.
        self.options += ["--step", "auto", "--tolerance", 1e-3, "--timeout", 900]
        self.coordinate("127.0.0.1:0")
        join = "node", "--coordinator", self.address, "--agent", ".", *security[:2]
        self.load = start(*join, "--id", "load", "--feed", "-", stdin=subprocess.PIPE)
        self.spare = start(*join, "--id", "spare")
        start(*join, "--id", f"={MARKUP}")
        self.settled(75)

    def coordinate(self, bind):
        self.head = self.start("coordinator", "network.toml", "--bind", bind, *self.options)
        self.port = int(self.head.expect(r"the page is at http://127.0.0.1:(\d+)/")[1])
        self.address = self.head.expect(r"listening on (\S+)")[1]

    def settled(self, demand):
        def found():
            return [line for line in self.head.lines() if line["demand"] == [demand]]

        return until(found, f"a demand of {demand}")[-1]

    def get(self, path, method="GET", **headers):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, headers=headers)
            answer = connection.getresponse()
            return answer.status, answer.read().decode()

    def status(self, condition):
        def found():
            status = json.loads(self.get("/status.json")[1])
            return condition(status) and status

        return until(found, "the status")


def test_the_page_says_what_the_coordinator_says_and_no_client_holds_it_up(start, tmp_path):
    write_keys(tmp_path / "keys", CASE.ids)
    network = Network(start, tmp_path, "--keys", "keys", "--insecure")
    (page,) = network.head.process.children()

    with ExitStack() as stack:
        for start_of_request in b"", b"GET /status.json HTTP/1.1\r\nHost", b"\xff\0 junk\r\n\r\n":
            client = stack.enter_context(socket.create_connection(("127.0.0.1", network.port)))
            client.sendall(start_of_request)
        page.suspend()  # No client can do worse than that.
        network.load.feed(demand=60)
        line = network.settled(90)
        page.resume()
        status = network.status(lambda s: s["latest"] == line and s["phase"] == "resting")

    assert [(site["id"], site["state"]) for site in status["sites"]] == [
        (id_, "up") for id_ in CASE.ids
    ]
    assert [point["demand"] for point in status["history"]] == [75, 90]
    assert len(status["links"]) == 6
    assert 0 < sum(link["bytes"] for link in status["links"]) < status["bytes"]
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(network.get("/metrics")[1])
        for sample in family.samples
    }
    assert samples["etdgt_site_up", MARKUP] == 1
    assert samples["etdgt_price", "1"] == line["price"][0]
    assert samples["etdgt_intervals_total", "converged"] == 2
    assert network.get("/healthz") == (200, "ok: resting\n")
    assert network.get("/../pyproject.toml")[0] == 404
    assert network.get("/", "POST")[0] == 501
    assert network.get("/status.json", Host="other.example")[0] == 403

    network.head.process.kill()
    until(lambda: not is_alive(page), "the page to end with its coordinator")
    network.coordinate(network.address)
    assert network.status(lambda s: s["history"])["history"][0] == status["history"][0]
    network.settled(90)
    network.head.process.children()[0].kill()
    network.head.expect("The network carries on without it")
    network.load.feed(demand=30)
    assert network.settled(60)["verified"]
    network.head.process.terminate()
    assert network.head.wait() == 0


@pytest.mark.slow
def test_in_a_browser_it_updates_by_itself_and_shows_names_as_text(start, tmp_path):
    with browser() as chromium:
        network = Network(start, tmp_path)

        def shows(id_, text):
            script = "return document.getElementById(arguments[0]).innerText"
            until(lambda: text in chromium.execute_script(script, id_), f"{text} in {id_}")

        def count(selector):
            script = "return document.querySelectorAll(arguments[0]).length"
            return chromium.execute_script(script, selector)

        chromium.get(f"http://127.0.0.1:{network.port}/")
        shows("state", "Settled and verified.")
        shows("case", "<i>plants</i>")
        shows("sites", MARKUP)
        shows("legend", MARKUP)
        assert (count("#graph circle.up"), count("#graph .link"), count("b, h1 i")) == (3, 6, 0)

        network.load.feed(demand=60)
        shows("tiles", "90 MW")
        network.load.feed(demand=-40)
        shows("tiles", "Surplus\n10 MW")
        shows("legend", "surplus")
        status = network.status(bool) | {"waiting_seconds": 70}
        status["links"][0] |= {"state": "dead", "up": False}
        script = "show(arguments[0]); return [byId('state').innerText, byId('graph').innerHTML]"
        headline, graph = chromium.execute_script(script, status)
        assert re.search("stale: a change has waited 70 s.*Dead link: load → ", headline)
        assert graph.count('"link dead"') == 1
        network.spare.process.suspend()
        network.load.feed(demand=50)
        shows("state", "Held up: ")
        network.spare.process.resume()
        shows("tiles", "80 MW")
        network.spare.process.terminate()
        shows("state", "without 1 of the 3 sites")
        shows("events", "spare")
        assert count("#graph circle.away") == 1
        until(lambda: count("#outputs .line, #price .line, #bytes path") == 3, "the three charts")
        assert chromium.get_log("browser") == []

        network.head.process.terminate()
        shows("state", "No answer from the coordinator")


def test_beyond_loopback_needs_insecure():
    with pytest.raises(InputError, match=r"other machines.*--http 127.0.0.1:8080, or --insecure"):
        page_address("0.0.0.0:8080", insecure=False)
    assert page_address("*:8080", insecure=True) == ("0.0.0.0", 8080)


def test_a_port_in_use_is_refused_before_a_folder_is_made(start, tmp_path):
    (tmp_path / "network.toml").write_text(split_case(CASE)["network.toml"])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        options = "--bind", "127.0.0.1:0", "--live", "--out", "out", "--http", address
        head = start("coordinator", "network.toml", *options)
        assert head.wait() == 2
    assert f"cannot listen on {address}: Address already in use" in head.stderr
    assert not (tmp_path / "out").exists()
