"""Opens PyPSA's netCDF file or folder of CSV files.

Its loader runs nothing from these two formats. But it sets whatever attribute of the network a file
names, fetches a path that looks like a URL, and asks GitHub for its newest release, with no
deadline. None of that is let through. The source is PyPSA 1.4: network/io.py.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from node.errors import InputError
from topologies.checks.values import listing, show
from topologies.formats.files import read_bytes
from topologies.formats.networks.pypsa_folder import check_folder

# The attributes of a network that PyPSA writes itself, though they are private or have a setter.
_SAVED = re.compile(r"_?(name|pypsa_version|srid|multi_invest|linearized_uc|objective\w*)")
# The piecewise curves of PyPSA 1.4, as a file and as a variable of netCDF.
_CURVE = re.compile(r"\w+-\w+-pw\.csv|[a-z_]+_pw_\w+")


def open_network(path: Path, encoding: str | None) -> tuple[Any, list[str]]:
    """The Network, and warnings of what is not read. Call it within `using`."""
    import pypsa

    with pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network()
        if path.is_dir():
            return network, _read_folder(network, path, encoding)
        return network, _read_netcdf(network, path)


def _read_folder(network: Any, path: Path, encoding: str | None) -> list[str]:
    import pandas

    files = sorted(path.glob("[!.]*.csv"))
    warnings, attributes = check_folder(network, files, encoding), {}
    if path / "network.csv" in files:
        attributes = dict(pandas.read_csv(path / "network.csv", encoding=encoding).iloc[0])
    _check(network, attributes, (file.name for file in files))
    network.import_from_csv_folder(path.resolve(), encoding=encoding)
    return warnings + _newer(network, attributes)


def _read_netcdf(network: Any, path: Path) -> list[str]:
    import netCDF4
    import xarray

    data = read_bytes(path)
    if not data.startswith((b"\x89HDF", b"CDF")):
        raise InputError("this is not a netCDF file. Write it with PyPSA's export_to_netcdf.")
    with netCDF4.Dataset("network.nc", memory=data) as file:
        dataset = xarray.open_dataset(xarray.backends.NetCDF4DataStore(file)).load()
    if "buses_i" not in dataset.coords:
        raise InputError("it has no buses, so it is no network of PyPSA.")
    attributes = {
        name.removeprefix("network_"): value
        for name, value in dataset.attrs.items()
        if name.startswith("network_")
    }
    _check(network, attributes, map(str, dataset.data_vars))
    network.import_from_netcdf(dataset)
    return _newer(network, attributes)


def _check(network: Any, attributes: dict[str, Any], parts: Iterable[str]) -> None:
    for name in attributes:
        if _SAVED.fullmatch(name) or not hasattr(network, name):
            continue
        if name.startswith("__") or not isinstance(getattr(network, name), int | float | str):
            raise InputError(
                f"the file would have PyPSA replace its network's {show(name)}, and etdgt loads "
                "only data. Remove that attribute."
            )
    curves = [name for name in parts if _CURVE.fullmatch(name)]
    if curves and not hasattr(network.components["Generator"], "piecewise"):
        raise InputError(
            f"{curves[0]} holds piecewise curves, which the installed PyPSA "
            f"{network.pypsa_version} does not read. Upgrade it: pip install --upgrade pypsa"
        )


def _newer(network: Any, attributes: dict[str, Any]) -> list[str]:
    """A later PyPSA may have given a meaning to what the installed one takes for a user's notes."""
    import pypsa

    saved_by = str(attributes.get("pypsa_version", ""))
    unknown = [
        f"{component.list_name}.{name}"
        for component in network.components.values()
        for name in (*component.static, *component.dynamic)
        if name not in component.defaults.index
    ]
    if not unknown or _release(saved_by) <= _release(pypsa.__version__):
        return []
    return [
        f"it was saved by PyPSA {saved_by}, and the installed {pypsa.__version__} does not know "
        f"{listing(unknown)}. Upgrade PyPSA, as that may change the optimum."
    ]


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:2]]
