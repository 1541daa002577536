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
    from jaxei._analysis.choose_k import KChoice, choose_k
    from jaxei._analysis.decluster import cluster_sizes, decluster
    from jaxei._analysis.estimate import compare, estimate
    from jaxei._analysis.extremogram import extremogram
    from jaxei._analysis.result import Estimate
    from jaxei._analysis.scan import gaps_test, scan
    from jaxei._cache import enable_compilation_cache
    from jaxei._data.events import events
    from jaxei._files.read import read
    from jaxei._levels.fit_tail import fit_tail
    from jaxei._levels.result import TailFit
    from jaxei._levels.return_levels import return_levels
    from jaxei._persistence.persistence import Persistence, persistence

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
    "_analysis.choose_k": ("KChoice", "choose_k"),
    "_analysis.decluster": ("cluster_sizes", "decluster"),
    "_analysis.estimate": ("compare", "estimate"),
    "_data.events": ("events",),
    "_analysis.extremogram": ("extremogram",),
    "_persistence.persistence": ("Persistence", "persistence"),
    "_analysis.result": ("Estimate",),
    "_levels.return_levels": ("return_levels",),
    "_levels.fit_tail": ("fit_tail",),
    "_levels.result": ("TailFit",),
    "_analysis.scan": ("gaps_test", "scan"),
    "_cache": ("enable_compilation_cache",),
    "_files.read": ("read",),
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
