"""Running `etdgt` as a user would, with a deadline on every wait and nothing left behind."""

import json
import os
import re
import subprocess
import sys
import time

import msgpack
import psutil

ETDGT = [sys.executable, "-P", "-m", "etdgt"]
WAIT_SECONDS = 120


def until(condition, what, seconds=WAIT_SECONDS):
    """Poll for something that gives no event to wait on, and return it."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def checkpoint(folder):
    data = (folder / "checkpoint.msgpack").read_bytes()
    return msgpack.unpackb(data, strict_map_key=False)["checkpoint"]


def checkpoint_round(folder):
    try:
        return checkpoint(folder)["monitor"]["seen"]["round"]
    except FileNotFoundError:
        return -1


class Command:
    """One started command, whose output goes to files."""

    def __init__(self, arguments, stem, prefix=(), env=None, **streams):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = psutil.Popen(
                [*prefix, *ETDGT, *map(str, arguments)],
                **{"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err} | streams,
                cwd=stem.parent,
                env={**os.environ, **(env or {})},
                start_new_session=True,
            )
        self.family = {self.process}

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    def expect(self, pattern):
        """Wait for a match on standard error."""

        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.stderr)
            assert match or not ended, f"ended without {pattern!r}: {self.stderr}"
            return match

        return until(found, pattern)

    def feed(self, **change):
        self.process.stdin.write(json.dumps(change).encode() + b"\n")
        self.process.stdin.flush()

    def lines(self):
        """The whole lines of JSON on standard output so far."""
        return [json.loads(line) for line in self.stdout.split("\n")[:-1]]

    def nodes(self):
        """The node processes that this command has started, by id."""
        found = {}
        for process in self.process, *self.process.children(recursive=True):
            self.family.add(process)
            try:
                match = re.match(r"etdgt node --id (\S+)", " ".join(process.cmdline()))
            except psutil.Error:
                continue
            if match:
                found[match[1]] = process
        return found

    def wait(self, seconds=WAIT_SECONDS):
        code = self.process.wait(seconds)
        assert "Traceback" not in self.stderr, self.stderr
        return code

    def result(self, code=0, seconds=WAIT_SECONDS):
        """The JSON object, once the command has ended with this exit code."""
        assert self.wait(seconds) == code, self.stderr
        result = json.loads(self.stdout)
        assert result["verified"] == (code == 0)
        assert result["status"] == "diverged" or result["drift"] < 1e-8
        return result

    def kill(self):
        if is_alive(self.process):
            self.nodes()
        for process in filter(is_alive, self.family):
            process.kill()
        self.process.wait(WAIT_SECONDS)
        if self.process.stdin:
            self.process.stdin.close()
