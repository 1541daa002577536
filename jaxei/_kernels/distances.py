"""What the squared distances between states are made of, for both searches for neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxei._kernels import Array


class Points(NamedTuple):
    values: Array
    """Centred, with shape (points, variables)."""
    norms: Array
    """The sum of squares of each."""

    def at(self, rows: Array | slice) -> "Points":
        return Points(self.values[rows], self.norms[rows])


class Pairing(NamedTuple):
    """One field's part in the squared distances between references and states."""

    states: Points
    references: Points
    products: Array
    """Their inner products, with shape (references, states)."""
    weight: Array | None = None
    """A factor for each reference."""

    def weigh(self, squares: Array, lanes: Array | slice = slice(None)) -> Array:
        """`squares` has a row for each of these references."""
        if self.weight is None:
            return squares
        return squares * self.weight[lanes].reshape(-1, *(1,) * (squares.ndim - 1))


class Nearest(NamedTuple):
    """Both have shape (states found, references)."""

    rows: Array
    """Ascending."""
    squared: Array


def reference_norms(pairings: Sequence[Pairing]) -> Array:
    first, *rest = (pairing.weigh(pairing.references.norms) for pairing in pairings)
    return sum(rest, first)


def doubtful_below(norms: Array) -> Array:
    """Under this, a squared distance by products has fewer than 3 good digits (9 in float64)."""
    return norms * (2.0**-11 if norms.dtype.itemsize == 4 else 2.0**-20)
