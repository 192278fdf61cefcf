"""Runs of several commands, which `record.py` makes on a release and the tests make again."""

import json
import subprocess
from contextlib import closing
from http.client import HTTPConnection

from tests.support.processes import until


def run_sites(start, command):
    """Start a coordinator and the sites in the folder `sites`. Returns what each printed."""
    coordinator, nodes = _start_network(start, command)
    result = coordinator.result()
    assert nodes.wait() == 0
    return {"result": result, "set_points": _in_order(nodes.lines())}


def run_live(start, command, feed):
    """Let a live network settle, and again after each line of the feed. Then stop it."""
    coordinator, nodes = _start_network(start, command)

    def wait_for_interval(count):
        until(lambda: len(coordinator.lines()) == count, f"{count} intervals")
        expected = sum(len(interval["allocation"]) for interval in coordinator.lines())
        until(lambda: len(nodes.lines()) == expected, f"{expected} set-points")

    wait_for_interval(1)
    for count, line in enumerate(feed, 2):
        nodes.feed(**line)
        wait_for_interval(count)
    coordinator.process.terminate()
    assert coordinator.wait() == 0
    nodes.kill()
    return {"intervals": coordinator.lines(), "set_points": _in_order(nodes.lines())}


def read_status(start, command):
    """The /status.json of a live network that has settled once."""
    coordinator, nodes = _start_network(start, command)
    port = int(coordinator.expect(r"the page is at http://127.0.0.1:(\d+)/")[1])

    def settled():
        with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", "/status.json")
            status = json.load(connection.getresponse())
        is_up = all(site["state"] == "up" for site in status["sites"])
        return is_up and status["history"] and status["bytes"] and status

    status = until(settled, "an interval on the page")
    coordinator.process.terminate()
    assert coordinator.wait() == 0
    nodes.kill()
    return status


def _start_network(start, command):
    coordinator = start(*command.split(), "--bind", "127.0.0.1:0", "--json")
    address = coordinator.expect(r"listening on (\S+)")[1]
    options = "--id", "1-3", "--agent", "sites", "--feed", "-", "--coordinator", address
    return coordinator, start("node", *options, stdin=subprocess.PIPE)


def _in_order(set_points):
    return sorted(set_points, key=lambda line: (line["interval"], line["id"]))
