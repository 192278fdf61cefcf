"""What a node is started with, from the command line or from Python: a place, code and an agent."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from node.algorithm.plugins.loading import Plugin, load_module
from node.errors import InputError
from node.host import require_processes
from node.protocol import endpoints
from node.protocol.local_inputs import LocalInputs
from node.protocol.sites.site_data import News, SiteData
from node.transport.connections import Placement

if TYPE_CHECKING:  # A node with no agent of its own loads nothing of `topologies`.
    from topologies.case import Agent


def place_node(
    coordinator: str,
    bind: str | None,
    port: int | None,
    advertise: str | None,
    keys: Path | None,
    insecure: bool,
    timeout: float | None,
) -> Placement:
    """Check the options that say where a node is."""
    require_processes()
    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"--timeout is {timeout}; give a positive number.")
    host, coordinator_port = endpoints.split(coordinator, "--coordinator")
    if not coordinator_port:
        raise InputError(f"--coordinator is {coordinator!r}; give the port that it listens on.")
    bind, bind_port = _host_and_port(bind, "--bind")
    advertise, outer_port = _host_and_port(advertise, "--advertise")
    return Placement(
        host,
        coordinator_port,
        bind,
        port or bind_port or 0,
        advertise,
        outer_port,
        keys,
        insecure,
        timeout,
    )


def _host_and_port(text: str | None, option: str) -> tuple[str | None, int | None]:
    return endpoints.split(text, option, need_port=False) if text else (None, None)


def load_plugins(sources: Iterable[str]) -> dict[str, ModuleType]:
    """Each FILE.py or MODULE by its hash. A :NAME behind one does no harm."""
    modules = {}
    for text in sources:
        record = Plugin.parse(text)
        digest, module = load_module(record.source if record else text)
        modules[digest] = module
    return modules


@dataclass(frozen=True)
class OwnAgent:
    """A site's agent, checked."""

    id: str
    agent: "Agent"
    power_unit: str

    @classmethod
    def of(cls, given: object, power_unit: str = "MW") -> "OwnAgent":
        """From an `Agent`, or the path of its file."""
        from topologies.formats.sites import check_agent, read_agent

        if isinstance(given, str | Path):
            agent, power_unit = read_agent(given)
        else:
            agent = check_agent(given, power_unit)
        return cls(str(agent.id), agent, power_unit)


def find_agents(source: str, ids: Sequence[str]) -> list[OwnAgent]:
    """Those with these ids, or with none all, in FILE, DIR or FILE.py:NAME.

    NAME is an `Agent` or a list of them, in the `power_unit` that the file sets, or else in MW.
    """
    from topologies.checks.values import at, listing
    from topologies.formats.sites import agent_file

    if os.path.isdir(source):
        if not ids:
            raise InputError(f"{source} is a folder, so give --id to say whose files to read.")
        found = [OwnAgent.of(Path(source, agent_file(id_))) for id_ in ids]
    elif not os.path.exists(source) and (record := Plugin.parse(source)):
        _, module = load_module(record.source)
        given = vars(module).get(record.name)
        power_unit = vars(module).get("power_unit", "MW")
        with at(source):
            if given is None or isinstance(given, str | Path):
                raise InputError(f"set {record.name} to an etdgt.Agent, or to a list of them.")
            several = given if isinstance(given, list | tuple) else [given]
            found = [OwnAgent.of(each, power_unit) for each in several]
    elif source.endswith(".py"):
        raise InputError(f"--agent is {source}; name the etdgt.Agent in it, as in {source}:agent.")
    else:
        found = [OwnAgent.of(source)]
    by_id = {own.id: own for own in found}
    if lacking := [id_ for id_ in ids if id_ not in by_id]:
        raise InputError(
            f"{source} holds agent {listing(list(by_id))}, and not {listing(lacking)}."
        )
    return [by_id[id_] for id_ in ids] if ids else list(by_id.values())


class SiteHandle:
    """A site's data, and the pipe that wakes its node when they change."""

    def __init__(
        self, own: OwnAgent, modules: dict[str, ModuleType], listener: Callable[[News], None]
    ) -> None:
        agent = own.agent
        self.data = SiteData(agent.demand, agent.units, own.power_unit, self._stamp)
        self._listener = listener
        self._bell, self._rope = os.pipe()
        os.set_blocking(self._rope, False)
        self.local_inputs = LocalInputs(agent.units, modules, site=self.data, bell=self._bell)

    def change(self, *, unit: object = None, cost: object = None, **numbers: object) -> None:
        """As `SiteData.change`, but with any cost still to be checked."""
        from topologies.formats.sites import check_new_cost

        data, checked = self.data, None
        if cost is not None:
            checked = check_new_cost(cost, data.widest(data.find(unit)), data.resources)
        data.change(unit=unit, cost=checked, **numbers)

    def ring(self) -> None:
        """Wake the node. A pipe that is full will do that anyway."""
        with suppress(BlockingIOError):
            os.write(self._rope, b"!")

    def close(self) -> None:
        """Close the pipe."""
        os.close(self._bell)
        os.close(self._rope)

    def _stamp(self, news: News) -> None:
        """The node has no clock, so a set-point gets its time on the way out."""
        if news.set_point:
            now = datetime.now(UTC).isoformat(timespec="milliseconds")
            news = replace(news, set_point=replace(news.set_point, time=now))
        self._listener(news)
