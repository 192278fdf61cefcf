"""A table as LaTeX that pdflatex compiles with no package."""

import re
import unicodedata
from collections.abc import Sequence

from etdgt.report.parts.formulas import split_formulas
from etdgt.report.parts.table import Table

# pdflatex reads accented Latin letters as they are, but knows these only in a formula. The Greek
# letters that look like Latin ones have no command.
_GREEK_LETTERS = "αβγδεζηθικλμνξοπρςστυφχψω" + "ϵϑϕϖϱµ" + "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ"
_GREEK_COMMANDS = r"""
    \alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o
    \pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega
    \epsilon \vartheta \phi \varpi \varrho \mu
    \mathrm{A} \mathrm{B} \Gamma \Delta \mathrm{E} \mathrm{Z} \mathrm{H} \Theta \mathrm{I}
    \mathrm{K} \Lambda \mathrm{M} \mathrm{N} \Xi \mathrm{O} \Pi \mathrm{P} \Sigma \mathrm{T}
    \Upsilon \Phi \mathrm{X} \Psi \Omega
"""
_GREEK = dict(zip(_GREEK_LETTERS, _GREEK_COMMANDS.split(), strict=True))
_SIGNS = {
    "<": "<", ">": ">", "|": "|", "−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm",
    "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∞": r"\infty", "→": r"\to",
    "∇": r"\nabla", "∂": r"\partial", "∆": r"\Delta", "√": r"\surd", "ℓ": r"\ell", "°": r"^\circ",
    "½": r"\frac{1}{2}", "¼": r"\frac{1}{4}", "¾": r"\frac{3}{4}",
    "$": r"\$",  # Outside a formula, it may come from a bitmap font, which publishers refuse.
}  # fmt: skip
_RAISED = {
    high: f"^{{{plain}}}" for high, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ᵏ", "0123456789+-k", strict=True)
}
_LOWERED = {low: f"_{{{plain}}}" for low, plain in zip("₀₁₂₃₄₅₆₇₈₉ᵢₖ", "0123456789ik", strict=True)}
_FORMULAS = _GREEK | _SIGNS | _RAISED | _LOWERED
_ACCENTS = {
    "\N{COMBINING ACUTE ACCENT}": r"\acute",
    "\N{COMBINING DIAERESIS}": r"\ddot",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\hat",
    "\N{COMBINING TILDE}": r"\tilde",
    "\N{COMBINING MACRON}": r"\bar",
}
_TEXT = (
    {character: f"\\{character}" for character in "&%#_{}"}
    | {character: f"{{{character}}}" for character in "[*"}  # Or `\\` would take it as its own.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"–": "--", '"': r"\texttt{\char34}"}  # The text font has no straight quotation mark.
)
# Between two characters that TeX would join into another, such as an option's hyphens into a dash.
_LIGATURE = re.compile("(?<=-)(?=-)|(?<=[!?`])(?=`)|(?<=')(?=')")


def tabular(table: Table) -> str:
    """A `tabular`, with the title before it and the notes after it as comments."""
    header, *rows = map(_row, (table.header, *table.rows))
    columns = "l" * table.left + "r" * (len(table.header) - table.left)
    notes = [line for note in table.notes for line in _comment(note)]
    body = [r"\hline", header, r"\hline", *rows, r"\hline"]
    lines = [*_comment(table.title), rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}"]
    return "\n".join([*lines, *notes, ""])


def _row(cells: Sequence[str]) -> str:
    """The first cell is a name, whose formulas stay as they are."""
    name = split_formulas(cells[0])
    name[::2] = map(_escape, name[::2])
    return " & ".join(["".join(name), *map(_escape, cells[1:])]) + r" \\"


def _comment(text: str) -> list[str]:
    return [f"% {line}" for line in text.splitlines()]


def _escape(text: str) -> str:
    parts = _LIGATURE.split(unicodedata.normalize("NFC", text))
    return "{}".join("".join(map(_letter, _letters(part))) for part in parts)


def _letters(text: str) -> list[str]:
    """Each character, with the accents that follow it."""
    return re.findall(f".[{''.join(_ACCENTS)}]*", text, re.DOTALL)


def _letter(letter: str) -> str:
    if letter in _FORMULAS:
        return f"${_FORMULAS[letter]}$"
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base in _GREEK and set(accents) <= _ACCENTS.keys():
        formula = _GREEK[base]
        for accent in accents:
            formula = f"{_ACCENTS[accent]}{{{formula}}}"
        return f"${formula}$"
    if not letter.isprintable():
        return " "
    return _TEXT.get(letter[0], letter[0]) + letter[1:]
