"""The byte counts of a run, when a node or the kernel gives none."""

import etdgt
from coordinator.protocol.byte_ledger import ByteLedger
from etdgt import Agent, Polynomial, Unit
from node.transport.meter import Meter
from topologies.graphs.wiring import Wiring


def pair():
    return etdgt.build_case([Agent(i, 5, [Unit(Polynomial((0, 1, 0.5)), 0, 9)]) for i in (0, 1)])


def test_bytes_that_a_killed_node_never_reported_are_made_good_from_its_peers():
    ledger = ByteLedger(Wiring(pair()), lambda: [0, 0, 45, 45, 40, 40])
    # Junk, estimated; control out, in; payload, forward, back of the link in, and of the one out.
    ledger.read(0, [0, 0, 10, 10, 1, 100, 50, 1, 100, 50])
    ledger.retire(0)
    ledger.read(0, [0, 0, 5, 5, 0, 30, 20, 0, 30, 20])
    ledger.read(1, [0, 0, 40, 40, 3, 330, 170, 3, 330, 170])
    ledger.reconcile()
    # The peer now dies unreported in its turn, so only the first node's count can hold the total.
    ledger.read(0, [0, 0, 5, 5, 1, 130, 70, 1, 130, 70])
    payload, data, control = ledger.totals()
    assert (payload.tolist(), data.tolist(), control) == ([4, 4], [650, 650], 170)


def test_without_kernel_counters_bytes_are_a_labelled_estimate(monkeypatch):
    exact = etdgt.run("ieee14", rounds=30).bytes
    monkeypatch.setattr(Meter, "_read", lambda *_: None)
    rough = etdgt.run("ieee14", rounds=30).bytes
    assert (exact.estimated, rough.estimated) == (False, True)
    assert exact.control * 0.8 < rough.control < exact.control * 2
