"""The classes in examples/, as a user would load them."""

from pathlib import Path

from node.algorithm.plugins.loading import load_module

FOLDER = Path(__file__).parents[2] / "examples"


def example(name, **settings):
    """An instance of FILE.py:NAME."""
    file, kind = name.split(":")
    return getattr(load_module(str(FOLDER / file))[1], kind)(**settings)
