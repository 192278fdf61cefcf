"""Compose and Swarm files: a container for the coordinator, and one for each agent.

docker/entrypoint.py is the other half. It copies what is mounted under /given to /tmp/given, for
whichever user the container comes to run as.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from etdgt.deploy.compose_yaml import MERGE, Verbatim, to_yaml
from node.algorithm.plugins.loading import Plugin
from node.errors import InputError
from node.protocol import endpoints
from node.transport.keys import file_name

IMAGE = "${ETDGT_IMAGE:-etdgt}"
IMAGE_USER = "10001"
PORT, PAGE_PORT = 5555, 8080
LARGEST_CONFIG = 500 * 1024

YamlMap = dict[Any, Any]

_HEADER = "# Written by `etdgt compose`. {}\n"
_COMPOSE = "Start it with `docker compose up`; results go to runs/."
_STACK = "Start it with `docker stack deploy -c FILE etdgt`."


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """A run to put in containers.

    Attributes:
        ids: The case's agents.
        case: A bundled name, a file, or PyPSA's folder.
        extra: The extra of etdgt that the image needs to load the case, if any.
        graph: As `--graph`: a shape's name, or a file.
        profile: As `--profile`.
        outages: As `--outages`.
        b_coefficients: As `--b-coefficients`.
        plugins: The user's own classes, by option.
        sites: Each agent's own file by id, if the case is a network.
        live: Whether the sites stay up, and take changes on standard input.
        page: The host's address and port for the coordinator's page, if it has one.
        options: The coordinator's other options.
        node_options: Options for every node.
        keys: A folder from `etdgt keys`.
        folder: Where the compose file is to be kept.
    """

    ids: Sequence[str]
    case: str | Path
    extra: str | None = None
    graph: str | Path | None = None
    profile: Path | None = None
    outages: Path | None = None
    b_coefficients: Path | None = None
    plugins: Mapping[str, Plugin] = field(default_factory=dict)
    sites: Mapping[str, Path] = field(default_factory=dict)
    live: bool = False
    page: tuple[str, int] | None = None
    options: Sequence[str] = ()
    node_options: Sequence[str] = ()
    keys: Path | None = None
    folder: Path


@dataclass(frozen=True)
class _Container:
    """A service's command, and the host's files that it reads, by kind."""

    name: str
    command: list[Verbatim]
    files: dict[str, Path]


def compose_file(run: Deployment, source: Path | None) -> str:
    """A file for `docker compose up`, which builds the image from the checkout `source` if any."""
    for path in run.sites.values():
        if path.resolve().is_relative_to((run.folder / "runs").resolve()):
            raise InputError(f"{path} is in runs, which the coordinator can read. Move the sites.")
    shared: YamlMap = {"image": IMAGE}
    if source:
        shared["pull_policy"] = "never"
    shared |= {
        "read_only": True,
        "tmpfs": ["/tmp:mode=1777"],
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
    }
    if run.live:  # Any other run ends, and Docker would repeat it.
        shared["restart"] = "unless-stopped"
    services: dict[str, YamlMap] = {}
    for container in _containers(run):
        service: YamlMap = {MERGE: shared, "command": container.command}
        services[container.name] = service
        volumes: list[str | YamlMap] = [
            _bind(path, _target(kind, path), run.folder) for kind, path in container.files.items()
        ]
        if container.name == "coordinator":
            if source:
                context = _host_path(source, run.folder)
                extra = [f"ETDGT_EXTRA={run.extra}"] if run.extra else []
                service["build"] = {"context": context, "args": ["ETDGT_BASE_IMAGE", *extra]}
            # A folder that may hold the nodes' keys or agents is not mounted.
            if "keys" in container.files:
                owned = container.files["keys"]
            else:
                owned = Path(run.case) if run.sites else run.folder
            volumes += ["./runs:/runs", _bind(owned, Verbatim("/root/owned"), run.folder)]
        else:
            service["depends_on"] = ["coordinator"]
            if run.live:
                service["stdin_open"] = True
        if volumes:
            rights = ["CHOWN", "DAC_OVERRIDE", "SETGID", "SETUID"]
            service |= {"user": Verbatim("0:0"), "cap_add": rights, "volumes": volumes}
    networks: YamlMap = {"default": {"internal": True}}
    if run.page:  # Docker publishes no port from an internal network.
        ip, port = run.page
        networks["page"] = {}
        services["coordinator"] |= {
            "networks": list(networks),
            "ports": [Verbatim(f"{endpoints.join(ip, port)}:{PAGE_PORT}")],
        }
    document = {"x-shared": shared, "services": services, "networks": networks}
    note = "# Where `user` is root, the entry point gives that up before it starts etdgt.\n"
    return _HEADER.format(_COMPOSE) + note + to_yaml(document)


def stack_file(run: Deployment) -> str:
    """A file for `docker stack deploy`. Keys and agents travel as secrets, the rest as configs."""
    shared: YamlMap = {"image": IMAGE, "environment": {"ETDGT_SWARM": "1"}, "cap_drop": ["ALL"]}
    services: dict[str, YamlMap] = {}
    document: YamlMap = {"version": "3.8", "x-shared": shared, "services": services}
    for container in _containers(run):
        restarts: YamlMap = {"condition": "on-failure", "delay": "1s", "max_attempts": 5}
        if run.live:
            restarts = {"condition": "any", "delay": "1s"}
        # No virtual address: peers must see each other's own, and need no load balancer.
        deploy: YamlMap = {"endpoint_mode": "dnsrr", "restart_policy": restarts}
        service: YamlMap = {MERGE: shared, "command": container.command, "deploy": deploy}
        services[container.name] = service
        if container.name == "coordinator":
            deploy["placement"] = {"constraints": ["node.role == manager"]}
            service["volumes"] = ["runs:/runs"]
        elif run.live:
            service["stdin_open"] = True
        for kind, path in container.files.items():
            _check_size(kind, path)
            if kind == "keys":
                section, name = "secrets", container.name
            elif kind == "agent":
                section, name = "secrets", f"agent-{container.name}"
            else:
                section, name = "configs", kind
            document.setdefault(section, {})[name] = {"file": _host_path(path, run.folder)}
            service.setdefault(section, []).append(
                {"source": name, "target": _target(kind, path), "uid": IMAGE_USER, "mode": 0o400}
            )
    document["networks"] = {"default": {"driver": "overlay", "internal": True}}
    document["volumes"] = {"runs": {}}
    return _HEADER.format(_STACK) + to_yaml(document)


def _check_size(kind: str, path: Path) -> None:
    if path.is_file() and path.stat().st_size < LARGEST_CONFIG:
        return
    fault = "is a folder, and so not" if path.is_dir() else "is too large"
    message = f"{path} {fault} for Swarm, which carries files under 500 KiB."
    if kind == "case":
        message += " `etdgt import` writes a case file with only what the run needs."
    raise InputError(message)


def _containers(run: Deployment) -> list[_Container]:
    names = _service_names(run.ids)
    nodes = [_node(run, name, id_) for name, id_ in zip(names, run.ids, strict=True)]
    return [_coordinator(run), *nodes]


def _coordinator(run: Deployment) -> _Container:
    words = ["coordinator", _inside("case", run.case), "--bind", f"0.0.0.0:{PORT}"]
    tables = {"graph": run.graph, "profile": run.profile, "outages": run.outages}
    tables["b-coefficients"] = run.b_coefficients
    for kind, table in tables.items():
        if table:
            words += [f"--{kind}", _inside(kind, table)]
    for kind, source in _code(run).items():
        words += [f"--{kind}", f"{_inside(kind, source)}:{run.plugins[kind].name}"]
    words += ["--live", "--out", "/runs/live"] if run.live else ["--out-under", "/runs"]
    if run.page:
        words += ["--http", f"0.0.0.0:{PAGE_PORT}"]
    if run.page and run.keys:  # Without keys, every container gets this anyway.
        words.append("--insecure")
    words += run.options
    return _container(run, "coordinator", None, words, {"case": run.case, **tables})


def _node(run: Deployment, name: str, id_: str) -> _Container:
    literal_id = id_ if id_.isalnum() else f"={id_}"  # Or it might be read as a list or a range.
    words = ["node", "--id", literal_id, "--coordinator", f"coordinator:{PORT}", *run.node_options]
    if run.live:
        words += ["--feed", "-"]
    for kind, source in _code(run).items():
        words += ["--plugin", _inside(kind, source)]
    agent = run.sites.get(id_)
    if agent:
        words += ["--agent", _inside("agent", agent)]
    return _container(run, name, id_, words, {"agent": agent})


def _container(
    run: Deployment, name: str, id_: str | None, words: list[str], inputs: Mapping[str, object]
) -> _Container:
    """Adds the user's code and the keys. Those of the `inputs` that are paths become its files."""
    given = {**inputs, **_code(run)}
    files = {kind: path for kind, path in given.items() if isinstance(path, Path)}
    if run.keys:
        files["keys"] = run.keys / file_name(id_)
    security = ["--keys", "/tmp/given/keys"] if run.keys else ["--insecure"]
    return _Container(name, [Verbatim(word) for word in words + security], files)


