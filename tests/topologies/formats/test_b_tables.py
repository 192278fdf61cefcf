"""Kron's B coefficients, as papers print them."""

import numpy as np
import openpyxl
import pytest

from etdgt import Agent, InputError, Polynomial, Unit, build_case, cli, load_case
from tests.support.nonconvex import CLASSIC
from topologies.formats.toml_writer import case_to_toml
from topologies.notes import InputWarning

pytestmark = pytest.mark.filterwarnings("error::topologies.notes.InputWarning")

B = [[2.18e-4, 9.3e-5, 2.8e-5], [9.3e-5, 2.28e-4, 1.7e-5], [2.8e-5, 1.7e-5, 1.79e-4]]
B0, B00 = [3e-4, 3.1e-3, 1.5e-3], 0.030523
PLAIN = "0.000218,0.000093,0.000028\n0.000093,0.000228,0.000017\n0.000028,0.000017,0.000179\n"
SCALED = "21.8,9.3,2.8\n9.3,22.8,1.7\n2.8,1.7,17.9\n"
PER_UNIT = "0.0218,0.0093,0.0028\n0.0093,0.0228,0.0017\n0.0028,0.0017,0.0179\n"
REST = "B0,0.0003,0.0031,0.0015\nB00,0.030523\n"


def labelled(rows, *labels):
    return "".join(f"{label},{row}\n" for label, row in zip(labels, rows.split(), strict=True))


@pytest.fixture
def load(tmp_path):
    def with_table(text, case=CLASSIC / "saadat3.csv", **options):
        (tmp_path / "b.csv").write_text(text, encoding="utf-8")
        return load_case(case, demand=150, b_coefficients=tmp_path / "b.csv", **options)

    return with_table


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", "  "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        "Table 4. The 3x3 loss matrix of 3 units\n\n" + PLAIN.replace(",", "\t"),
        "Table 4: the 3 x 3 loss matrix\n" + PLAIN.replace(",", " "),
        ",0,1,2\n" + labelled(PLAIN, 0, 1, 2),
        "1,2,3\n" + PLAIN,
        "unit,1,2,3\n" + labelled(PLAIN, 1, 2, 3),
        ("Unit 1,Unit 2,Unit 3\n" + labelled(PLAIN, "Unit 1", "Unit 2", "Unit 3")).replace(
            ",", " "
        ),
        ",2,1,3\n2,22.8,9.3,1.7\n1,9.3,21.8,2.8\n3,1.7,2.8,17.9\nx 1e-5",
        "x 1e-5\n" + SCALED,
        "# all values times 10^-5\n" + SCALED,
        "factor,0.00001\n" + SCALED,
        "B (×10⁻⁵),G1,G2,G3\n" + labelled(SCALED, "G1", "G2", "G3"),
        "Bij = 10−5 ×\n" + SCALED,
        SCALED + ",,×,1.00E-05\n",
        SCALED.replace("1.7\n", "1.7,x 10^{-5}\n"),
        "B = 1e-5 * [21.8 9.3 2.8;\n 9.3 22.8 1.7;\n 2.8 1.7 17.9];",
        SCALED.replace(",", "×10^-5,").replace("\n", "×10^-5\n"),
    ],
)
def test_a_table_is_read_as_it_is_printed(load, text):
    losses = load(text).losses
    assert (losses.b.tolist(), losses.b0.tolist(), losses.b00) == (B, [0, 0, 0], 0)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + REST,
        REST + "B\n" + PLAIN,
        "term,u1,u2,u3,note\n" + (PLAIN + REST).replace("\n", ",checked\n"),
        PLAIN + "B_0i\n0.0003\n0.0031\n0.0015\nBoo (MW)\n0.030523,0,0\n",
        "B x 1e-5\n" + SCALED + REST,
        "x 1e-5\n" + SCALED + "B0 (x 1e-3),0.3,3.1,1.5\nB00,3.0523,x,1e-2\n",
        "B = 1e-5 *\n21.8 9.3 2.8\n9.3 22.8 1.7\n2.8 1.7 17.9\nB0 = 1e-3 * [0.3 3.1 1.5]\n"
        "B00 = 0.030523",
    ],
)
def test_b0_and_b00_are_read_with_their_own_factors(load, text):
    losses = load(text).losses
    assert (losses.b.tolist(), losses.b0.tolist(), losses.b00) == (B, B0, B00)


