"""Finds the tables of a .mat case file.

scipy's reader can crash the interpreter on a damaged file, so it runs in a process of its own.
"""

import io
import os
import subprocess
import sys
from collections.abc import Collection
from pathlib import Path

import numpy as np

from node.errors import InputError
from topologies.formats.matpower.columns import UNFOLLOWED
from topologies.formats.matpower.table import Table

_RESAVE = "Save one case again, with save('case.mat', 'mpc', '-v7')."
_SECONDS = 60  # A damaged file may never end.
_REFUSED = 2  # The child's status when its output is a sentence.


def read_matfile(data: bytes, wanted: Collection[str]) -> dict[str, Table]:
    """Those of the wanted tables that the file holds, and an empty one for each `UNFOLLOWED`."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1")):
        raise InputError(f"this kind of MAT-file (HDF5, or Octave's own) is not read. {_RESAVE}")
    script = Path(__file__).with_name("matfile_child.py")
    try:
        child = subprocess.run(
            [sys.executable, "-P", script, ",".join(wanted), ",".join(UNFOLLOWED)],
            input=data,
            capture_output=True,
            timeout=_SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"the MAT-file was not read within {_SECONDS} s. {_RESAVE}") from None
    if child.returncode:
        said = child.stdout[:200].decode(errors="replace") if child.returncode == _REFUSED else ""
        cause = "".join(filter(str.isprintable, said)) or "it is damaged"
        raise InputError(f"cannot read the MAT-file: {cause}. {_RESAVE}")
    with np.load(io.BytesIO(child.stdout)) as tables:
        return {name: Table(name, tables[name]) for name in tables}
