"""Imports a tool, keeps it quiet, and turns its failures into refusals."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from node.errors import InputError

_MOST_QUOTED = 300


@contextmanager
def using(tool: str) -> Iterator[None]:
    """Work with a tool and its network. `tool` is its name, whose lower case is its package."""
    package = tool.lower()
    level, handlers = logging.root.manager.disable, logging.root.handlers[:]
    root_level = logging.root.level
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            _require(tool, package)
            yield
    except InputError:
        raise
    except Exception as error:  # A damaged network shows as whatever the library trips over.
        said = " ".join(f"{type(error).__name__}: {error}".split())[:_MOST_QUOTED]
        raise InputError(
            f"{tool} cannot make a network of it ({''.join(filter(str.isprintable, said))}). "
            f"Check that {tool} itself loads and solves it, and save it again."
        ) from None
    finally:
        logging.disable(level)
        # PyPSA sets up logging for the whole program, which is not ours.
        logging.root.handlers[:] = handlers
        logging.root.setLevel(root_level)


def _require(tool: str, package: str) -> None:
    try:
        importlib.import_module(package)
    except ImportError as error:
        raise InputError(
            f"a network of {tool} is loaded with that library, which cannot be imported ({error}). "
            f"Install it with: pip install 'etdgt[{package}]'"
        ) from None
