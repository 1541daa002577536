"""A field's states and references, placed so that their products lose as little as they can."""

from typing import NamedTuple

import numpy as np

from jaxei._kernels import Array, namespace
from jaxei._kernels.distances import Pairing, Points

# The centre is the median of about this many states.
_SAMPLE = 63


class Space(NamedTuple):
    states: Points
    references: Points | None
    """None if they are the states."""
    unit: Array
    """The distance, in the data's units, that has become 1."""
    typical_norm: Array
    total: Array
    """The sum of all states."""

    @classmethod
    def of(cls, states: Array, references: Array | None, weights: Array | None) -> "Space":
        """From arrays with one row for each state, and one weight for each column."""
        xp = namespace(states, references, weights)
        # A recorded value and a power of two, so that equal distances on a grid stay equal.
        sample = xp.sort(states[:: max(1, len(states) // _SAMPLE)], axis=0)
        centre = sample[len(sample) // 2]

        def centred(values: Array) -> Array:
            values = values - centre
            if weights is not None:
                values *= xp.sqrt(weights).astype(values.dtype)
            return values

        moved = centred(states)
        _, exponent = xp.frexp(xp.maximum(moved.max(), -moved.min()))
        unit = xp.ldexp(xp.ones((), states.dtype), exponent - 1)

        def points(values: Array) -> Points:
            values /= unit
            return Points(values, xp.vecdot(values, values) if xp is np else (values**2).sum(1))

        own = points(moved)
        others = None if references is None else points(centred(references))
        return cls(own, others, unit, xp.median(own.norms), own.values.sum(0))

    @property
    def targets(self) -> Points:
        return self.states if self.references is None else self.references

    def pairing(self, index: Array, products: Array | None) -> Pairing:
        """With some of the references. The host brings its products; JAX makes them here."""
        references = self.targets.at(index)
        if products is None:
            from jaxei._kernels.xla import neighbours

            products = neighbours.products(references.values, self.states.values)
        return Pairing(self.states, references, products)

    def normalised(self, pairing: Pairing) -> Pairing:
        """Weighted so that each reference's squared distances add up to 1."""
        xp, (values, norms) = namespace(pairing.products), pairing.references
        across = (values * self.total).sum(1)
        total = self.states.norms.sum() + len(self.states.norms) * norms - 2 * across
        return pairing._replace(weight=1 / xp.where(total > 0, total, 1))
