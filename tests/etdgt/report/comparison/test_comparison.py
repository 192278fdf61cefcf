"""A study's figures, CSV and LaTeX hold the numbers of its runs."""

import csv

import pytest

from etdgt import compare
from etdgt.report.comparison.comparison_page import comparison_page
from etdgt.report.comparison.study_rows import short_names
from etdgt.report.parts.latex import tabular
from etdgt.report.parts.table import Table
from tests.etdgt.studies.comparison.test_compare import pair
from tests.support.pages import lines, picture


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out, rows = tmp_path_factory.mktemp("study"), ["ddgt+auto", "--trigger adaptive"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "etdgt.report.parts.page.render", lambda draw, kinds, style: dict.fromkeys(kinds, b"")
        )
        patch.setattr("etdgt.studies.comparison.process_pool.cores", lambda: 1)
        vary = {"step": [0.05, 0.02]}
        return compare(
            pair(), rows, vary=vary, simulate=True, tolerance=0.1, rounds=5, out=out
        ), out


def test_each_row_is_a_curve_through_its_values(study):
    page = comparison_page(study[0])
    fixed, long, short = (run.result for run in study[0].equal_accuracy)
    drawn = lines(picture(page, "tradeoff-rounds"))
    assert {name: (list(x), list(y)) for name, (x, y) in drawn.items()} == {
        "ddgt+auto": ([fixed.rounds], [fixed.broadcasts]),
        "adaptive": ([short.rounds, long.rounds], [short.broadcasts, long.broadcasts]),
    }
    drawn = lines(picture(page, "tradeoff-by-step"))
    assert list(drawn["adaptive"][0]) == [0.02, 0.05]
    assert list(drawn["ddgt+auto"][1]) == [fixed.broadcasts] * 2
    errors = lines(picture(page, "tradeoff-accuracy"))["ddgt+auto"][0]
    assert list(errors) == [study[0].equal_rounds[0].result.max_error]


def test_a_value_that_is_no_number_is_a_level_beside_the_curve():
    found = compare(pair(), ["ddgt"], vary={"step": ["auto", 0.05]}, simulate=True, tolerance=1)
    level, curve = picture(comparison_page(found), "tradeoff-by-step").axes[0].lines
    counts = [run.result.broadcasts for run in found.equal_accuracy]
    assert [level.get_ydata()[0], *curve.get_ydata()] == counts


def test_the_csv_has_a_line_for_each_run(study):
    comparison, out = study
    with (out / "compare.csv").open() as file:
        table = list(csv.DictReader(file))
    runs = [*comparison.equal_accuracy, *comparison.equal_rounds]
    assert [(float(line["step"]), int(line["events"]), out / line["folder"]) for line in table] == [
        (run.result.step, run.result.events, run.folder) for run in runs
    ]
    assert f"adaptive & 0.02 & {runs[2].result.broadcasts} &" in (out / "compare.tex").read_text()


def test_latex_escapes_what_users_type():
    text = tabular(Table("T", ["row", "n"], [[r"[a]--b_c\d 5% & $", "1–2×"]], notes=["x\ny"]))
    assert r"{[}a]-{}-b\_c\textbackslash{}d 5\% \& $\$$ & 1--2$\times$ \\" in text
    assert text.endswith("\\end{tabular}\n% x\n% y\n")


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("α=0.5, Δt≤10⁻³", r"$\alpha$=0.5, $\Delta$t$\leq$10$^{-}$$^{3}$"),
        (
            "εϵ φϕ µμ Ρο ω Ω",
            r"$\varepsilon$$\epsilon$ $\varphi$$\phi$ $\mu$$\mu$ $\mathrm{P}$$o$ $\omega$ $\Omega$",
        ),
        ("ά λ\u0302 Mu\u0308ller", r"$\acute{\alpha}$ $\hat{\lambda}$ Müller"),
        ('"a"\t!`\x7f', r"\texttt{\char34}a\texttt{\char34} !{}` "),
    ],
)
def test_latex_spells_out_what_pdflatex_cannot_read(name, latex):
    """Each of these forms was compiled with pdflatex, and its page looked at."""
    assert f"\n{latex} \\\\\n" in tabular(Table("T", ["row"], [[name]]))


def test_latex_leaves_no_greek_letter_and_no_title_outside_its_comment():
    greek = "".join(map(chr, [*range(0x386, 0x3CF)]))
    text = tabular(Table("at 1\nMW", ["row"], [["".join(filter(str.isalpha, greek))]]))
    assert text.isascii()
    assert text.startswith("% at 1\n% MW\n")


def test_names_are_shortened_only_while_they_stay_apart():
    row = "--trigger work/mine.py:Relative --set share=0.1 --step auto"
    assert short_names([row]) == {row: "Relative, share=0.1, step auto"}
    rows = ["--trigger a.py:Mine", "--trigger b.py:Mine"]
    assert list(short_names(rows).values()) == rows
