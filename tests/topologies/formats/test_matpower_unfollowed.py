"""What would change MATPOWER's optimum, and is not followed, gives a warning."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

import etdgt
from etdgt.studies.line_findings import ignored_ratings
from topologies.formats.matpower.mfile import read_mfile

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Its one line carries 100 MW, at 0.5 radians, which is 28.65°.
SAMPLE = Path(__file__).parent / "samples/angle-limit.m"
TEXT = SAMPLE.read_text()


def load(folder, text):
    (folder / "case.m").write_text(text)
    return etdgt.load_case(folder / "case.m")


@pytest.mark.parametrize(
    ("statements", "field"),
    [
        ("mpc.A = [0 0 1 0]; mpc.l = 0; mpc.u = 0.4;", "A"),
        ("mpc.A = sparse(1, 4); mpc.A(1, 3) = 1;", "A"),
        ("[mpc.N, mpc.Cw] = deal([0 0 1 0], 5);", "N"),
        ("mpc.reserves.req = 60;", "reserves"),
        ("mpc.if.lims = [1 -10 10];", "if"),
        ("mpc.userfcn.formulation.fcn = @mine;", "userfcn"),
        ("mpc.A = [];", None),
        ("% mpc.A = [0 0 1 0];\nA = 3; other.N = 2; mpc.areas = [1 1];", None),
    ],
)
def test_a_field_that_matpower_applies_is_named(tmp_path, statements, field):
    warnings = load(tmp_path, TEXT + statements).notes.warnings
    assert [f"mpc.{field} is not followed" in text for text in warnings] == [True] * bool(field)


def test_such_a_field_is_found_in_a_mat_file(tmp_path):
    tables = read_mfile(TEXT, ["bus", "gen", "gencost"])
    mpc = {name: table.values for name, table in tables.items()}
    mpc |= {"A": csc_matrix([[0, 0, 1.0, 0]]), "N": np.zeros((0, 0))}
    savemat(tmp_path / "case.mat", {"mpc": mpc})
    (warning,) = etdgt.load_case(tmp_path / "case.mat").notes.warnings
    assert "mpc.A is not followed" in warning


@pytest.mark.parametrize("line_limits", [False, True])
def test_a_run_names_the_line_whose_angle_limit_it_breaks(line_limits):
    (warning,) = etdgt.simulate(SAMPLE, line_limits=line_limits).warnings
    assert "1→2, with 28.65° against a limit of 10°" in warning


@pytest.mark.parametrize(
    ("branch", "finding"),
    [
        ("1 2 0 0.5 0 0 0 0 0 0 1 -10 30", ""),
        ("1 2 0 0.5 0 0 0 0 0 0 1 0 0", ""),
        ("1 2 0 0.5 0 0 0 0 0 0 1", ""),
        ("1 2 0 0.5 0 0 0 0 0 0 1 -10 0", "28.65° against a limit of 0°"),
        ("2 1 0 0.5 0 0 0 0 0 0 1 -10 360", "-28.65° against a limit of -10°"),
        ("1 2 0 0.5 0 0 0 0 0 5 1 -30 30", "33.65° against a limit of 30°"),
    ],
)
def test_angle_limits_are_read_as_matpower_reads_them(tmp_path, branch, finding):
    case = load(tmp_path, TEXT.replace("1 2 0 0.5 0 150 0 0 0 0 1 -10 10", branch))
    warning = ignored_ratings(case, etdgt.reference(case))
    assert finding in warning
    assert bool(warning) == bool(finding)
