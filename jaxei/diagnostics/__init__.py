"""Pure diagnostics of local dependence, for `jit`, `vmap` and batches. Time is the last axis."""

from jaxei.diagnostics._choice import LagTests, choose_k
from jaxei.diagnostics._trajectories import Trajectories, local_dependence

__all__ = ["LagTests", "Trajectories", "choose_k", "local_dependence"]
