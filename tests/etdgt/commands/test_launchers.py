"""Nodes that take their agent from a launcher's rank."""

import shutil

import pytest

from etdgt.commands.arguments.ranks import launcher_rank
from tests.support.outside import need
from topologies.load import load_case

pytestmark = pytest.mark.slow

# Ids that are neither ranks nor in sorted order, so that a mix-up shows.
PLANTS = """id,demand,min,max,quadratic,linear
west,20,0,90,0.04,2
2,70,0,90,0.03,3
0,30,,,,
"""
# Loopback only, and allowed for root and for more ranks than cores.
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]
LOOPBACK = {"OMPI_MCA_oob_tcp_if_include": "lo"}
STEP = {"SLURM_STEP_ID": "0"}  # srun sets this beside the rank.


@pytest.fixture
def plants(tmp_path):
    path = tmp_path / "plants.csv"
    path.write_text(PLANTS)
    return path


def coordinate(start, case, *options):
    coordinator = start("coordinator", case, "--bind", "127.0.0.1:0", "--json", *options)
    return coordinator, coordinator.expect(r"listening on (\S+)")[1]


@pytest.mark.parametrize("with_keys", [False, True], ids=["plain", "keys"])
def test_mpirun_places_the_nodes(start, with_keys):
    need(shutil.which("ompi_info") and shutil.which("mpirun"), "needs Open MPI's mpirun")
    keys = ["--keys", "keys"] if with_keys else []
    if with_keys:
        assert start("keys", "ieee14").wait() == 0
    coordinator, address = coordinate(start, "ieee14", *keys)

    launcher = [*MPIRUN, "-n", str(len(load_case("ieee14").ids))]
    ranks = start("node", "--coordinator", address, *keys, prefix=launcher, env=LOOPBACK)

    assert coordinator.result()["allocation"]["1"] == pytest.approx([76.7398], abs=5e-5)
    assert ranks.wait() == 0, ranks.stderr


@pytest.mark.parametrize(
    ("variable", "options", "expected"),
    [
        ("SLURM_PROCID", [], "west, 2"),
        ("SLURM_PROCID", ["--keys", "keys"], "west, 2"),
        ("PMI_RANK", ["--id", "2,0,west"], "2, 0"),
    ],
)
def test_a_rank_is_a_position_in_the_case_or_in_the_ids(start, plants, variable, options, expected):
    keys = options if "--keys" in options else []
    if keys:
        assert start("keys", plants).wait() == 0
    coordinator, address = coordinate(start, plants, *keys)

    def task(rank):
        return start("node", "--coordinator", address, *options, env=STEP | {variable: str(rank)})

    last = task(2)
    missing = coordinator.expect(r"waiting for nodes (\w+, \w+) to join")[1]
    tasks = [last, task(0), task(1)]

    assert set(missing.split(", ")) == set(expected.split(", "))
    assert coordinator.result()["verified"]
    assert [each.wait() for each in tasks] == [0, 0, 0]


def test_a_task_too_many_is_refused_and_the_run_goes_on(start, plants):
    coordinator, address = coordinate(start, plants)

    extra = start("node", "--coordinator", address, env=STEP | {"SLURM_PROCID": "3"})
    assert extra.wait() == 2
    start("node", "--coordinator", address, "--id", "west,2,0")

    assert "no such agent" in extra.stderr
    assert coordinator.result()["verified"]


SHELL = "SLURM_PROCID=0 SLURM_STEP_ID=0 SLURM_PTY_PORT=4000"


@pytest.mark.parametrize(
    ("variables", "terminal", "rank"),
    [
        ("SLURM_PROCID=0", False, None),  # A batch script, and as later versions mark it.
        ("SLURM_PROCID=0 SLURM_STEP_ID=-5", False, None),
        ("SLURM_PROCID=0 SLURM_STEP_ID=4294967290", True, None),  # salloc's shell.
        (SHELL, False, None),
        (f"{SHELL} SLURM_STEP_NUM_TASKS=14 PMIX_RANK=0", True, None),
        (f"{SHELL} SLURM_STEP_NUM_TASKS=14", False, 0),  # A task launched from that shell.
        (f"{SHELL} SLURM_STEP_NUM_TASKS=1 PMI_RANK=0 PMI_SIZE=14", False, 0),
        ("SLURM_PROCID=0 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1", False, None),
        ("SLURM_PROCID=3 SLURM_STEP_ID=0", False, 3),
        ("SLURM_PROCID=0 SLURM_STEP_ID=-5 OMPI_COMM_WORLD_RANK=3", False, 3),
    ],
)
def test_only_one_of_several_tasks_picks_from_the_ids(monkeypatch, variables, terminal, rank):
    monkeypatch.setattr("os.environ", dict(pair.split("=") for pair in variables.split()))
    monkeypatch.setattr("os.isatty", lambda _: terminal)
    assert launcher_rank(several_ids=True) == rank
