"""Users' own estimators, as methods like any other."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Literal, Self

import numpy as np

from jaxei._core.arithmetic import Lag
from jaxei._core.resampling import Resampling
from jaxei._core.tail import Tail
from jaxei._kernels import Array, from_keys
from jaxei.estimators._method import Method

_GIVEN = ("quantile", "k")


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
    allows_breaks = False
    treats_holes = False
    needs_jax = True

    name: str
    takes: Literal["k"] | None
    uses_threshold: bool
    function: Callable[..., object]
    given: tuple[tuple[str, _ByIdentity], ...] = ()

    @classmethod
    def of(cls, function: Callable[..., object], name: str | None = None) -> "UserFunction":
        inner = getattr(function, "func", function)
        wanted = inspect.signature(function).parameters.keys() - getattr(function, "keywords", {})
        return cls(
            name=name or getattr(inner, "__name__", "custom"),
            takes="k" if "k" in wanted else None,
            uses_threshold="quantile" in wanted,
            function=function,
        )

    @property
    def options(self) -> dict[str, object]:
        return {name: option.value for name, option in self.given}

    def configured(self, missing: str | None = None, **options: object) -> Self:
        signature = inspect.signature(self.function)
        own = [name for name in [*signature.parameters][1:] if name not in _GIVEN]
        for name, value in options.items():
            try:
                signature.bind_partial(None, **{name: value})
            except TypeError:
                raise self._no_option(name, own) from None
        given = dict(self.given) | {name: _ByIdentity.of(v) for name, v in options.items()}
        return dataclasses.replace(self._with_missing(missing), given=tuple(given.items()))

    def estimate(self, tail: Tail, k: Lag, resampling: Resampling) -> Array:
        return resampling.of_tail(lambda drawn: self._on_each_series(drawn, k), tail)

    def _on_each_series(self, tail: Tail, k: Lag) -> Array:
        import jax
        import jax.numpy as jnp

        from jaxei._kernels.xla import native, platform

        def one(x: jax.Array, quantile: jax.Array, traced_k: jax.Array) -> jax.Array:
            arguments = self.options
            if self.uses_threshold:
                arguments["quantile"] = quantile
            if self.takes:
                arguments["k"] = k if isinstance(k, int) else traced_k
            try:
                theta = jnp.asarray(self.function(x, **arguments), x.dtype)
            except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
                raise ValueError(
                    f"JAX cannot trace {self.name}; write it with jax.numpy, and with masks in "
                    "place of `if` and boolean indexing."
                ) from error
            if theta.ndim:
                raise ValueError(f"{self.name} must return one number, not shape {theta.shape}.")
            return theta

        series = tail.series
        x = jnp.moveaxis(from_keys(series.keys), 0, -1)
        # The user's own `jit` would remember these choices after the study.
        with native.using(None), platform.assuming(None):
            theta = jnp.vectorize(one, signature="(n),(),()->()")(x, 1 - tail.rate, k)
        return jnp.where(series.observed == series.length, theta, np.nan)
