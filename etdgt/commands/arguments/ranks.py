"""The rank that mpirun or srun gave this process."""

import os

from node.errors import InputError

# The variables for the rank and the number of tasks: Open MPI; MPICH and Intel MPI; PMIx; Slurm.
# Slurm is last, as mpirun may run inside its job.
VARIABLES = {
    "OMPI_COMM_WORLD_RANK": "OMPI_COMM_WORLD_SIZE",
    "PMI_RANK": "PMI_SIZE",
    "PMIX_RANK": "SLURM_STEP_NUM_TASKS",
    "SLURM_PROCID": "SLURM_STEP_NUM_TASKS",
}
# Above this are the batch script and salloc's shell. Some versions print those as negative.
_LAST_SLURM_STEP = 0xFFFFFFF0


def launcher_rank(several_ids: bool = False) -> int | None:
    """None outside a launcher's task, and for a lone task that is to run `several_ids` itself."""
    for name, size in VARIABLES.items():
        value = os.environ.get(name)
        if value is None or (name == "SLURM_PROCID" and not _in_step()):
            continue
        if not (value.isascii() and value.isdigit()):
            raise InputError(f"the launcher's {name} is {value!r}, which is not a rank.")
        tasks = os.environ.get(size)
        if int(value) == 0 and (_in_shell(tasks) or (several_ids and tasks == "1")):
            return None
        return int(value)
    return None


def _in_step() -> bool:
    """A batch script has a SLURM_PROCID too, but only srun's tasks have an ordinary step."""
    step = os.environ.get("SLURM_STEP_ID", "")
    return step.isascii() and step.isdigit() and int(step) <= _LAST_SLURM_STEP


def _in_shell(tasks: str | None) -> bool:
    """Under `srun --pty`. Tasks launched from that shell inherit its variable, not its terminal."""
    return "SLURM_PTY_PORT" in os.environ and (tasks in (None, "1") or os.isatty(0) or os.isatty(2))
