"""The process that opens a MAT-file: its bytes on standard input, tables as .npz on output.

One argument lists the wanted tables, and another the fields of which only their presence is wanted.
A refusal is a sentence on standard output, with status 2.
"""

import contextlib
import io
import sys
import warnings
from typing import Any

import numpy as np
from scipy.io import loadmat

_MEMORY = 4 * 2**30


def _fields(variables: dict[str, Any]) -> dict[str, Any]:
    """Version 2 of the format keeps the tables in a struct, and version 1 each by itself."""
    structs = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and "bus" in (value.dtype.names or ())
    }
    if not structs:
        return variables
    struct = structs.get("mpc", next(iter(structs.values())))
    if struct.size != 1 or (len(structs) > 1 and "mpc" not in structs):
        raise ValueError("it holds several cases")
    return {name: struct[name].flat[0] for name in struct.dtype.names or ()}


def _tables(data: bytes, wanted: list[str], noted: list[str]) -> dict[str, Any]:
    with warnings.catch_warnings(action="error", category=UserWarning):
        fields = _fields(loadmat(io.BytesIO(data)))  # type: ignore[arg-type]
    tables = {name: fields[name] for name in wanted if name in fields}
    for name, table in tables.items():
        if not isinstance(table, np.ndarray) or table.ndim != 2 or table.dtype.kind not in "fiu":
            raise ValueError(f"{name} is not a full matrix of real numbers")
    present = {name: np.zeros((0, 0)) for name in noted if name in fields and fields[name].size}
    return {name: table.astype(float) for name, table in tables.items()} | present


def main() -> int:
    # A damaged length can ask for any amount of memory. Not every system can set this limit.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    wanted, noted = (names.split(",") for names in sys.argv[1:])
    output = io.BytesIO()
    try:
        np.savez(output, **_tables(sys.stdin.buffer.read(), wanted, noted))
    except Exception as error:  # scipy raises a dozen kinds on damaged files.
        sys.stdout.buffer.write((str(error) or "it is damaged").encode(errors="replace"))
        return 2
    sys.stdout.buffer.write(output.getvalue())
    return 0


if __name__ == "__main__":
    sys.exit(main())
