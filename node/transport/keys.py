"""CURVE key files: one for the coordinator and one for each node, each enough by itself."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Annotated

import msgspec
import zmq

from node.errors import InputError
from node.file_names import named_after

FORMAT = 1
COORDINATOR_FILE = "coordinator.key"
# A key is 32 bytes, written as 40 characters of ZeroMQ's Z85.
Key = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}\Z")]
# Far above the size of any key file, so that a wrong file is not read whole.
_MOST_BYTES = 2**24


class _Versioned(msgspec.Struct):
    format: int


class Keys(_Versioned, omit_defaults=True):
    """One party's secret, and the public keys that it trusts.

    A node's file has its `id`, and its `rank`, which is its position in the case. The coordinator's
    has the public keys of all `nodes` instead.
    """

    secret: Key
    coordinator: Key
    id: str | None = None
    rank: int | None = None
    nodes: dict[str, Key] = {}

    @property
    def public(self) -> bytes:
        """This party's own public key."""
        return zmq.curve_public(self.secret.encode())


def file_name(id_: str | None) -> str:
    """The file that holds a node's key, or with None the coordinator's."""
    return COORDINATOR_FILE if id_ is None else named_after(id_, "node-", ".key")


def write_keys(folder: Path, ids: Sequence[str]) -> None:
    """Make a new set of keys, readable only by their owner. All are written, or none."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        refusal = f"{folder} is not an empty folder, and keys are never overwritten."
        if (folder / COORDINATOR_FILE).exists():
            refusal += " --add gives new agents a key in its set."
        raise InputError(refusal)
    public, secret = _new_pair()
    coordinator = Keys(FORMAT, secret, public)
    nodes = [_enrol(coordinator, id_) for id_ in dict.fromkeys(ids)]
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(dir=folder.parent, prefix=".keys-"))
    try:
        for keys in coordinator, *nodes:
            path = draft / file_name(keys.id)
            if path.exists():
                raise InputError(
                    f"agent {keys.id} and another differ only in upper and lower case, which the "
                    f"file names in {folder} cannot tell apart. Rename one of them."
                )
            with _create(path) as file:
                _store(file, keys)
        if sys.platform == "win32" and folder.exists():
            folder.rmdir()  # Windows renames nothing onto a folder, even an empty one.
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def add_keys(folder: Path, ids: Sequence[str]) -> list[str]:
    """Give a key, and the next rank, to each id that the set lacks: all, or none. Returns those."""
    if not (folder / COORDINATOR_FILE).exists():
        raise InputError(f"{folder} has no {COORDINATOR_FILE} to add to. Give --out its folder.")
    draft = folder / f"{COORDINATOR_FILE}.new"  # It also keeps a second writer out.
    try:
        with ExitStack() as undo:
            with _create(draft) as ours:
                undo.callback(draft.unlink)
                keys = read_keys(folder, None)
                added = [id_ for id_ in ids if id_ not in keys.nodes]
                for id_ in added:
                    path = folder / file_name(id_)
                    with _create(path) as file:
                        undo.callback(path.unlink)
                        _store(file, _enrol(keys, id_))
                _store(ours, keys)
                os.fsync(ours.fileno())
            if added:
                draft.replace(folder / COORDINATOR_FILE)
                undo.pop_all()
    except OSError as error:
        advice = " Move it away first." if isinstance(error, FileExistsError) else ""
        place = error.filename or folder
        raise InputError(f"{place}: {error.strerror}, so no key was added.{advice}") from None
    return added


def _new_pair() -> tuple[str, str]:
    """A public key and its secret."""
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def _enrol(coordinator: Keys, id_: str) -> Keys:
    """Make a node's keys, with the next rank, and add it to those that the coordinator trusts."""
    public, secret = _new_pair()
    rank = len(coordinator.nodes)
    coordinator.nodes[id_] = public
    return Keys(FORMAT, secret, coordinator.coordinator, id_, rank)


def _create(path: Path) -> IO[bytes]:
    """A new file that only its owner can read. It is an error if the file exists."""
    return open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb")


def _store(file: IO[bytes], keys: Keys) -> None:
    file.write(msgspec.json.format(msgspec.json.encode(keys)) + b"\n")
    file.flush()


def id_of_rank(folder: Path, rank: int) -> str:
    """The agent at a position in the case, by the key files at hand."""
    for path in sorted(folder.glob("node-*.key")):
        keys = _read(path)
        if keys.rank == rank and keys.id is not None:
            return keys.id
    raise InputError(f"{folder} has no key for rank {rank}. Copy it there, or start fewer tasks.")


def read_keys(folder: Path, id_: str | None) -> Keys:
    """A node's keys, or with None the coordinator's."""
    path = folder / file_name(id_)
    keys = _read(path)
    if keys.id != id_ or (id_ is None and keys.public.decode() != keys.coordinator):
        owner = "the coordinator" if id_ is None else f"node {id_}"
        raise InputError(f"{path} does not hold the key of {owner}. Copy it again.")
    return keys


def _read(path: Path) -> Keys:
    try:
        with path.open("rb") as file:
            mode = os.fstat(file.fileno()).st_mode
            data = file.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Copy it from the folder that `etdgt keys` made."
        ) from None
    if mode & 0o077 and sys.platform != "win32":  # Windows has access lists, and makes up a mode.
        raise InputError(f"{path} is open to other users (mode {mode & 0o777:o}). chmod it to 600.")
    try:
        # A Windows editor may have saved it as UTF-16, or with a byte-order mark.
        text = data.decode(json.detect_encoding(data))
        version = msgspec.json.decode(text, type=_Versioned).format
        if version != FORMAT:
            raise InputError(f"{path} has format {version}; this etdgt reads {FORMAT}. Upgrade it.")
        keys = msgspec.json.decode(text, type=Keys)
        zmq.curve_public(keys.secret.encode())  # Not every 40 characters are a key.
    except (msgspec.DecodeError, UnicodeError, zmq.ZMQError) as error:
        raise InputError(f"{path} is not an etdgt key file: {error}. Copy it again.") from None
    return keys
