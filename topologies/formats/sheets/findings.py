"""What the steps of reading a table have to tell the user, or to ask."""

import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from node.errors import InputError
from topologies.checks.values import ADD_OPTIONS, listing, show


@dataclass
class Findings:
    """`flag` is the option that gives a column its role. `causes` say what is unclear.

    A reading that the data or a known layout bears out is offered, with the `options` that choose
    it. Reading goes on as if they had been given, so that one message holds all of them, and the
    command is known to work. Anything less sure is a question, which has no command to copy.
    """

    flag: str
    warnings: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)
    options: list[str] = field(default_factory=list)

    def warn(self, lines: Iterable[int], text: str) -> None:
        """Note a doubt about these lines of the file, if there are any."""
        if place := name_lines(lines):
            self.warnings.append(f"{place}: {text}")

    def offer(self, cause: str, options: str = "") -> None:
        """Note what is unclear, and the options that settle it."""
        if cause:  # The first follows the file's name, and the others a full stop.
            self.causes.append((cause[0].upper() if self.causes else cause[0].lower()) + cause[1:])
        self.options += [options] if options else []

    def question(self, cause: str = "", options: str = "") -> InputError:
        """The refusal that leaves a choice to the user, who fills in the capitals of `options`."""
        self.offer(cause, options)
        said, wanted = " ".join(self.causes), " ".join(self.options)
        self.causes, self.options = [], []
        return InputError(f"{said} Once you have chosen, add: {wanted}" if wanted else said)

    def giving(self, role: str, headings: Iterable[str]) -> str:
        """The options that give these headings a role."""
        return " ".join(as_option(self.flag, role, heading) for heading in headings)

    def refuse_offers(self) -> None:
        """Raise InputError if anything was offered."""
        if self.causes:
            raise InputError(f"{' '.join(self.causes)} {ADD_OPTIONS}{' '.join(self.options)}")

    @contextmanager
    def refusing_offers(self) -> Iterator[None]:
        """Refuse at the end. A fault that comes first is told along with what was offered."""
        try:
            yield
        except InputError as error:
            if not self.options:
                raise
            causes, options = " ".join(self.causes), " ".join(self.options)
            raise InputError(f"{causes} But with {options}: {error}") from None
        self.refuse_offers()


def as_option(flag: str, role: str, heading: str) -> str:
    """ROLE=HEADING as it is typed in a shell."""
    return f"{flag} {shlex.quote(f'{role}={heading[:200]}')}"


def quoted(names: Iterable[str], most: int = 12) -> str:
    """Headings, sheets or zones, for a message."""
    return listing([show(name) for name in names], most)


def name_lines(lines: Iterable[int]) -> str:
    """As in "lines 2, 3, 7 to 9"."""
    runs: list[list[int]] = []
    for line in sorted(set(map(int, lines))):
        if runs and runs[-1][-1] == line - 1:
            runs[-1].append(line)
        else:
            runs.append([line])
    parts: list[str] = []
    for run in runs:
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    if not parts:
        return ""
    return f"line {parts[0]}" if runs == [runs[0][:1]] else f"lines {listing(parts)}"
