"""What a user of the tree is shown: sweeps, a root and a depth, and nothing of gossip's."""

from click.testing import CliRunner

import etdgt
from etdgt.commands.cases import check_command
from etdgt.commands.solve import simulate_command
from etdgt.report.run.run_page import run_page


def printed(command, *words):
    outcome = CliRunner().invoke(command, [*words, "--algorithm", "tree"])
    assert outcome.exit_code == 0, outcome.output
    return outcome.output


def test_a_run_names_its_root_and_depth_wherever_it_is_shown(tmp_path):
    summary = printed(simulate_command, "ieee14", "--graph", "star", "--out", str(tmp_path))
    result = etdgt.load_run(tmp_path)
    page = run_page(result)
    assert result.to_dict()["tree"] == {"root": "1", "depth": [1, 1]}
    for text in summary, page.subtitle:
        assert "root 1, depth 1 down and 1 up" in text
        assert not any(word in text for word in ("step", "trigger", "round"))
    assert "consensus" not in [each.name for part in page.sections for each in part.pictures]


def test_a_check_leaves_out_the_assumptions_that_the_tree_does_not_make():
    findings = printed(check_command, "ieee14", "--graph", "star")
    assert "root is agent 1" in findings
    assert not any(word in findings for word in ("step", "threshold", "convex"))


def test_a_study_of_steps_runs_the_tree_once():
    study = etdgt.compare(
        "ieee14", rows=["ddgt", "tree"], vary={"step": [0.02, 0.025]}, simulate=True
    )
    assert [run.row for run in study.equal_accuracy] == ["ddgt", "ddgt", "tree"]
    assert study.verified
