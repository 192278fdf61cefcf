"""A live network of real processes, with stuck readers, a full disk and dead links."""

import csv
import fcntl
import json
import os
import select
import subprocess
import threading
from contextlib import suppress

import pytest

import etdgt
from coordinator.results.live_folder import load_live
from etdgt import Agent, Polynomial, Unit
from node.transport.keys import write_keys
from tests.support.outside import call, need
from tests.support.processes import WAIT_SECONDS, until
from topologies.formats.sites import split_case

pytestmark = pytest.mark.slow

CASE = etdgt.build_case(
    [
        Agent("a", 20, [Unit(Polynomial([0, 2, 0.04]), 0, 90)]),
        Agent("b", 45),
        Agent("c", 10, [Unit(Polynomial([0, 3, 0.03]), 0, 90)]),
    ],
    "complete",
)
LIVE = "coordinator", "network.toml", "--live", "--json", "--step", "auto", "--tolerance", 0.01


@pytest.fixture(autouse=True)
def files(tmp_path):
    for name, text in split_case(CASE).items():
        (tmp_path / name).write_text(text)


@pytest.fixture
def full_pipe():
    """Makes pipes that have no room left, each as its reader and its writer."""
    files = []

    def make():
        reader, writer = os.pipe()
        os.write(writer, b"\n" * fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ))
        files.extend([open(reader, "rb", buffering=0), open(writer, "wb")])  # noqa: SIM115
        return files[-2:]

    yield make
    for file in files:
        file.close()


def read_until(reader, interval):
    """The set-points that come, up to that of an interval."""
    text = b""
    while b'"interval": %d,' % interval not in text or not text.endswith(b"\n"):
        assert select.select([reader], [], [], WAIT_SECONDS)[0]
        text += reader.read(2**16)
    return [json.loads(line) for line in text.splitlines() if line]


def answer(site, demand):
    """The set-point for a new demand, even one that cannot be met, which takes no rounds."""
    site.change(demand=demand)
    with suppress(etdgt.RunError):
        site.settled(30)
    assert site.set_point.shortfall == [max(demand + 30 - 180, 0)]
    return site.set_point


def test_readers_that_hang_or_close_hold_up_nobody(start, full_pipe):
    (_, hung), (reader, slow), (closing, closed) = full_pipe(), full_pipe(), full_pipe()
    closing.close()
    head = start(*LIVE, "--bind", "127.0.0.1:0", stdout=hung)
    address = head.expect(r"listening on (\S+)")[1]
    join = "node", "--agent", ".", "--coordinator", address, "--feed", "-", "--id"
    a, c = start(*join, "a", stdout=slow), start(*join, "c", stdout=closed)
    gate, heard = threading.Event(), []

    def hang(point):
        gate.wait(WAIT_SECONDS)
        heard.append(point)

    with etdgt.Site(CASE.agents[1], address, on_set_point=hang) as b:
        b.settled()
        c.expect("node c: cannot write to standard output: Broken pipe")
        assert not heard
        gate.set()
        demands = iter(range(200, 10**6))
        until(lambda: answer(b, next(demands)) and "not keeping up" in a.stderr, "a full backlog")
        last = answer(b, 50)
        points = read_until(reader, last.interval)
        missed = a.expect(r"node a: standard output has missed (\S+) lines?, of intervals 2 to")
        assert len(points) + int(missed[1].replace(",", "")) == last.interval
        assert (points[-1]["status"], heard[-1]) == ("verified", last)
        assert "site" not in head.stderr  # None was dropped.
    for command in head, c:
        command.process.terminate()
        assert command.wait(10) == 0
        assert "standard output has missed" in command.stderr


