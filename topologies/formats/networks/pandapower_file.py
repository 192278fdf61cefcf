"""Opens pandapower's JSON or workbook, and lets nothing but data reach its loader.

That loader imports the module that any `_module` key names, and calls the `_class` in it. It looks
for those keys in JSON inside strings too, such as tables and a workbook's cells. It also hands a
table's other keys to pandas as arguments, and opens a table that is a path. The source is
pandapower 3.5: io_utils.py and file_io.py.
"""

import io
import json
import re
from pathlib import Path
from typing import Any

from node.errors import InputError
from topologies.checks.values import show
from topologies.formats.files import WORKBOOKS, read_bytes, read_text
from topologies.formats.networks.library import using

_NET = "pandapower.auxiliary:pandapowerNet"
_TABLE = re.compile(r"pandas(\.core\.frame)?:DataFrame|pandas(\.core\.series)?:Series")
_VALUE = re.compile(r"numpy:(array|bool_?|(u?int|float)\d+)|builtins:(tuple|set|frozenset|complex)")
# Controllers, curves, maps and graphs. The DC optimal power flow uses none, so they are not loaded.
_UNUSED = re.compile(r"(pandapower|geopandas|shapely|networkx)(\.[\w.]+)?:\w+|pandas:\w*Index")
_KEYS = {
    "_module", "_class", "_object", "dtype", "orient", "typ", "index_name", "index_names",
    "column_name", "column_names", "is_multiindex", "is_multicolumn",
}  # fmt: skip


def open_network(path: Path, encoding: str | None) -> Any:
    """The pandapowerNet in a file."""
    if path.suffix.lower() in WORKBOOKS:
        return _from_workbook(read_bytes(path))
    text = _checked_json(read_text(path, encoding))
    with using("pandapower"):
        import pandapower

        return pandapower.from_json_string(text, convert=True)


def _checked_json(text: str) -> str:
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or _signature(document) != _NET:
            raise InputError(
                "this JSON is no network of pandapower, as its to_json writes one. A case of "
                "PowerModels.jl can be converted with its export_matpower."
            )
        return json.dumps(_only_data(document))
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}: this is not JSON ({error.msg}). Write the network again with "
            "pandapower's to_json, and no encryption_key."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("its brackets are nested too deeply, or a number is too long.") from None


def _from_workbook(data: bytes) -> Any:
    """The steps of pandapower's from_excel, with a check of each cell between them."""
    with using("pandapower"):
        import pandas
        from pandapower.convert_format import convert_format
        from pandapower.io_utils import from_dict_of_dfs

        sheets = pandas.read_excel(io.BytesIO(data), sheet_name=None, index_col=0)
        for name, sheet in sheets.items():
            for heading in sheet.select_dtypes(exclude=["number", "bool"]):
                sheet[heading] = sheet[heading].map(_only_data)
            is_filled = sheet.index.notna() | sheet.notna().any(axis=1)
            sheets[name] = sheet[is_filled].drop(columns="geo", errors="ignore")
        net = from_dict_of_dfs(sheets)
        convert_format(net)
        # The workbook has each list of points as text, which pandapower leaves so.
        net.pwl_cost["points"] = [_points(str(points)) for points in net.pwl_cost["points"]]
        return net


def _points(text: str) -> list[list[float]]:
    """Each segment's start, end and slope, from Python's way of printing them."""
    words = re.findall(r"[^\s,()\[\]]+", re.sub(r"(np\.\w+|array)\(", "(", text))
    return [[float(word) for word in words[k : k + 3]] for k in range(0, len(words), 3)]


def _only_data(value: Any) -> Any:
    """The value without unused objects. JSON in a string is written anew, as it was checked."""
    if isinstance(value, list):
        return [_only_data(member) for member in value]
    if isinstance(value, dict):
        if "_module" in value:
            return _object(value)
        return {key: _only_data(member) for key, member in value.items()}
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        try:
            inner = json.loads(value)
        except json.JSONDecodeError:
            return value
        return json.dumps(_only_data(inner))
    return value


def _signature(value: dict[str, Any]) -> str:
    return f"{value.get('_module')}:{value.get('_class')}"


def _object(value: dict[str, Any]) -> Any:
    signature, content = _signature(value), value.get("_object")
    is_table = _TABLE.fullmatch(signature)
    if not (is_table or signature == _NET or _VALUE.fullmatch(signature)):
        if _UNUSED.fullmatch(signature):
            return None
        raise _refusal(f"import and call {show(signature.replace(':', '.'))}")
    if odd := value.keys() - _KEYS:
        raise _refusal(f"pass on the argument {show(min(odd))}")
    if is_table:
        try:  # pandas would read more than JSON, and that would go unchecked.
            content = json.dumps(_only_data(json.loads(str(content))))
        except json.JSONDecodeError:
            raise _refusal(f"open {show(content)} as a table") from None
    elif signature == _NET:
        parts = _only_data(json.loads(content) if isinstance(content, str) else content)
        if not isinstance(parts, dict):
            raise InputError("the network in it has no tables. Write it again with to_json.")
        content = {name: part for name, part in parts.items() if part is not None}
    else:
        content = _only_data(content)
    rest = {key: _only_data(member) for key, member in value.items() if key != "_object"}
    return rest | {"_object": content}


def _refusal(deed: str) -> InputError:
    return InputError(
        f"the file would have pandapower {deed}, and etdgt loads only data. If you trust the "
        "file, load it yourself, remove that object, such as a controller of your own, and save it "
        "again."
    )