def test_per_unit_is_turned_into_mw(load):
    losses = load(PER_UNIT + "B0,0.0003,0.0031,0.0015\nB00,0.00030523", b_base=100).losses
    assert np.allclose([*losses.b.flat, *losses.b0, losses.b00], [*np.ravel(B), *B0, B00], atol=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.rsplit("\n", 2)[0], r"lines 1 to 2: B has 2 row\(s\), and the case has 3 unit"),
        (PLAIN + "0.0003,0.0031,0.0015\n0.03", "B has 5 row.*label any rows of B0"),
        (PLAIN.replace("\n", ",0.001\n"), "line 1: this row of B has 4 number"),
        (PLAIN.replace("0.000228", ""), "line 2: column 2 is blank"),
        (PLAIN.replace("0.000228", "O.000228"), "line 2: column 2 is 'O.000228'"),
        (PLAIN + "B0,0.1,0.2", r"line 4: B0 has 2 number\(s\), and needs 3"),
        (PLAIN.replace("0.000093", "0.00093"), "semidefinite.*in row 2, column 1 is too large"),
        (PLAIN.replace("0.000179", "-0.000179"), "semidefinite.*row 3, column 3 is negative"),
        (PER_UNIT, "more than it gives. If the table is in per unit.*--b-base 100"),
        ("B x 10^5\n" + SCALED, "line 1: .* seems to scale the numbers"),
        ("divide by,100000\n" + SCALED, "line 1: .* seems to scale the numbers"),
        ("in percent\n" + PLAIN, "line 1: .* seems to scale the numbers"),
        ("x 1e-5\nx 1e-4\n" + SCALED, "lines 1 and 2 give B different factors"),
        (SCALED + REST + "x 1e-5", "line 6: it is not clear which term"),
        (labelled(PLAIN, "G2", "G1", "G3"), "G2, G1, G3 are out of order"),
        ("no numbers", "no table of numbers"),
    ],
)
def test_a_fault_is_refused_by_place(load, text, message):
    with pytest.raises(InputError, match=f"b.csv: .*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN.replace("0.000093", "0.000039", 1), {}, "not symmetric: row 1, column 2"),
        ("x 1e-4\n" + SCALED, {}, "of the power would be lost. If the table is in per unit"),
        (PLAIN, {"b_base": 100}, "leave out the base"),
        ("x 1e-5\n" + SCALED + REST, {}, "applied to B, and not to B0 or B00"),
        ("In p.u.\n" + PLAIN, {}, "is not read as per unit"),
    ],
)
def test_a_doubt_is_a_warning(load, text, options, message):
    with pytest.warns(InputWarning, match=message):
        case = load(text, **options)
    assert len(case.notes.warnings) == 1
    assert (case.losses.b == case.losses.b.T).all()


def test_units_that_the_case_groups_by_agent_go_by_their_names(load, tmp_path):
    units = {name: Unit(Polynomial([0, 1, 1]), 0, 80, name=name) for name in ("G1", "G2", "G3")}
    agents = [Agent("a", 1, [units["G1"], units["G3"]]), Agent("b", 1, [units["G2"]])]
    (path := tmp_path / "case.toml").write_text(case_to_toml(build_case(agents)))
    losses = load("G1,G2,G3\n" + PLAIN + REST, path).losses
    assert np.diag(losses.b).tolist() == [B[0][0], B[2][2], B[1][1]]
    assert losses.b0.tolist() == [B0[0], B0[2], B0[1]]
    with pytest.warns(InputWarning, match="agent by agent: G1, G3, G2"):
        load(PLAIN, path)


@pytest.mark.parametrize("name", ["Losses", "Sheet2"])
def test_the_sheet_is_found_or_asked_for(tmp_path, name):
    book, path = openpyxl.Workbook(), tmp_path / "system.xlsx"
    for row in [10, 85, 7], [10, 80, 6.3], [10, 70, 6.8]:
        book.active.append(row)
    sheet = book.create_sheet(name)
    for row in *B, ["B0", *B0], ["B00", B00]:
        sheet.append([None, *row])
    book.save(path)

    def losses(**options):
        return load_case(CLASSIC / "saadat3.csv", demand=150, b_coefficients=path, **options).losses

    assert (losses().b.tolist(), losses().b00) == (B, B00)
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="name the sheet that holds B with --b-sheet"):
        losses()
    assert losses(b_sheet=name).b.tolist() == B


@pytest.mark.parametrize(("name", "b_sheet"), [("Losses", None), ("S2", None), ("S2", "s2")])
def test_one_workbook_may_hold_the_units_and_b(tmp_path, name, b_sheet):
    book, path = openpyxl.Workbook(), tmp_path / "system.xlsx"
    book.active.append(["id", "min", "max", "quadratic", "linear"])
    for unit in 1, 2, 3:
        book.active.append([unit, 10, 80, 0.008, 7])
    sheet = book.create_sheet(name)
    for row in B:
        sheet.append(row)
    book.save(path)
    options = {"demand": 150, "b_coefficients": path, "b_sheet": b_sheet}
    assert load_case(path, **options).losses.b.tolist() == B
    with pytest.warns(InputWarning, match=f"not the numbers on '{name}'"):
        load_case(path, demand=150)
    book.create_sheet("Ramps").append([5, 6])
    book.save(path)
    with pytest.warns(InputWarning, match="not the numbers on .*'Ramps'"):
        load_case(path, **options)


def test_import_keeps_them_and_compose_mounts_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b.csv").write_text(PER_UNIT)
    case = [str(CLASSIC / "saadat3.csv"), "--demand", "150"]
    case += ["--b-coefficients", "b.csv", "--b-base", "100"]
    cli._etdgt.main(["import", *case, "-o", "case.toml"], standalone_mode=False)
    assert np.allclose(load_case("case.toml").losses.b, B, atol=0)
    cli._etdgt.main(["compose", *case, "--out", "compose.yml"], standalone_mode=False)
    written = (tmp_path / "compose.yml").read_text()
    assert written.count("/given/b-coefficients") == 2
    assert "--b-base" in written
