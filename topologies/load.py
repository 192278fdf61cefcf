"""Finds a case by name or path, reads it, and gives it a graph."""

from pathlib import Path

from node.errors import InputError
from topologies.build import build_case
from topologies.case import Case
from topologies.files import read_text
from topologies.read_toml import read_toml
from topologies.values import at

BUNDLED: tuple[str, ...] = ("ieee14", "ieee14-exp")


def load_case(
    source: str | Path,
    *,
    graph: str | Path | None = None,
    seed: int = 0,
    encoding: str | None = None,
) -> Case:
    """Load a bundled case by name, or a case file."""
    bundled = source in BUNDLED
    path = Path(__file__).with_name("bundled") / f"{source}.toml" if bundled else Path(source)
    if not path.exists():
        raise InputError(f"{source}: no such file. The bundled cases are {', '.join(BUNDLED)}.")
    with at(source):
        draft = read_toml(read_text(path, encoding), bundled=bundled)
        return build_case(
            draft.agents,
            draft.links if graph is None else str(graph),
            push_links=draft.push_links if graph is None else None,
            seed=seed,
            name=path.stem if draft.name is None else draft.name,
            step=draft.step,
            threshold=draft.threshold,
            surplus_threshold=draft.surplus_threshold,
            power_unit=draft.power_unit,
            description=draft.description,
        )
