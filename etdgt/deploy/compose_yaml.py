"""YAML that Compose v2, docker-compose 1.29 and `docker stack` all read the same way."""

from typing import Any

import yaml

from node.errors import InputError


class Verbatim(str):
    """Text that must reach a container unchanged: always quoted, and never interpolated."""


class _Merge:
    """The key `<<`, which brings in the entries of a table written earlier."""


MERGE = _Merge()


class _Dumper(yaml.SafeDumper):
    def generate_anchor(self, node: yaml.Node) -> str:
        return "shared"

    def ignore_aliases(self, data: Any) -> bool:
        return not isinstance(data, dict)

    def choose_scalar_style(self) -> str:
        if self.event.tag == "tag:yaml.org,2002:merge":  # type: ignore[union-attr]
            return ""
        return str(super().choose_scalar_style())


def _verbatim(dumper: _Dumper, text: Verbatim) -> yaml.Node:
    try:
        text.encode()
    except UnicodeError:
        raise InputError(f"{str(text)!a} is not UTF-8, as Compose needs. Rename it.") from None
    return dumper.represent_scalar("tag:yaml.org,2002:str", text.replace("$", "$$"), style='"')


def _list(dumper: _Dumper, items: list[Any]) -> yaml.Node:
    one_line = all(isinstance(item, str) for item in items)
    return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=one_line)


_Dumper.add_representer(list, _list)
_Dumper.add_representer(Verbatim, _verbatim)
_Dumper.add_representer(
    _Merge, lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:merge", "<<")
)


def to_yaml(document: dict[str, Any]) -> str:
    """The document, with plain lists on one line. Only one table in it may be used twice."""
    return yaml.dump(
        document,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=False,
        allow_unicode=True,
        width=2**20,
    )
