"""What a node has from its own user. Code gets to a node in no other way."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType

from node.algorithm.plugins.loading import Part, Plugin, build, find_class
from node.costs.units import Unit
from node.protocol.messages import PackedPlugin
from node.protocol.sites.site_data import SiteData


@dataclass(frozen=True)
class LocalInputs:
    """`modules` are those of `--plugin`, by hash. `units` and `plugins` come through a fork.

    `site` is an agent of its own, whose `units` those then are. A byte comes down the pipe `bell`
    when that has changed.
    """

    units: Sequence[Unit] | None = None
    modules: Mapping[str, ModuleType] = field(default_factory=dict)
    plugins: Sequence[Plugin] = ()
    site: SiteData | None = None
    bell: int | None = None

    @property
    def hashes(self) -> list[str]:
        """Of every file that the node could take a class from."""
        return sorted({*self.modules, *(plugin.sha256 for plugin in self.plugins)})

    def plugin(self, packed: PackedPlugin, base: type[Part]) -> Plugin:
        """The class that an assignment names. Raises LookupError if its file is not here."""
        for given in self.plugins:
            if isinstance(given.instance, base):
                return given
        module = self.modules[packed.sha256]
        record = Plugin(module.__file__ or module.__name__, packed.name)
        instance = build(find_class(module, record, base), json.loads(packed.settings), record)
        return Plugin(record.source, record.name, instance=instance)
