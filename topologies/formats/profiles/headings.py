"""What our own headings mean for one case, and which row of a file is its header."""

import re
from collections.abc import Collection, Sequence
from itertools import accumulate
from typing import NamedTuple

from node.errors import InputError
from topologies.case import Case
from topologies.checks.values import listing, show
from topologies.formats.profiles import words
from topologies.formats.profiles.shapes import has_times_across
from topologies.formats.profiles.stamps import CLOCK_OR_DATE
from topologies.formats.sheets.cells import cell_id
from topologies.formats.sheets.numbers import readings
from topologies.profile import Column, Kind

FLAG = "--profile-column"
_REMARK = re.compile(r"(?i)#.*|(note|comment|remark|description)s?")
_UNIT = re.compile(r"(?i)(.+?)(?: ?[(\[]([^()\[\]]*)[)\]]|[ _]([kmg]?wh?))")
_LIMIT = re.compile(r"(?i)(.+)\.(max|share)")
# The score of a header that starts with a word for time. A column to read adds up to 1.
_HAS_TIME = 3


class Target(NamedTuple):
    """What a column of numbers sets. A share is of the unit's max in the case."""

    column: Column
    is_share: bool = False

    @property
    def role(self) -> str:
        """As a heading or --profile-column spells it. An id alone is that agent's demand."""
        heading = self.column.heading
        return ".share".join(heading.rsplit(".max", 1)) if self.is_share else heading


def total_heading(case: Case) -> str:
    """How the total is spelt for this case, in which an agent may have that id."""
    return next((each for each in ("total", "Total") if each not in case.ids), "TOTAL")


class Headings:
    """Reads total, ID, ID.max and ID.share, also with ID.UNIT, and with @K for one resource.

    `named` are the headings to which the user has given a role.
    """

    def __init__(self, case: Case, named: Collection[str] = ()) -> None:
        self.case = case
        self._named = {heading.lower() for heading in named}
        self._index = {name: row for row, name in enumerate(case.ids)}
        self.total = total_heading(case)
        self._first_unit = [0, *accumulate(len(agent.units) for agent in case.agents)]

    def is_remark(self, heading: str) -> bool:
        """Whether a column is only for people to read."""
        return not heading or (bool(_REMARK.fullmatch(heading)) and not self.is_known(heading))

    def is_known(self, heading: str) -> bool:
        """Whether `read` would take the heading."""
        try:
            self.read(heading)
        except InputError:
            return False
        return True

    def is_meant_for_us(self, heading: str) -> bool:
        """Whether a heading has our form, as 99.max and 8.min do, even if `read` refuses it."""
        name, _ = self.split_unit(heading)
        has_our_ending = _LIMIT.fullmatch(name) or re.search(r"@\d+$", name)
        stems = (name[: dot.start()] for dot in re.finditer(r"\.", name))
        return bool(has_our_ending) or any(stem in self._index for stem in stems)

    def score(self, cells: Sequence[str]) -> float:
        """Rows of numbers look like lists of ids, so words tell a header from them."""
        filled = [cell for cell in cells[:500] if cell]
        if len(filled) + (not cells[0]) < 2:
            return 0
        if has_times_across(cells):
            return _HAS_TIME + 0.5
        names = [cell for cell in filled if not readings(cell)]
        if any(CLOCK_OR_DATE.match(name) and not self.is_known(name) for name in names):
            return 0
        is_named = any(cell.lower() in self._named for cell in names)
        is_known = any(map(self.is_known, filter(None, cells[1:])))
        has_load = any(map(words.says_load, names))
        if words.says_time(filled[0]):
            return _HAS_TIME + max(is_known, is_named, 0.5 * has_load)
        if any(map(words.says_time, names)):  # So may a title, whose numbers are no ids.
            has_ours = is_named or any(map(self.is_known, names))
            return _HAS_TIME - 0.25 + max(has_ours, 0.5 * has_load)
        if is_named:
            return _HAS_TIME
        if re.search(r"\d", cells[0]):
            return 2 * any(self.is_known(name) for name in names if name != filled[0])
        return 1 + is_known

    def fits(self, cells: Sequence[str]) -> bool:
        """Whether a header has both a word for time and a column to read."""
        return self.score(cells) > _HAS_TIME

    def split_unit(self, heading: str) -> tuple[str, str]:
        """A heading without its unit, and the unit. An id that seems to have one has none."""
        if heading not in self._index and (found := _UNIT.fullmatch(heading[:500])):
            return found[1], (found[2] or found[3] or "").strip()
        return heading[:500], ""

    def read(self, heading: str) -> Target:
        """The meaning of a heading. An id that reads as something else is still that id."""
        name, _ = self.split_unit(heading)
        resources, suffix = range(self.case.resources), ""
        if name not in self._index and (found := re.fullmatch(r"(.+)@([0-9]{1,9})", name)):
            name, resource, suffix = found[1], int(found[2]), f"@{int(found[2])}"
            if not 1 <= resource <= self.case.resources:
                raise InputError(
                    f"column {show(heading)} names resource {resource}, and the case has "
                    f"{self.case.resources}."
                )
            resources = range(resource - 1, resource)
        plain, kind, row = self._target(name)
        is_share = kind == "max" and name.lower().endswith(".share")
        return Target(Column(plain + suffix, kind, row, resources), is_share)

    def _target(self, name: str) -> tuple[str, Kind, int]:
        for id_ in name, cell_id(name):
            if id_ in self._index:
                return id_, "demand", self._index[id_]
        if name.lower() == "total":
            return self.total, "total", 0
        if limit := _LIMIT.fullmatch(name):
            stem = limit[1]
            for end in [len(stem), *(dot.start() for dot in re.finditer(r"\.", stem))]:
                if stem[:end] in self._index:
                    return f"{stem}.max", "max", self._unit(name, stem[:end], stem[end + 1 :])
        raise InputError(
            f"column {show(name)} names no agent. Give total, ID, ID.max, ID.share or "
            f"ID.UNIT.max, where the ids are {listing(self.case.ids)}."
        )

    def _unit(self, heading: str, agent: str, unit: str) -> int:
        row = self._index[agent]
        names = [owned.name for owned in self.case.agents[row].units]
        if not names:
            raise InputError(f"column {show(heading)} gives a max, but agent {agent} has no unit.")
        found = [position for position, name in enumerate(names) if name == unit or not unit]
        found = found or [position for position in range(len(names)) if str(position + 1) == unit]
        if len(found) != 1:
            choices = [f"{self.unit_name(row, position)}.max" for position in range(len(names))]
            raise InputError(
                f"column {show(heading)} does not name one unit of agent {agent}. "
                f"Choose from: {listing(choices)}."
            )
        return self._first_unit[row] + found[0]

    def unit_name(self, row: int, position: int) -> str:
        """How a heading names a unit of the agent in this row: ID, or ID.UNIT."""
        names = [unit.name for unit in self.case.agents[row].units]
        if len(names) == 1:
            return self.case.ids[row]
        name = names[position]
        return f"{self.case.ids[row]}.{name if name and names.count(name) == 1 else position + 1}"