def _code(run: Deployment) -> dict[str, str | Path]:
    """Where each of the user's classes is, by option: in a file, or in a module of the image."""
    return {
        kind: Path(plugin.source) if plugin.source.endswith(".py") else plugin.source
        for kind, plugin in run.plugins.items()
    }


def _inside(kind: str, given: str | Path) -> str:
    """How a container's command names a file of the host. Any other name stays as it is."""
    return f"/tmp{_target(kind, given)}" if isinstance(given, Path) else given


def _service_names(ids: Sequence[str]) -> list[str]:
    """Names that are valid and distinct as host names: by id if all allow it, else by position."""
    slugs = [_slug(id_) for id_ in ids]
    if slugs == [id_.lower() for id_ in ids] and len(set(slugs)) == len(ids):
        return [f"node-{slug}" for slug in slugs]
    return [f"node-{place}-{slug}".rstrip("-") for place, slug in enumerate(slugs, 1)]


def _slug(id_: str) -> str:
    words = re.findall(r"[a-z0-9]+", id_.lower())
    return "-".join(words)[:20].rstrip("-")


def _target(kind: str, path: Path) -> Verbatim:
    return Verbatim(f"/given/{kind}/{path.name}")


def _bind(path: Path, target: Verbatim, folder: Path) -> YamlMap:
    """The long form, which allows a colon in a name, and makes no folder for a missing file."""
    return {"type": "bind", "source": _host_path(path, folder), "target": target, "read_only": True}


def _host_path(path: Path, folder: Path) -> Verbatim:
    """Relative to the compose file's folder if it is in there, so that the folder can be moved."""
    path, folder = path.resolve(), folder.resolve()
    if path == folder:
        return Verbatim(".")
    if path.is_relative_to(folder):
        return Verbatim(f"./{path.relative_to(folder).as_posix()}")
    return Verbatim(path.as_posix())
