"""How statistics add up their terms: for the data as observed, or for bootstrap resamples.

Every sum goes through a `Resampling`. This one takes the terms as they are. The block bootstrap's
weighs them by block, so the same formula gives the estimate of every resample, on a new first axis.
"""

from collections.abc import Callable

from jaxei._core.arithmetic import Sums, each
from jaxei._core.series import Series
from jaxei._core.tail import Tail
from jaxei._kernels import Array, sort


class Resampling:
    def sum(self, terms: Array, times: Array) -> Array:
        """The sum of floats that belong to these ascending times."""
        return terms.sum(0)

    def sums(self, terms: Sums, times: Array) -> Sums:
        return each(lambda term: self.sum(term, times), terms)

    def count_ratio(self, mask: Callable[[], Array], times: Array) -> float | Array:
        """A count, or a sum of counts, in each resample over that in the data."""
        return 1.0

    def rank_drift(
        self, series: Series, tops: Array, slopes: Callable[[], Array], times: Array
    ) -> float | Array:
        """How a sum of scores of F moves with the empirical distribution F itself.

        `tops` are the ranks that are scored, and `slopes` the scores' derivatives in F.
        """
        return 0.0

    def of_sorted(
        self, statistic: Callable[[Array], Array], values: Array, used: Array, times: Array
    ) -> Array:
        """A statistic of positive values in descending order, followed by the unused zeros."""
        return statistic(sort(values)[::-1])

    def of_tail(self, statistic: Callable[[Tail], Array], tail: Tail) -> Array:
        """A statistic that is no formula of sums, and so needs whole series."""
        return statistic(tail)


AS_OBSERVED = Resampling()
