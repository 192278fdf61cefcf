r"""Formulas in a row's name, such as $\eta$. Any other dollar sign is only that."""

import re

# No space inside either dollar and no digit after the second, so "$5 to $10" is no formula.
_FORMULA = re.compile(r"(\$(?! )[^$%&#]+(?<![ \\])\$)(?!\d)")


def split_formulas(name: str) -> list[str]:
    """Text and formulas in turn, from text to text. A name with a faulty formula is all text."""
    parts = _FORMULA.split(name)
    return parts if all(map(_is_valid, parts[1::2])) else [name]


def _is_valid(formula: str) -> bool:
    """Whether both matplotlib and pdflatex can set it."""
    from matplotlib.mathtext import MathTextParser  # Only now, as it is slow to load.

    try:
        MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        return False
    return formula.isascii()
