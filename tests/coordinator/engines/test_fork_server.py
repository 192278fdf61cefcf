"""The fork server when it dies, with many descriptors, and under a mock of macOS."""

import os
import signal
import sys
from types import SimpleNamespace

import psutil
import pytest

import etdgt
from coordinator.engines import launcher, local_nodes
from coordinator.engines.hooks import Hooks
from coordinator.settings import Settings
from node import fork_server, host
from node.protocol import ping_timer
from node.transport import connections, meter

PATIENT = Settings(timeout=600)  # Beyond any test's own limit, so a wait for it fails the test.


@pytest.fixture
def pair(tmp_path):
    path = tmp_path / "pair.csv"
    path.write_text("id,demand,min,max,quadratic,linear\na,20,0,90,0.04,2\nb,70,0,90,0.03,3\n")
    return etdgt.load_case(path)


@pytest.fixture
def forked(monkeypatch):
    """Makes the fork server a fork of the test, which inherits its mocks. Lists each one."""
    servers, pipe, ends = [], os.pipe, []

    def remember():
        ends[:] = pipe()
        return tuple(ends)

    def spawn(theirs):
        servers.append(local_nodes._fork(theirs, ends[1], {}))
        return servers[-1]

    monkeypatch.setattr(os, "pipe", remember)
    monkeypatch.setattr(local_nodes, "_spawn", spawn)
    return servers


def test_a_crash_before_the_order_is_named(monkeypatch, forked, pair):
    monkeypatch.setattr(fork_server, "set_title", lambda _: os.kill(os.getpid(), signal.SIGKILL))
    make_job = launcher.make_job

    def once_it_is_dead(*given):
        forked[0].wait(30)
        return make_job(*given)

    monkeypatch.setattr(launcher, "make_job", once_it_is_dead)
    result = launcher.run(pair, PATIENT, Hooks())

    assert result.status == "aborted"
    assert "the fork server, which starts the nodes, was killed (Killed" in result.message


def test_a_death_during_the_run_is_named(forked, pair):
    def kill(round_, *_):
        if round_ > 3 and forked:
            forked.pop().kill()

    result = launcher.run(pair, Settings(timeout=600, rounds=10**6), Hooks(progress=kill))

    assert result.status == "aborted"
    assert "fork server" in result.message


def test_nodes_that_all_fail_end_the_run(monkeypatch, forked, pair):
    monkeypatch.setattr(fork_server, "serve", lambda *_: 1 / 0)
    assert "exited with status 1" in launcher.run(pair, PATIENT, Hooks()).message


def test_no_round_waits_for_a_ping(monkeypatch, forked, pair):
    monkeypatch.setattr(connections, "MOST_IN_A_ROW", 1)
    monkeypatch.setattr(ping_timer, "ping_pause", lambda *_: 600)
    assert launcher.run(pair, Settings(timeout=3000), Hooks()).verified


def test_descriptors_from_1024_up(forked, pair):
    if (host.allow_open_files() or 2048) < 2048:
        pytest.skip("needs 2,048 descriptors")
    taken = [os.open(os.devnull, os.O_RDONLY) for _ in range(1024)]
    try:
        assert launcher.run(pair, Settings(), Hooks()).verified
    finally:
        for descriptor in taken:
            os.close(descriptor)


def test_macos_needs_no_setproctitle_and_estimates_bytes(monkeypatch, forked, pair):
    measured = launcher.run(pair, Settings(), Hooks()).bytes
    monkeypatch.setitem(sys.modules, "setproctitle", None)
    for module in host, meter:
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="darwin"))
    no_inodes = {"fstat": lambda _: SimpleNamespace(st_ino=0)}
    monkeypatch.setattr(meter, "os", SimpleNamespace(**vars(os) | no_inodes))

    result = launcher.run(pair, Settings(), Hooks())

    assert result.verified
    assert (measured.estimated, result.bytes.estimated) == (not psutil.LINUX, True)
    assert measured.total / 2 < result.bytes.total < measured.total * 2


def test_macos_refuses_an_infinite_limit_and_gets_a_finite_one(monkeypatch):
    def setrlimit(_, limits):
        if limits[0] > 10240:
            raise ValueError("current limit exceeds maximum limit")

    infinite = 2**63 - 1
    limits = {"getrlimit": lambda _: (256, infinite), "setrlimit": setrlimit}
    resource = SimpleNamespace(RLIMIT_NOFILE=8, RLIM_INFINITY=infinite, **limits)
    monkeypatch.setitem(sys.modules, "resource", resource)

    assert host.allow_open_files() == 10240
