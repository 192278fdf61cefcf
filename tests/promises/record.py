"""Pins a release: runs it on a user's files, and keeps what it printed and stored.

    RELEASE/.venv/bin/python -m tests.promises.record tests/promises/REVISION

The folder must hold only a README and the files that the lists below name. Each command is kept
beside its outcome in `outcomes.json`, so a change to the lists affects no older release. List what
is new in the release, as the older ones go on being tested. Afterwards, add it to `releases.py`.
"""

import itertools
import json
import shutil
import sys
import tempfile
from pathlib import Path

from tests.promises.networks import read_status, run_live
from tests.support.outside import call
from tests.support.processes import Command, checkpoint, checkpoint_round, until

BUNDLED = {
    "lines": ("ieee14-lines", {"line_limits": True}),
    "lines-adaptive": ("ieee14-lines", {"line_limits": True, "trigger": "adaptive"}),
    "battery": ("ieee14-battery", {"horizon": 2, "tolerance": 0.01}),
    "automatic": ("ieee14", {"step": "auto"}),
    "lossy": ("ieee14", {"step": "auto", "trigger": "adaptive", "loss": 0.3}),
}
GRID_DAY = "grid.toml --line-limits --profile grid-day.csv"
STORE_DAY = "store.toml --profile store-day.csv --horizon 2"
OUTAGES = "town.toml --step 0.02 --algorithm ddgt --outages outages.csv --rounds 40"
COMMANDS = {"outages": f"simulate {OUTAGES}"}
FINISHED = {
    "finished-lines": "simulate grid.toml --line-limits --tolerance 5",
    "finished-lines-day": f"simulate {GRID_DAY} --tolerance 5",
    "finished-store": f"simulate {STORE_DAY} --tolerance 5",
    "finished-outages": f"run {OUTAGES}",
}
# Each is killed at a checkpoint in the middle of an interval, once so many are finished. Under line
# limits, that is also after a line has come to be watched.
INTERRUPTED = {
    "interrupted-lines": ("run ieee14-lines --line-limits", 0),
    "interrupted-lines-lossy": ("run grid.toml --line-limits --trigger adaptive --loss 0.2", 0),
    "interrupted-lines-day": (f"run {GRID_DAY} --tolerance 0.0001", 1),
    "interrupted-horizon": (f"run {STORE_DAY} --tolerance 0.001", 1),
}
SITES = "coordinator sites/network.toml --step 0.02"
LIVE = f"{SITES} --live --tolerance 0.001 --out live"
PAGE = f"{SITES} --live --tolerance 0.001 --http 127.0.0.1:0"
FEED = [{"id": 2, "demand": 70.5}, {"id": "1", "unit": "coal", "max": 30}]
LATER_FEED = [{"id": 3, "max": 60}, {"id": 1, "unit": 2, "max": 5}, {"id": "2", "demand": [60]}]


class Recorder:
    """Starts the release's commands in a folder."""

    def __init__(self, folder):
        self.folder, self.started, self._numbers = folder, [], itertools.count()

    def start(self, *arguments, **how):
        stem = self.folder / f"command-{next(self._numbers)}"
        self.started.append(Command(arguments, stem, **how))
        return self.started[-1]

    def outcome(self, command):
        started = self.start(*command.split(), "--json")
        code = started.wait(600)
        assert code in (0, 1), started.stderr
        return {"command": command, "code": code, "printed": json.loads(started.stdout)}

    def counts(self, case, options):
        flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
        printed = self.outcome(f"simulate {case} {flags.replace(' True', '')}")["printed"]
        counts = {key: printed[key] for key in ("verified", "rounds", "events", "broadcasts")}
        answer = {key: printed[key] for key in ("tolerance", "allocation")}
        return {"case": case, "options": options, "counts": counts, "answer": answer}

    def interrupted(self, name, command, interval):
        """Leaves the folder of a killed run, and returns how the release finishes that run."""
        out, command = self.folder / name, f"{command} --out {name}"

        def is_far_enough():
            if checkpoint_round(out) <= 0:
                return False
            state = checkpoint(out)["monitor"]
            if "--line-limits" in command and not state["watch"]["lines"]:
                return False
            return state["interval"] >= interval and not state["closed"]

        started = self.start(*command.split())
        until(is_far_enough, "a checkpoint")
        started.kill()
        assert not (out / "result.json").exists(), "it ended before it could be killed"
        return self.undone(name, lambda: self.outcome(command))

    def live(self):
        """Leaves the folder of a stopped live run, and returns how the release carries on."""
        run_live(self.start, LIVE, FEED)
        printed = self.undone("live", lambda: run_live(self.start, LIVE, LATER_FEED))
        return {"command": LIVE, "feed": LATER_FEED, "printed": printed}

    def undone(self, name, work):
        """The result of `work`, with the folder `name` put back as it was before."""
        out, aside = self.folder / name, self.folder / "aside"
        shutil.copytree(out, aside)
        result = work()
        shutil.rmtree(out)
        aside.rename(out)
        return result

    def record(self):
        assert self.start("split", "town.toml", "--out", "sites").wait() == 0
        outcomes = {
            "live": {"town": self.live()},
            "status": {"town": {"command": PAGE, "printed": read_status(self.start, PAGE)}},
            "commands": {name: self.outcome(command) for name, command in COMMANDS.items()},
            "finished": {},
            "interrupted": {},
            "bundled": {},
        }
        for name, command in FINISHED.items():
            outcomes["finished"][name] = self.outcome(f"{command} --out {name}")
        for name, (command, interval) in INTERRUPTED.items():
            outcomes["interrupted"][name] = self.interrupted(name, command, interval)
        for name, (case, options) in BUNDLED.items():
            outcomes["bundled"][name] = self.counts(case, options)
        return outcomes


def installed_revision():
    """The commit of the package that commands will run, which is not the one in this folder."""
    path = call(sys.executable, "-P", "-c", "import etdgt; print(etdgt.__path__[0])").stdout
    return call("git", "-C", path.strip(), "describe", "--always", "--dirty").stdout.strip()


def main():
    release = Path(sys.argv[1])
    if (release / "outcomes.json").exists():
        sys.exit(f"{release} is pinned already, and is never regenerated.")
    if (installed := installed_revision()) != release.name:
        sys.exit(f"This Python runs {installed}, and not {release.name}.")
    with tempfile.TemporaryDirectory() as temporary:
        recorder = Recorder(shutil.copytree(release, Path(temporary, "release")))
        try:
            outcomes = recorder.record()
        finally:
            for command in recorder.started:
                command.kill()
        surface = call(sys.executable, Path(__file__).with_name("surface.py")).stdout
        unwanted = shutil.ignore_patterns("command-*", "figures", "*.html", "__pycache__")
        shutil.copytree(recorder.folder, release, ignore=unwanted, dirs_exist_ok=True)
    (release / "surface.json").write_text(surface)
    (release / "outcomes.json").write_text(json.dumps(outcomes) + "\n")


if __name__ == "__main__":
    main()
