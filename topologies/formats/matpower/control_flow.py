"""Follows if, loops and return, to tell which statements MATLAB would run."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from node.errors import InputError
from topologies.formats.matpower.statements import Statement

# An equals sign that is no part of a comparison.
ASSIGNMENT = re.compile(r"(?<![=~!<>])=(?!=)")
_KEYWORD = re.compile(
    r"(if|elseif|else|for|parfor|while|switch|case|otherwise|try|catch|return|break|continue"
    r"|function|end(?:if|for|while|switch|function|_try_catch)?)\b\s*"
)
_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
# A statement may follow these on their line. A for loop's head reads as one that sets its variable.
_BEFORE_A_STATEMENT = ("else", "try", "otherwise", "for", "parfor")
# Every statement looks at all the open blocks, so their number is limited.
_DEEPEST = 100


@dataclass
class _Block:
    """Whether the current branch runs, and whether an earlier one did. None is unknown."""

    line: int
    runs: bool | None
    done: bool | None = False

    def branch(self, condition: bool | None) -> None:
        """Move on to the next branch of an if."""
        if self.done is True or condition is False:
            self.runs = False
        elif condition is None:
            self.runs = self.done = None
        else:
            # This branch runs unless an earlier one did, so either way one of them has.
            self.runs = True if self.done is False else None
            self.done = True


def _surely_runs(blocks: list[_Block]) -> bool:
    return all(block.runs is True for block in blocks)


def _may_run(blocks: list[_Block]) -> bool:
    return all(block.runs is not False for block in blocks)


def follow(
    source: Iterable[Statement], test: Callable[[str], bool | None]
) -> Iterator[tuple[Statement, bool]]:
    """Each statement that may run, and whether it surely runs, exactly once.

    `test` evaluates a condition. It is called only after all earlier statements were taken.
    """
    blocks: list[_Block] = []
    may_have_returned = False
    for statement in source:
        line, text = statement
        while found := _KEYWORD.match(text):
            word, text = found.group(1), text[found.end() :]
            if word == "function" or (word.startswith("end") and not blocks):
                return  # The case's own function ends here.
            if word.startswith("end"):
                blocks.pop()
            elif word == "return":
                if _surely_runs(blocks):
                    return
                if _may_run(blocks):
                    may_have_returned = True
            elif word not in ("break", "continue"):
                text = _enter(word, Statement(line, text), blocks, test)
        if text and _may_run(blocks):
            yield Statement(line, text), _surely_runs(blocks) and not may_have_returned
    if blocks:
        raise InputError(f"line {blocks[-1].line}: this block has no end. Is the file cut short?")


def _enter(
    word: str, rest: Statement, blocks: list[_Block], test: Callable[[str], bool | None]
) -> str:
    """Open a block or its next branch, and give back any statement that follows on the line."""
    if word in _OPENERS:
        blocks.append(_Block(rest.line, None))
    if not blocks or len(blocks) > _DEEPEST:
        raise InputError(f"line {rest.line}: this {word} is out of place. Check the blocks above.")
    most_assignments = 1 if word in _BEFORE_A_STATEMENT else 0
    if len(ASSIGNMENT.findall(rest.text)) > most_assignments:
        raise InputError(f"line {rest.line}: start a new line after the head of this {word}.")
    if word in ("if", "elseif"):
        blocks[-1].branch(test(rest.text))
    elif word == "else":
        blocks[-1].branch(True)
    return rest.text.lstrip("(") if word in _BEFORE_A_STATEMENT else ""
