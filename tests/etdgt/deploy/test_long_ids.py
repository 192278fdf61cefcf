"""Ids that are too long for a file's name, once they are percent-encoded."""

import pytest
from click.testing import CliRunner

import etdgt
from etdgt.commands.cases import split_command
from etdgt.commands.deploy import compose_command, keys_command
from etdgt.commands.output.files import write_all
from etdgt.joining import find_agents
from node.transport.keys import file_name, id_of_rank
from topologies.formats.toml_writer import case_to_toml

IDS = ["Новосибирская" * 7 + "1", "Новосибирская" * 7 + "2", "🔌" * 100, "/" * 100]


def test_split_keys_and_compose_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    unit = etdgt.Unit(etdgt.Polynomial([0, 2, 0.02]), 0, 50)
    case = etdgt.build_case([etdgt.Agent(id_, 10, [unit]) for id_ in IDS])
    (tmp_path / "case.toml").write_text(case_to_toml(case), encoding="utf-8")
    for command, words in (
        (split_command, "case.toml --out sites"),
        (keys_command, "case.toml"),
        (compose_command, "sites/network.toml --keys keys"),
    ):
        assert CliRunner().invoke(command, words, catch_exceptions=False).exit_code == 0
    assert [own.agent.id for own in find_agents("sites", IDS)] == IDS
    assert [id_of_rank(tmp_path / "keys", rank) for rank in range(4)] == IDS


def test_the_longest_name_that_a_release_could_write_is_kept():
    assert file_name("я" * 41) == f"node-{'%D1%8F' * 41}.key"


def test_a_failed_write_leaves_no_half_folder(tmp_path):
    with pytest.raises(FileNotFoundError):
        write_all(tmp_path / "out", {"first": "", "no/such": ""})
    assert not (tmp_path / "out").exists()
