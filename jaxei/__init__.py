"""The extremal index θ in JAX: how strongly the extremes of a time series cluster.

Names are imported on first use, so `import jaxei` loads neither JAX nor pandas.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jaxei import (
        cycles,
        datasets,
        diagnostics,
        dynamics,
        estimators,
        fit,
        learning,
        paper,
        plots,
        processes,
        smooth,
        study,
    )
    from jaxei._analysis.choice import KChoice, choose_k
    from jaxei._analysis.clusters import cluster_sizes, decluster
    from jaxei._analysis.estimate import compare, estimate
    from jaxei._analysis.extremogram import extremogram
    from jaxei._analysis.levels.door import return_levels
    from jaxei._analysis.persistence import Persistence, persistence
    from jaxei._analysis.result import Estimate
    from jaxei._analysis.risk import fit_tail
    from jaxei._analysis.scans import gaps_test, scan
    from jaxei._analysis.tailfit import TailFit
    from jaxei._cache import enable_compilation_cache
    from jaxei._data.events import events
    from jaxei._data.files import read

__version__ = "0.2.0"

__all__ = [
    "Estimate",
    "KChoice",
    "Persistence",
    "TailFit",
    "choose_k",
    "cluster_sizes",
    "compare",
    "cycles",
    "datasets",
    "decluster",
    "diagnostics",
    "dynamics",
    "enable_compilation_cache",
    "estimate",
    "estimators",
    "events",
    "extremogram",
    "fit",
    "fit_tail",
    "gaps_test",
    "learning",
    "paper",
    "persistence",
    "plots",
    "processes",
    "read",
    "return_levels",
    "scan",
    "smooth",
    "study",
]

_HOMES = {
    "_analysis.choice": ("KChoice", "choose_k"),
    "_analysis.clusters": ("cluster_sizes", "decluster"),
    "_analysis.estimate": ("compare", "estimate"),
    "_data.events": ("events",),
    "_analysis.extremogram": ("extremogram",),
    "_analysis.persistence": ("Persistence", "persistence"),
    "_analysis.result": ("Estimate",),
    "_analysis.levels.door": ("return_levels",),
    "_analysis.risk": ("fit_tail",),
    "_analysis.tailfit": ("TailFit",),
    "_analysis.scans": ("gaps_test", "scan"),
    "_cache": ("enable_compilation_cache",),
    "_data.files": ("read",),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'jaxei' has no attribute {name!r}")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(
                name, getattr(importlib.import_module(f"jaxei.{home}"), name)
            )
    return importlib.import_module(f"jaxei.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
