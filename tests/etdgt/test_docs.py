"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
import shutil
import sys

import pytest

from etdgt import cli
from tests.support.outside import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
EXAMPLES = re.findall(r"```python\n(.*?)```", (CHECKOUT / "docs" / "api.md").read_text(), re.DOTALL)


@pytest.mark.parametrize("number", range(len(EXAMPLES)))
def test_an_api_example_runs_and_checks_itself(number):
    assert "\nassert " in EXAMPLES[number]
    exec(EXAMPLES[number], {"__name__": "example"})


@pytest.mark.slow
def test_the_tutorial_runs_as_it_says(monkeypatch, capsys, tmp_path):
    text = (CHECKOUT / "docs" / "tutorial.md").read_text()
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    printed = []
    for line in re.findall(r"^etdgt .*", text, re.MULTILINE):
        monkeypatch.setattr(sys, "argv", line.split())
        with pytest.raises(SystemExit) as ended:
            cli.main()
        assert not ended.value.code, line
        printed.append(capsys.readouterr().out)
    _, run, _, periodic, adaptive = printed
    for row in re.findall(r"```text\n(.*?)```", text, re.DOTALL)[0].splitlines():
        assert row in run
    assert (tmp_path / "runs" / "first" / "report.html").exists()
    assert broadcasts(adaptive) < broadcasts(periodic)


def broadcasts(summary):
    return int(re.search(r"([\d,]+) broadcasts", summary)[1].replace(",", ""))


def test_the_profile_that_is_shown_is_the_example():
    shown = re.search(r"```csv\n(.*?)```", (CHECKOUT / "docs" / "day.md").read_text(), re.DOTALL)
    assert shown[1] == (CHECKOUT / "examples" / "plants-day.csv").read_text()


def test_the_site_that_is_shown_is_what_split_writes(start, tmp_path):
    shown = re.search(r"```toml\n(.*?)```", (CHECKOUT / "docs" / "sites.md").read_text(), re.DOTALL)
    command = start("split", "ieee14", "--out", "sites")
    assert command.wait() == 0, command.stderr
    assert shown[1] == (tmp_path / "sites" / "agent-2.toml").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_has_a_target_and_every_page_is_in_the_readme():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken
    assert [page.name for page in PAGES[1:] if page.name not in PAGES[0].read_text()] == []


@pytest.mark.slow
def test_the_page_on_own_methods_leads_to_a_figure(start, tmp_path):
    text = (CHECKOUT / "docs" / "own-method.md").read_text().replace("\\\n", "")
    (tmp_path / "mine.py").write_text(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0])
    for line in re.findall(r"^etdgt .*", text, re.MULTILINE):
        words = shlex.split(line)[1:]
        if words[0] == "compare":  # The page's `run` has already put the class in real processes.
            words.append("--simulate")
        command = start(*words)
        assert command.wait() == 0, command.stderr
    assert "mine.py:Relative" in command.stdout
    assert list((tmp_path / "study").rglob("*.png"))
