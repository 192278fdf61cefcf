"""Tells a tool's network from other files, and names a converter for a format that is not read."""

import os
import re
from pathlib import Path
from typing import Literal

from topologies.formats.files import WORKBOOKS

Tool = Literal["pandapower", "pypsa"]

_TO_MATPOWER = "Convert it with MATPOWER's {}, add mpc.gencost, and write it with savecase."
_TO_PANDAPOWER = "Convert it with pandapower's {}, add costs, and write it with to_json."
_RESAVE = "is never opened, as that could run code. If you trust it, load it and write it with"
_OTHER_FORMATS = {
    (".raw",): "PSS/E's format is not read. " + _TO_MATPOWER.format("psse2mpc"),
    (".rawx", ".sav"): "PSS/E's format is not read. Save it as .raw. "
    + _TO_MATPOWER.format("psse2mpc"),
    (".cdf", ".cf"): "IEEE's common format is not read. " + _TO_MATPOWER.format("cdf2mpc"),
    (".xml", ".rdf"): "CIM and CGMES are not read. " + _TO_PANDAPOWER.format("from_cim"),
    (".uct", ".ucte"): "UCTE's format is not read. " + _TO_PANDAPOWER.format("from_ucte"),
    (".pfd", ".dgs"): "PowerFactory's formats are not read. " + _TO_PANDAPOWER.format("from_pfd"),
    (".pwb", ".aux", ".epc"): "PowerWorld's and PSLF's formats are not read. Have PowerWorld "
    "Simulator save the case as a MATPOWER file.",
    (".p", ".pkl", ".pickle"): f"a pickle {_RESAVE} pandapower's to_json.",
    (".h5", ".hdf5"): f"PyPSA's HDF5 file may hold pickles, and {_RESAVE} export_to_netcdf.",
}
_SHEET_NAME = re.compile(rb'<(?:\w+:)?sheet\b[^>]*?\bname="([^"]*)"')
_MOST_LIST_BYTES = 2**20


def tool_of(path: Path) -> Tool | None:
    """The tool that is needed to load this file or folder, if any."""
    kind = path.suffix.lower()
    if os.path.isdir(path):
        return "pypsa" if os.path.isfile(path / "buses.csv") else None
    if kind in (".nc", ".nc4"):
        return "pypsa"
    if kind == ".json" or (kind in WORKBOOKS and {b"bus", b"dtypes"} <= _sheet_names(path)):
        return "pandapower"
    return None


def way_to_convert(path: Path) -> str:
    """What to say of a file that no reader takes."""
    for suffixes, advice in _OTHER_FORMATS.items():
        if path.suffix.lower() in suffixes:
            return advice
    return (
        "the kind of file is not known from its name. Give a .toml, .m, .mat, .csv or .xlsx file, "
        "pandapower's .json or PyPSA's .nc; save any other workbook as .xlsx."
    )


def _sheet_names(path: Path) -> set[bytes]:
    """Much quicker than opening the workbook."""
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as part:
            return set(_SHEET_NAME.findall(part.read(_MOST_LIST_BYTES)))
    except Exception:  # The reader of tables says what is wrong with it.
        return set()