def test_sites_of_one_command_outlast_a_reader_of_both_their_streams(start, full_pipe):
    reader, hung = full_pipe()
    head = start(*LIVE, "--bind", "127.0.0.1:0")
    join = "node", "--agent", ".", "--coordinator", head.expect(r"listening on (\S+)")[1]
    how = {"stdin": subprocess.PIPE, "stdout": hung, "stderr": hung}
    sites = start(*join, "--id", "a,b,c", "--feed", "-", **how)
    until(head.lines, "the first interval")
    sites.feed(id="b", demnad=1)
    sites.feed(id="b", demand=50)
    until(lambda: head.lines()[-1]["demand"] == [80], "the second")
    reader.close()
    sites.process.terminate()
    assert sites.wait(10) == 0
    until(lambda: head.stderr.count("has left") == 3, "all to leave")


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mounted = call("mount", "-t", "tmpfs", "-o", "size=512k", "tmpfs", disk, code=None)
    need(not mounted.returncode, "mounting a small disk needs root")
    yield disk
    call("umount", "--lazy", disk)


def test_on_a_full_disk_dispatch_goes_on_and_the_records_follow(small_disk, start):
    out, ballast = small_disk / "out", small_disk / "ballast"
    head = start(*LIVE, "--out", out, "--bind", "127.0.0.1:0")
    address = head.expect(r"listening on (\S+)")[1]
    start("node", "--agent", ".", "--coordinator", address, "--id", "a,c")

    def fill():
        with pytest.raises(OSError, match="No space"):
            ballast.write_bytes(bytes(2**20))

    def recorded():
        with (out / "intervals.csv").open() as file:
            rows = [(int(row["number"]), float(row["demand"])) for row in csv.DictReader(file)]
        assert rows == [(each.number, each.demand[0]) for each in load_live(out).intervals]
        return rows

    with etdgt.Site(CASE.agents[1], address) as b:
        b.settled()
        fill()
        for demand in range(200, 230):
            answer(b, demand)
        ballast.unlink()
        head.expect("can be written again, and is up to date")
        assert head.stderr.count("No space left on device") == 1
        before = recorded()
        assert before == [(1, 75), *enumerate(range(230, 260), 2)]

        fill()
        answer(b, 50)
        head.process.terminate()
        assert head.wait() == 0
        assert "It lacks the intervals since" in head.stderr
        head = start(*LIVE, "--out", out, "--bind", address)
        last = answer(b, 60)
        head.expect("No space left on device")
        ballast.unlink()
        head.expect("can be written again")
        rows = recorded()
        assert (rows[:31], rows[-1]) == (before, (last.interval, 90))
        assert last.interval > 32


@pytest.mark.hosts
@pytest.mark.parametrize("method", [("--step", "auto"), ("--algorithm", "tree")])
def test_across_hosts_a_split_is_survived_and_healed(start, lab, tmp_path, method):
    *hosts, centre = lab.build(4, tmp_path, None)
    write_keys(tmp_path / "keys", CASE.ids)
    address, how = f"{centre.address}:5555", {"stdin": subprocess.PIPE}
    options = "--bind", address, "--keys", "keys", "--timeout", 3, "--tolerance", 0.01, *method
    head = start("coordinator", "network.toml", "--live", "--json", *options, prefix=centre.prefix)
    join = "node", "--agent", ".", "--keys", "keys", "--coordinator", address, "--feed", "-", "--id"
    a, b, c = (
        start(*join, id_, prefix=host.prefix, **how)
        for id_, host in zip(CASE.ids, hosts, strict=True)
    )

    def settled(demand):
        def found():
            lines = head.lines()
            return lines and lines[-1]["verified"] and lines[-1]["demand"] == [demand] and lines[-1]

        return until(found, f"a demand of {demand}")

    def cut(*ends):
        addresses = ", ".join(hosts[end].address for end in ends[1:])
        lab.drop(f"ip saddr {hosts[ends[0]].address} ip daddr {{ {addresses} }}")

    settled(75)
    cut(0, 1)
    a.feed(max=5, demand=21)
    assert settled(76)["allocation"]["a"] == [5]
    assert "going on without the dead links a → b, b → a" in head.stderr
    cut(0, 1, 2)
    b.feed(demand=50)
    assert settled(60)["allocation"].keys() == {"b", "c"}
    a.expect("no bridge joins a to the others")
    lab.heal()
    last = settled(81)
    until(lambda: a.lines()[-1]["interval"] >= last["number"], "site a's set-point")
    until(lambda: head.stderr.count("works again") == 4, "all four links")
    assert "dropped" not in head.stderr + c.stderr
