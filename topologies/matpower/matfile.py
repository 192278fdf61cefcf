"""Finds the tables of a .mat case file."""

import io
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.io import loadmat

from node.errors import InputError
from topologies.matpower.table import Table
from topologies.values import listing

_RESAVE = "Save it again with save('case.mat', 'mpc', '-v7')."


def read_matfile(data: bytes, wanted: Collection[str]) -> dict[str, Table]:
    """Those of the wanted tables that the file holds, in a struct or each by itself."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1")):
        raise InputError(f"this kind of MAT-file (HDF5, or Octave's own) is not read. {_RESAVE}")
    try:
        with warnings.catch_warnings(action="error"):
            variables = loadmat(io.BytesIO(data))
    except Exception as error:  # scipy raises a dozen kinds on damaged files.
        raise InputError(f"not a readable MAT-file ({error}). {_RESAVE}") from None
    fields = _fields(variables)
    tables = {}
    for name in wanted:
        if (values := fields.get(name)) is None:
            continue
        if not isinstance(values, np.ndarray) or values.ndim != 2 or values.dtype.kind not in "fiu":
            raise InputError(f"{name} is not a full matrix of real numbers; save it as one.")
        tables[name] = Table(name, values.astype(float))
    return tables


def _fields(variables: dict[str, Any]) -> dict[str, Any]:
    structs = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and "bus" in (value.dtype.names or ())
    }
    if not structs:
        return variables
    struct = structs.get("mpc", next(iter(structs.values())))
    if struct.size != 1 or (len(structs) > 1 and "mpc" not in structs):
        raise InputError(f"it holds several cases ({listing(list(structs))}). Save one, as mpc.")
    return {name: struct[name].flat[0] for name in struct.dtype.names or ()}
