"""Users' own estimators, as methods like any other."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from jaxei._core.arithmetic import Lag
from jaxei._core.resampling import Resampling
from jaxei._core.tail import Tail
from jaxei._kernels import Array, from_keys, namespace
from jaxei._results.messages import Message, argument
from jaxei.estimators import _mistakes
from jaxei.estimators._interval import Interval
from jaxei.estimators._method import Method

if TYPE_CHECKING:
    from jaxei.estimators._exceedances import Exceedances

_USUAL_LEVEL = 0.95
# Each pair says one thing in two ways. A function that names the first is always handed it. The
# second can also be an option of its own, so one with a default keeps it unless the user asks.
_PAIRS = (("quantile", "threshold"), ("k", "run_length"))


@dataclasses.dataclass(frozen=True)
class _ByIdentity:
    """Lets an option that has no hash, such as a list or an array, be part of a method."""

    identity: object
    value: object = dataclasses.field(compare=False)

    @classmethod
    def of(cls, value: object) -> "_ByIdentity":
        plain = isinstance(value, int | float | str | None)
        return cls((type(value), value) if plain else object(), value)


@dataclasses.dataclass(frozen=True, kw_only=True)
class UserFunction(Method):
    needs_jax = True

    name: str
    function: Callable[..., object]
    given: tuple[tuple[str, _ByIdentity], ...] = ()
    asked: tuple[str, ...] = ()
    """Which of `_PAIRS` the user gave to `estimate`, `compare` or `scan`."""
    n_returned: int | None = None
    """1 for θ, 2 with a standard error and 3 with bounds, once it has been `inspected`."""
    program: str | None = None
    """A digest of its trace, so that a change to a helper or a global compiles it anew."""
    level: float = _USUAL_LEVEL

    @classmethod
    def of(cls, function: Callable[..., object], name: str | None = None) -> "UserFunction":
        inner = getattr(function, "func", function)
        return cls(name=name or getattr(inner, "__name__", "custom"), function=function)

    @functools.cached_property
    def _parameters(self) -> dict[str, inspect.Parameter]:
        return dict(inspect.signature(self.function).parameters)

    @property
    def _takes_series(self) -> bool:
        return [*self._parameters][:1] != ["exceedances"]

    @functools.cached_property
    def open_parameters(self) -> dict[str, inspect.Parameter]:
        """Those after the series, or all without it, that no option and no `partial` has set."""
        closed = {*getattr(self.function, "keywords", ()), *self.options}
        listed = [*self._parameters.values()][self._takes_series :]
        return {
            p.name: p
            for p in listed
            if p.name not in closed and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }

    @property
    def _required(self) -> list[str]:
        return [name for name, p in self.open_parameters.items() if p.default is p.empty]

    @functools.cached_property
    def handed(self) -> frozenset[str]:
        """The parameters that jaxei fills in."""
        named, asked = self.open_parameters, self.asked
        takes_any = any(p.kind == p.VAR_KEYWORD for p in self._parameters.values())
        handed = {"exceedances", "threshold", "run_length", "level"}.intersection(self._required)
        handed |= set() if self._takes_series else {"exceedances"}
        for first, second in _PAIRS:
            if second in named and (second in asked or (first in asked and first not in named)):
                handed.add(second)
            if first in self._required or (first in named and second not in handed & {*asked}):
                handed.add(first)
            if takes_any and not handed & {first, second}:
                handed |= {first, second} & {*asked}
        if self.n_returned == 3 and "level" in named:
            handed.add("level")
        return frozenset(handed)

    @property
    def takes(self) -> Literal["k", "run_length"] | None:  # type: ignore[override]
        return "k" if "k" in self.handed else "run_length" if "run_length" in self.handed else None

    @property
    def uses_threshold(self) -> bool:  # type: ignore[override]
        return self.shares_threshold or "quantile" in self.handed

    @property
    def shares_threshold(self) -> bool:
        return bool(self.handed & {"threshold", "exceedances"})

    @property
    def allows_breaks(self) -> bool:  # type: ignore[override]
        return "exceedances" in self.handed

    treats_holes = allows_breaks

    @property
    def needs_values(self) -> bool:  # type: ignore[override]
        return self._takes_series

    @property
    def interval_kinds(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("block_bootstrap",) if self.n_returned == 1 else ("own", "block_bootstrap")

    @property
    def options(self) -> dict[str, object]:
        return {name: option.value for name, option in self.given}

    def has_option(self, name: str) -> bool:
        return name in self.open_parameters

    def configured(self, missing: str | None = None, **options: object) -> Self:
        if next(iter(self._parameters), None) == "threshold":
            raise ValueError(
                f"{self.name} has threshold as its first parameter, which is handed the series. "
                f"Put the series first, as in {self.name}(x, threshold)."
            )
        signature = inspect.signature(self.function)
        for name, value in options.items():
            try:
                signature.bind_partial(None, **{name: value})
            except TypeError:
                own = [p for p in [*self._parameters][1:] if p not in ("quantile", "k")]
                raise self._no_option(name, own) from None
        given = dict(self.given) | {name: _ByIdentity.of(v) for name, v in options.items()}
        return dataclasses.replace(self._with_missing(missing), given=tuple(given.items()))

    def asked_for(self, names: Collection[str], strict: bool) -> Self:
        method = dataclasses.replace(self, asked=tuple(names))
        for name in names if strict else ():
            pair = next(pair for pair in _PAIRS if name in pair)
            if not (method.uses_threshold if "quantile" in pair else method.takes):
                text = (
                    "{} cannot take {}: it has no parameter {} or {}. Add one, or leave that out."
                )
                if "quantile" in pair:
                    text += " To be handed a jaxei.Exceedances, name a parameter exceedances."
                raise ValueError(Message(text, self.name, argument(name), *pair))
        return method

    def require_options(self, cure: str) -> None:
        for name in self._required:
            if name not in self.handed:
                raise ValueError(f"{self.name} needs its option {name!r}; {cure}.")

    def inspected(self, n: int, dtype: np.dtype, k: int | None, level: float) -> Self:
        """Traces it without the work before it, to see what it returns, and any mistake in it."""
        import jax

        from jaxei._kernels.xla.tracing import trace
        from jaxei.estimators import _trial

        if self.n_returned and level == self.level:
            return self
        self.require_options("give it as a keyword")
        method = dataclasses.replace(self, level=level)
        function = method._with_k(k)
        with jax.enable_x64(dtype.itemsize == 8):
            program, n_returned = trace(function, _trial.shapes(n, dtype, self.shares_threshold))
            if self.allows_breaks or n_returned > 1:
                _trial.check(self.name, program, function, n, dtype, self.shares_threshold)
        return dataclasses.replace(method, n_returned=n_returned, program=program)

    def _with_k(self, k: int | None) -> Callable[..., list[Array]]:
        return lambda data, quantile, chosen_k: self.on_one_series(data, quantile, k or chosen_k)

    def check_overflow(self, n: int, rate: float, k: int | None) -> None:
        from jaxei.estimators import _trial

        if self.shares_threshold:
            _trial.check_overflow(self.name, self.program, self._with_k(k), n, rate)

    def reach(self, k: Lag) -> Lag:
        """A run length of its own counts as a built-in method's does, also in bridging holes."""
        default = getattr(self.open_parameters.get("run_length"), "default", None)
        own = self.options.get("run_length", default)
        is_own = self.shares_threshold and not self.takes and isinstance(own, int)
        return own + 1 if is_own else super().reach(k)  # type: ignore[operator]

    def _k_for_holes(self, k: Lag) -> Lag:
        return k if "block_size" in self.options else self.reach(k)

    def treat(self, tail: Tail, k: Lag) -> Tail:
        return super().treat(tail, self._k_for_holes(k))

    def __call__(self, tail: Tail, k: Lag) -> Array:
        return self._outputs(tail, k)[0]

    def estimate(self, tail: Tail, k: Lag, resampling: Resampling) -> Array:
        return resampling.of_tail(lambda drawn: self(drawn, k), tail)

    def own_interval(self, tail: Tail, k: Lag) -> Interval:
        theta, *more = self._outputs(tail, k)
        xp = namespace(theta)
        if len(more) == 1:
            return Interval.normal(theta, xp.where(more[0] >= 0, more[0], np.nan), self.level)
        if self.level != _USUAL_LEVEL and "level" not in self._parameters:
            text = "{} returns bounds of its own, and cannot take {level}. Add a parameter level."
            raise ValueError(Message(text, self.name, level=self.level))
        bounds = (xp.where(more[0] <= more[1], bound, np.nan) for bound in more)
        return Interval(xp.full_like(theta, np.nan), *bounds)

    def exceedances(self, tail: Tail, k: Lag) -> "Exceedances":
        """With the lanes last."""
        from jaxei.estimators._exceedances import in_lanes

        # A function without `exceedances` is refused any holes, so they need no treatment.
        missing, k = self.missing if self.allows_breaks else "below", self._k_for_holes(k)
        return tail.memoize(("exceedances", missing), lambda: in_lanes(tail, missing, k), k)

    def _outputs(self, tail: Tail, k: Lag) -> list[Array]:
        """θ, and whatever else the function returns, for each lane."""

        def compute() -> list[Array]:
            series, xp = tail.series, namespace(tail.series.keys)
            usable = series.observed == series.length
            data: Array | Exceedances = from_keys(series.keys)
            if self.shares_threshold:
                data = self.exceedances(tail, k)
                if self.allows_breaks:
                    usable = data.count <= len(data.positions)
            lags = xp.asarray(k)
            found = over_lanes(
                lambda one, q, lag: self.on_one_series(one, q, k if isinstance(k, int) else lag),
                (data, 1 - tail.rate if "quantile" in self.handed else xp.zeros(()), lags),
                series.keys.ndim - 1,
            )
            return [xp.where(usable, value, np.nan) for value in found]

        return tail.memoize(self, compute, k)

    def on_one_series(self, data: "Array | Exceedances", quantile: Array, k: Lag) -> list[Array]:
        from jaxei._kernels.xla import native, platform

        x = getattr(data, "values", data)
        known: dict[str, object] = {"quantile": quantile, "k": k, "run_length": k - 1}
        known |= {"level": self.level, "exceedances": data}
        known["threshold"] = getattr(data, "threshold", None)
        arguments = self.options | {name: known[name] for name in self.handed}
        first = x if self._takes_series else arguments.pop("exceedances")
        by_keyword = not self._takes_series and self._is_keyword_only("exceedances")
        # The user's own `jit` would remember these choices after the study.
        with native.using(None), platform.assuming(None), _mistakes.explained(self.name):
            if by_keyword:
                returned = self.function(exceedances=first, **arguments)
            else:
                returned = self.function(first, **arguments)
        return _mistakes.checked_outputs(self.name, returned, x.dtype)  # type: ignore[union-attr]

    def _is_keyword_only(self, name: str) -> bool:
        return self._parameters[name].kind == inspect.Parameter.KEYWORD_ONLY


def over_lanes(function: Callable[..., list[Array]], arguments: tuple, axes: int) -> list[Array]:
    """Call a function of one series. The last `axes` axes of each array are lanes, and broadcast.

    What does not vary along an axis, as the series does not with the quantile, is handled once.
    """
    import jax

    if not axes:
        return function(*arguments)
    # An array with no axes left belongs to all lanes.
    sizes = jax.tree.map(lambda array: array.shape[-1] if array.ndim else 1, arguments)
    size = max(jax.tree.leaves(sizes))
    in_axes = jax.tree.map(lambda own: -1 if own > 1 else None, sizes)
    arguments = jax.tree.map(lambda a: a[..., 0] if a.shape[-1:] == (1,) else a, arguments)

    def inner(*given: object) -> list[Array]:
        return over_lanes(function, given, axes - 1)

    return jax.vmap(inner, in_axes, -1, axis_size=size)(*arguments)
