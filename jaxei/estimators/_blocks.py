"""The blocks estimator of Smith and Weissman; its sliding form is Robert, Segers and Ferro's."""

import dataclasses
from typing import Literal, NamedTuple

from jaxei._core.arithmetic import Lag, ratio
from jaxei._core.tail import Tail
from jaxei._core.tally import AS_OBSERVED, Tally
from jaxei._kernels import Array, count, namespace, shift, sliding_max
from jaxei.estimators._method import Method, Named


class BlockCounts(NamedTuple):
    n_blocks_exceeding: Array
    n_exceedances_in_blocks: Array
    steps_in_blocks: Array


@dataclasses.dataclass(frozen=True)
class Blocks(Method):
    name = "blocks"
    needs_values = False

    block_size: int = 22
    form: Literal["log", "ratio", "sliding"] = "log"

    def _counts(self, tail: Tail, tally: Tally) -> BlockCounts:
        series, events, size = tail.series, tail.events, self.block_size
        start, end = series.segment_start, series.segment_end
        in_blocks = series.time - start < (end - start) // size * size
        block = (events.position - events.start) // size
        kept = events.valid & (block < (events.end - events.start) // size)
        first = kept & (events.leads | (block > shift(block, 1, 0)))
        exceeding, exceedances, steps = events.floats(first, kept, count(in_blocks))
        return BlockCounts(
            tally.sum(exceeding, events.position),
            tally.sum(exceedances, events.position),
            steps * tally.growth(lambda: in_blocks, series.time),
        )

    def _sliding(self, tail: Tail, tally: Tally) -> Array:
        """-log(share of quiet windows) / (b × rate of exceedances)."""
        series, events, size = tail.series, tail.events, self.block_size
        whole = series.time + size <= series.segment_end
        quiet = whole & ~sliding_max(tail.exceeds, size, False)

        def number(mask: Array, times: Array) -> Array:
            return count(mask).astype(series.dtype) * tally.growth(lambda: mask, times)

        steps = number(series.time < series.length, series.time)
        odds = ratio(number(whole, series.time), number(quiet, series.time))
        return ratio(
            namespace(odds).log(odds) * steps, size * number(events.valid, events.position)
        )

    def estimate(self, tail: Tail, k: Lag, tally: Tally) -> Array:
        if self.form == "sliding":
            return self._sliding(tail, tally)
        exceeding, exceedances, steps = self._counts(tail, tally)
        if self.form == "ratio":
            return ratio(exceeding, exceedances)
        xp, size = namespace(steps), self.block_size
        theta = ratio(-xp.log1p(-exceeding * size / steps), -size * xp.log1p(-exceedances / steps))
        return xp.where(exceeding * size < steps, theta, xp.nan)

    def details(self, tail: Tail, k: Lag, theta: Array) -> Named:
        return {} if self.form == "sliding" else self._counts(tail, AS_OBSERVED)._asdict()
