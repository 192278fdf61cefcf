"""An agent within the limits of a case either fits on the wire, or is refused before the run."""

import pytest

import etdgt
from coordinator import job
from coordinator.protocol import checkpoint_writer, gossip_rounds
from etdgt import Agent, InputError, Polynomial, Unit


def fleet(units, resources):
    unit = Unit(Polynomial([0, 1, 0.5]), 0, 10)
    agents = [Agent("many", [units / 3] * resources, [unit] * units), Agent("b", [1] * resources)]
    return etdgt.build_case(agents, "ring", step=0.001)


@pytest.mark.slow
def test_470_units_and_1000_resources_run_through_a_snapshot(monkeypatch):
    sizes, write = [], checkpoint_writer.CheckpointWriter.write

    def measured(self):
        sizes.extend(map(len, self.checkpoint.states))
        write(self)

    monkeypatch.setattr(checkpoint_writer.CheckpointWriter, "write", measured)
    monkeypatch.setattr(gossip_rounds, "SNAPSHOT_EVERY", 1)
    # The central solution would take most of the time, and two rounds come nowhere near it.
    monkeypatch.setattr(job, "solve_reference", lambda case, *_: job.no_reference(case))
    result = etdgt.run(fleet(470, 1000), rounds=2)
    assert (result.rounds, result.junk) == (2, 0)
    assert max(sizes) > 2**22


def test_an_agent_that_cannot_fit_is_refused_by_name():
    with pytest.raises(
        InputError, match=r"agent many: its 3,000 units and 1,000 resources.*64 MiB"
    ):
        etdgt.run(fleet(3000, 1000))
