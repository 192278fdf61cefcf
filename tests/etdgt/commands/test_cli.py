"""The command line's contract: exit codes, messages, and what goes to which stream."""

import fcntl
import json
import os
import pty
import subprocess
import sys
import termios

import pytest

import etdgt
from etdgt import cli
from etdgt.commands.node import _expand
from tests.support.processes import ETDGT

KEYS = "format status verified rounds events broadcasts allocation price imbalance cost max_error"
SHORT = "format = 1\n[[agent]]\nid = 1\ndemand = 9\n[[agent.unit]]\ncost.quadratic = 1\nmax = 5\n"
LOUD = """import os, etdgt
class Loud(etdgt.Trigger):
    def fire(self, now):
        os.write(2, b"said by %d agent" % len(now.price))
        return now.price[:, 0] == now.price[:, 0]
"""


@pytest.fixture
def call(monkeypatch, capsys, tmp_path):
    """Runs the command in this process. Returns its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["etdgt", *line.split()])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run ieee41", "ieee14"),
        ("run missing.toml", "missing.toml: no such file"),
        ("run short.toml", "demand cannot be met"),
        ("check short.toml", "demand cannot be met"),
        ("run ieee14 --step -1", "step is -1"),
        ("run ieee14 --step fast", "step is 'fast'"),
        ("run ieee14 --step nan", "step is nan"),
        ("run ieee14 --trigger geometric:1", "geometric:E,RHO"),
        ("run ieee14 --trigger geometric:1,1", "summable"),
        ("run ieee14 --algorithm ddgt --trigger adaptive", "takes no trigger"),
        ("run ieee14 --rounds 0", "rounds is 0"),
        ("run ieee14 --rounds 5 --max-rounds 9", "cannot go with"),
        ("run ieee14 --timeout 0", "timeout is 0"),
        ("run ieee14 --out short.toml", "short.toml"),
        ("coordinator ieee14 --bind 5555", "HOST:PORT"),
        ("coordinator ieee14 --bind 127.0.0.1:0 --keys nowhere", "coordinator.key"),
        ("node --id 1 --coordinator 127.0.0.1", "HOST:PORT"),
        ("node --id 5-1 --coordinator 127.0.0.1:1", "rising ranges"),
        ("node --coordinator 127.0.0.1:1", "--id"),
        ("import ieee14 --out short.toml", "short.toml exists"),
    ],
)
def test_bad_input_exits_2_with_its_cause(call, tmp_path, line, cause):
    (tmp_path / "short.toml").write_text(SHORT)
    code, _, err = call(line)
    assert code == 2
    assert cause in err
    assert [path.name for path in tmp_path.iterdir()] == ["short.toml"]
    assert (tmp_path / "short.toml").read_text() == SHORT


def test_json_is_alone_on_stdout_even_on_failure(start):
    result = start("simulate", "ieee14", "--json", "--max-rounds", 20).result(1)
    assert set(KEYS.split()) < set(result)
    assert (result["status"], result["rounds"], result["bytes"]) == ("round-limit", 20, None)
    assert set(result["seconds"]) == {"startup", "solve"}
    assert "--max-rounds" in result["message"]


def test_the_summary_shows_generators_beside_the_reference(call):
    code, out, _ = call("simulate ieee14")
    assert code == 0
    assert ["1", "76.7398", "76.7398"] in [line.split() for line in out.splitlines()]
    assert out.splitlines()[-1].startswith("VERIFIED")


def test_an_imported_case_gives_the_same_run(call):
    assert call("import ieee14 --graph ring --out ring.toml")[0] == 0
    ring = etdgt.load_case("ieee14", graph="ring")
    one, other = (etdgt.simulate(case, rounds=40) for case in (ring, "ring.toml"))
    assert one.allocation.tolist() == other.allocation.tolist()


def test_every_command_has_help(call):
    _, overview, _ = call("--help")
    for name in cli._MODULES:
        assert f"\n  {name} " in overview
        assert call(f"{name} --help")[0] == 0


def test_lists_and_ranges_of_ids():
    assert _expand(("1-3,north", "=4-5", "7")) == ["1", "2", "3", "north", "4-5", "7"]


def test_the_node_command_loads_nothing_of_the_coordinator():
    script = "import sys, etdgt.cli, etdgt.commands.node; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60).split()
    assert "node.process" in loaded
    assert not {"scipy", "matplotlib", "pydantic"} & set(loaded)
    assert not [name for name in loaded if name.startswith(("coordinator.", "topologies."))]


def test_a_terminal_gets_a_bar_and_a_pipe_plain_lines():
    command = [*ETDGT, "simulate", "ieee14"]
    ours, theirs = pty.openpty()
    env = {**os.environ, "TERM": "xterm"}
    subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, env=env, timeout=60, check=True)
    os.set_blocking(ours, False)
    assert "━" in os.read(ours, 65536).decode(errors="ignore")
    os.close(ours)
    os.close(theirs)
    piped = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert "round 1:" in piped.stderr
    assert "\x1b" not in piped.stderr + piped.stdout


def test_a_node_may_print_to_a_terminal_that_stops_background_jobs(tmp_path):
    (tmp_path / "loud.py").write_text(LOUD)
    ours, theirs = pty.openpty()
    modes = termios.tcgetattr(theirs)
    modes[3] |= termios.TOSTOP
    termios.tcsetattr(theirs, termios.TCSANOW, modes)
    options = ["--trigger", "loud.py:Loud", "--rounds", "3", "--timeout", "20", "--json"]
    done = subprocess.run(
        [*ETDGT, "run", "ieee14", *options],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=theirs,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(theirs, termios.TIOCSCTTY, 0),
        timeout=90,
    )
    os.set_blocking(ours, False)
    shown = os.read(ours, 65536)
    os.close(ours)
    os.close(theirs)
    assert json.loads(done.stdout)["rounds"] == 3
    assert b"said by 1 agent" in shown
