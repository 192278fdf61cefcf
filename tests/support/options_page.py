"""docs/options.md, from the table of combinations: `python -m tests.support.options_page`."""

import re

from coordinator.combinations import RULES, Clash, Need
from tests.support.outside import CHECKOUT

PATH = CHECKOUT / "docs" / "options.md"
PAGE = """\
# Which options go together

Any two options work together, unless this page lists them. A combination that is listed is refused
before anything runs: a command exits with code 2, and a Python function raises `InputError`. The
message names both options and says what to do instead.

## Options that exclude each other

| This | Cannot go with | Why |
|---|---|---|
{clashes}

## Options that need another

| This | Needs | Why |
|---|---|---|
{needs}

## What depends on the case

Some options also ask something of the case or its file.

- `nn-surplus` and `et-nn-surplus` need strongly convex costs, and no demand below zero or below the
  agent's output at a price of 0.
- [Your own algorithm](own-method.md) needs strongly convex costs, unless it sets `any_cost`.
- A [store](day.md#a-store) never counts as strongly convex over several periods. A site can have no
  store, and no ramp in a case of one period.
- [Valve points, prohibited zones and optional units](nonconvex.md) do not count as strongly convex
  either, and a site can have none of them.
- `--column` and `--sheet` are for a table, and `--graph lines` is for a case with power lines.
- `--demand` needs a whole case, as a network of sites has no demands to scale.

This page is generated from the table in `coordinator/combinations.py`.
"""


def rows(kind):
    lines = []
    for rule in RULES:
        if isinstance(rule, kind):
            *most, last = (other.name for other in rule.others)
            others = f"{', '.join(most)} or {last}" if most else last
            cells = rule.feature.name, others, rule.reason
            lines.append(f"| {' | '.join(map(with_flags_as_code, cells))} |")
    return "\n".join(lines)


def with_flags_as_code(text):
    code_or_flag = r"`[^`]*`|--[a-z-]+( paced| DIR)?"
    return re.sub(code_or_flag, lambda found: f"`{found[0].strip('`')}`", text)


def page():
    return PAGE.format(clashes=rows(Clash), needs=rows(Need))


if __name__ == "__main__":
    PATH.write_text(page(), encoding="utf-8")
