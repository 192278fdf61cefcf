"""Each recipe runs as the manual has it, and checks itself."""

import re
import shlex

import pytest
from click.testing import CliRunner

from etdgt.commands.report import report_command
from tests.support.outside import CHECKOUT

_, *SECTIONS = (CHECKOUT / "docs" / "recipes.md").read_text("utf-8").split("\n## ")


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.splitlines()[0])
def test_a_recipe_runs(section, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"```python\n(.*?)```", section, re.DOTALL)
    assert "\nassert result.verified" in code
    exec(code, {"__name__": "recipe"})
    for words in map(shlex.split, re.findall(r"^etdgt report (.*)", section, re.MULTILINE)):
        assert CliRunner().invoke(report_command, [*words, "--format", "svg"]).exit_code == 0
        assert len(list(tmp_path.rglob("change-*.svg"))) == words.count("--around")
