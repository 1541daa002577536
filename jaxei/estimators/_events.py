"""Exceedance times: all that most estimators need to know of a series."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxei._kernels.lanes import row_numbers, shift


class Events(NamedTuple):
    """One row per exceedance, in time order. Rows from `total` on are padding."""

    position: Array
    total: Array
    start: Array
    """The first step of each exceedance's segment."""
    end: Array
    """The step after the last of that segment."""
    length: Array
    steps: Array
    """The steps that the exceedance rate refers to. Its float type is the estimators'."""
    empty_segments: Array
    """The lengths of the segments without an exceedance, among zeros."""

    @property
    def valid(self) -> Array:
        return row_numbers(len(self.position), self.position) < self.total

    @property
    def follows(self) -> Array:
        """Whether an earlier exceedance lies in the same segment."""
        return self.valid & (shift(self.position, 1, -1) >= self.start)

    @property
    def leads(self) -> Array:
        return self.valid & ~self.follows

    @property
    def closes(self) -> Array:
        return self.valid & (shift(self.position, -1, jnp.iinfo(jnp.int32).max) >= self.end)

    @property
    def times(self) -> Array:
        """The time T since the last exceedance, or 0 where there is none in the segment."""
        return jnp.where(self.follows, self.position - shift(self.position, 1, 0), 0)

    def opens_cluster(self, run_length: int | Array) -> Array:
        return self.leads | (self.times > run_length)

    def floats(self, *terms: Any) -> list[Array]:
        """Sums are taken in floats: squared times overflow 32-bit integers."""
        return [jnp.asarray(term).astype(self.steps.dtype) for term in terms]


def ratio(numerator: Any, denominator: Any) -> Array:
    """NaN unless the denominator is positive; the gradient stays finite."""
    defined = denominator > 0
    return jnp.where(defined, numerator / jnp.where(defined, denominator, 1), jnp.nan)
