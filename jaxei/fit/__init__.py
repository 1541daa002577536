"""Fits by optax. All work under `jit` and `vmap`, and take batches with time last."""

from jaxei.fit._covariates import CovariateFit, covariates
from jaxei.fit._pareto import pareto_log_likelihood
from jaxei.fit._signatures import SignatureFit, signatures
from jaxei.fit._suveges import SuvegesFit, suveges, suveges_log_likelihood

__all__ = [
    "CovariateFit",
    "SignatureFit",
    "SuvegesFit",
    "covariates",
    "pareto_log_likelihood",
    "signatures",
    "suveges",
    "suveges_log_likelihood",
]
