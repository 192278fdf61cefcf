"""Event-triggered dual gradient tracking. These names are the whole public API.

    >>> import etdgt
    >>> etdgt.simulate("ieee14").verified
    True

Names load on first use, so that `etdgt node` never imports what only a coordinator needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from etdgt._packages import bind_packages as _bind_packages

_bind_packages()

if TYPE_CHECKING:
    from etdgt._agent_api import *  # noqa: F403
    from etdgt._api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Agent",
    "Algorithm",
    "Attack",
    "Case",
    "Comparison",
    "ConvexCost",
    "Geometric",
    "InputError",
    "Line",
    "Minimum",
    "Now",
    "Piecewise",
    "Polynomial",
    "Quadratic",
    "Ramp",
    "Reference",
    "Result",
    "Round",
    "RunError",
    "SetPoint",
    "Site",
    "Storage",
    "Trigger",
    "Unit",
    "Valve",
    "build_case",
    "compare",
    "load_case",
    "load_run",
    "minimise",
    "reference",
    "run",
    "simulate",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'etdgt' has no attribute {name!r}")
        light = import_module("etdgt._agent_api")
        if hasattr(light, name):
            return getattr(light, name)
        return getattr(import_module("etdgt._api"), name)

    def __dir__() -> list[str]:
        return __all__
