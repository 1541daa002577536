"""Pure diagnostics of clusters, for `jit`, `vmap` and batches. Time is the last axis."""

import importlib
from typing import TYPE_CHECKING

from jaxei.diagnostics._choice import LagTests, choose_k
from jaxei.diagnostics._cluster_sizes import cluster_sizes

if TYPE_CHECKING:
    from jaxei.diagnostics._trajectories import Trajectories, local_dependence

__all__ = ["LagTests", "Trajectories", "choose_k", "cluster_sizes", "local_dependence"]


def __getattr__(name: str) -> object:
    """The trajectories need JAX, which the choice of k must not wait for."""
    if name not in __all__:
        raise AttributeError(f"module 'jaxei.diagnostics' has no attribute {name!r}")
    return getattr(importlib.import_module("jaxei.diagnostics._trajectories"), name)


def __dir__() -> list[str]:
    return __all__
