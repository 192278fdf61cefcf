"""Runs etdgt commands under the rules of Windows, as its and Python's documentation give them.

`python -m tests.support.windows` reads a JSON list of commands, and prints each one's exit code,
output and errors. It is a process of its own, as what it takes away must be gone before an import.
"""

import io
import json
import os
import select
import signal
import sys
import warnings
from importlib import import_module

import psutil

# These choose their own code by platform, so they load first, as on Linux.
LIBRARIES = "click matplotlib.figure pydantic rich.progress scipy.optimize zmq importlib.metadata"
MISSING = {
    os: "fork setpgid uname getuid killpg O_DIRECTORY O_NONBLOCK sched_getaffinity",
    signal: "SIGCHLD SIGHUP SIGPIPE SIGALRM",
    select: "poll epoll",
}


def refuse_open_files(event, arguments):
    if event in ("os.remove", "os.rename"):
        paths = {os.path.abspath(p) for p in arguments[:2] if isinstance(p, str | os.PathLike)}
        if paths & {file.path for file in psutil.Process().open_files()}:
            raise PermissionError(13, "The file is being used by another process", arguments[0])
    if event == "os.rename" and os.path.isdir(arguments[1]):
        raise FileExistsError(17, "Cannot create a file when it already exists", arguments[1])


def become_windows():
    for name in LIBRARIES.split():
        import_module(name)
    sys.modules.update(dict.fromkeys(["resource", "fcntl", "termios", "pwd", "grp"]))
    for module, names in MISSING.items():
        for name in names.split():
            vars(module).pop(name, None)
    create = os.open
    os.open = lambda path, flags, mode=0, **more: create(path, flags, 0o666, **more)
    sys.addaudithook(refuse_open_files)
    ours = r"(etdgt|coordinator|topologies|node)\b"
    warnings.filterwarnings("error", category=EncodingWarning, module=ours)
    sys.platform = "win32"


def call(words):
    from etdgt.cli import main

    sys.argv = ["etdgt", *words]
    streams = sys.stdout, sys.stderr = [io.TextIOWrapper(io.BytesIO(), "cp1252") for _ in "12"]
    try:
        main()
    except SystemExit as end:
        for stream in streams:
            stream.flush()
        return end.code, *(stream.buffer.getvalue().decode("latin-1") for stream in streams)
    finally:
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__


if __name__ == "__main__":
    become_windows()
    print(json.dumps([call(words) for words in json.load(sys.stdin)]))
