"""The user's matplotlib settings, which come on top of our own look."""

import os
from pathlib import Path
from typing import Any

from node.errors import InputError
from topologies.checks.values import show, suggestion

Style = dict[str, Any]
"""Some of matplotlib's rcParams."""


def read_style(given: str | Path | None) -> Style:
    """Those of a style file, or of a style that matplotlib has by name. Raises InputError."""
    if given is None:
        return {}
    from matplotlib.style import library  # Only now, as it is slow to load.

    if not isinstance(given, str | os.PathLike):
        raise InputError(f"style is {show(given)}; give a name or a path.")
    if os.path.exists(given):
        return _read(Path(given))
    if isinstance(given, str) and given in library:
        return dict(library[given].items())
    advice = suggestion(str(given), [name for name in library if not name.startswith("_")])
    raise InputError(f"{given}: no such file, or style of matplotlib's. {advice}")


def matplotlibrc() -> Style:
    """Those of the user's own matplotlibrc, if there is one."""
    import matplotlib

    path = Path(matplotlib.matplotlib_fname())
    is_matplotlibs = path.parent == Path(matplotlib.get_data_path())
    return {} if is_matplotlibs else _read(path, is_strict=False)


def _read(path: Path, *, is_strict: bool = True) -> Style:
    from matplotlib import rc_params_from_file

    try:
        style = rc_params_from_file(path, fail_on_error=is_strict, use_default_template=False)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path}: matplotlib reads only UTF-8. Save it as that.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if is_strict and not style:
        raise InputError(f"{path} has no setting of matplotlib's, such as font.size: 8.")
    return dict(style.items())
