"""Figures follow the user's style, formulas in names are set, and thresholds are brief."""

from types import SimpleNamespace

import pytest

import etdgt
from etdgt import InputError
from etdgt.report.comparison.study_rows import wrapped
from etdgt.report.parts import style
from etdgt.report.parts.latex import tabular
from etdgt.report.parts.looks import Look
from etdgt.report.parts.style_file import read_style
from etdgt.report.parts.table import Table, trigger_name


def seen_under(look):
    seen = {}

    def draw(figure):
        style.resize(figure, height=2 * style.HEIGHT)
        text = figure.text(0, 0, "$a$ 10⁻⁶ 5%")
        seen.update(size=list(figure.get_size_inches()), colour=Look(1).colour)
        seen.update(font=text.get_fontsize(), family=text.get_fontfamily())

    assert b"$a$" in style.render(draw, ["svg"], look)["svg"]
    return seen


def test_a_style_comes_on_top_of_matplotlibrc_and_that_on_top_of_our_look(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert seen_under(None) == {
        "size": [5.4, 7],
        "colour": style.RED,
        "font": 10,
        "family": ["sans-serif"],
    }
    (tmp_path / "matplotlibrc").write_text("font.size: 20\nfont.family: serif\nbackend: pdf\n")
    (tmp_path / "ieee.mplstyle").write_text(
        "font.size: 8\nfigure.figsize: 3.5, 2\ntext.usetex: True\n"
        "axes.prop_cycle: cycler('color', ['k', 'b']) + cycler('ls', ['-', '--'])\n"
    )
    assert seen_under(read_style("ieee.mplstyle")) == {
        "size": pytest.approx([3.5, 4]),
        "colour": "#0000ff",
        "font": 8,
        "family": ["serif"],
    }
    assert seen_under(read_style("grayscale"))["colour"] == "#666666"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"font.size: huge", "font.size"),
        (b"# nothing", "no setting"),
        ("font.size: 8".encode("utf-16"), "UTF-8"),
    ],
)
def test_a_bad_style_is_refused_before_anything_runs(tmp_path, content, cause):
    if content:
        (tmp_path / "bad.mplstyle").write_bytes(content)
    with pytest.raises(InputError, match=f"bad.mplstyle.*{cause}"):
        etdgt.compare("ieee14", style=tmp_path / "bad.mplstyle", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "in_a_figure", "in_latex"),
    [
        (r"$\eta_k = 2$ at $5", r"$\eta_k = 2$ at \$5", r"$\eta_k = 2$ at $\$$5"),
        ("$5 to $10", r"\$5 to \$10", r"$\$$5 to $\$$10"),
        ("$a^$", r"\$a^\$", r"$\$$a\textasciicircum{}$\$$"),
    ],
)
def test_only_a_valid_formula_in_a_name_is_set_as_one(name, in_a_figure, in_latex):
    assert wrapped(name, 12) == in_a_figure
    assert f"\n{in_latex} & 1 " in tabular(Table("", ["row", "n"], [[name, "1"]]))


@pytest.mark.parametrize(
    ("exact", "brief"),
    [
        ("geometric:0.35,0.91", "geometric:0.35,0.91"),
        ("geometric:0.2714285714285714,0.9998765432101234", "geometric:0.2714,0.999877"),
        ("geometric:1e-05,0.0", "geometric:1e-05,0"),
        ("adaptive", "adaptive"),
    ],
)
def test_a_threshold_is_printed_with_a_few_digits(exact, brief):
    assert trigger_name(SimpleNamespace(trigger=exact)) == brief
