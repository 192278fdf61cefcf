"""A page of facts, tables and figures, written as one HTML file that needs nothing else."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import metadata, resources
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from coordinator.results.archive import replacing
from etdgt.report.parts.style import MARK, render
from etdgt.report.parts.style_file import Style
from etdgt.report.parts.table import Table
from node.errors import InputError

FIGURES = "figures"
_MEDIA = {"png": "image/png", "svg": "image/svg+xml"}


@dataclass(frozen=True)
class Picture:
    """A figure, which is also written as `name` in the folder of figures.

    One that `is_wide` takes the whole width of the page.
    """

    name: str
    title: str
    caption: str
    draw: Callable[[Figure], None]
    is_wide: bool = False


@dataclass(frozen=True)
class Section:
    """A heading, and under it text, tables and pictures in that order."""

    title: str
    text: str = ""
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()


@dataclass(frozen=True, kw_only=True)
class Page:
    """Written as `name`.html. `good` colours the verdict, and `tiles` are (name, value, note)."""

    name: str
    title: str
    subtitle: str
    verdict: str = ""
    good: bool = True
    warnings: Sequence[str] = ()
    read: Sequence[str] = ()
    tiles: Sequence[tuple[str, str, str]] = ()
    sections: Sequence[Section] = field(default_factory=list)


def write_page(page: Page, folder: Path, kind: str, style: Style | None = None) -> Path:
    """Write the page and its figures, as "png", "svg" or "pdf". Only our files are replaced."""
    shown = kind if kind in _MEDIA else "svg"  # A page cannot show a PDF as an image.
    pictures = [picture for section in page.sections for picture in section.pictures]
    paths = {picture.name: folder / FIGURES / f"{picture.name}.{kind}" for picture in pictures}
    path = folder / f"{page.name}.html"
    for parent in folder, folder / FIGURES:
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent} is a file, and is kept. Give --out another folder.")
    for target in path, *paths.values():
        if target.exists() and not _is_ours(target):
            raise InputError(
                f"{target} was not made by etdgt, and is kept. Move it, or give --out a new folder."
            )
    try:
        (folder / FIGURES if pictures else folder).mkdir(parents=True, exist_ok=True)
        images = {}
        for picture in pictures:
            files = render(picture.draw, {kind, shown}, style)
            _write(paths[picture.name], files[kind])
            encoded = base64.b64encode(files[shown]).decode()
            images[picture.name] = f"data:{_MEDIA[shown]};base64,{encoded}"
        _write(path, _html(page, images, kind).encode(errors="replace"))
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Give --out another folder."
        ) from None
    return path


def _html(page: Page, images: dict[str, str], kind: str) -> str:
    source = resources.files("etdgt.report.parts").joinpath("page.html").read_text("utf-8")
    template = jinja2.Template(
        source,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    version = metadata.version("etdgt")
    return str(template.render(page=page, images=images, kind=kind, mark=MARK, version=version))


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    if path.suffix == ".pdf":  # It names its maker after its content, and the others before.
        return f"/Creator ({MARK})".encode() in path.read_bytes()
    with path.open("rb") as file:
        return MARK.encode() in file.read(1024)


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
