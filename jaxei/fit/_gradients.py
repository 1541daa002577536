"""A fit has a true gradient or none: never a silent zero."""

from typing import NoReturn, TypeVar

import jax

from jaxei import _checks

Data = TypeVar("Data")


def without_gradient(data: Data, reason: str) -> Data:
    """`data` itself, but differentiating through it raises an error that gives the reason."""
    if not _checks.is_traced(data):
        return data

    @jax.custom_jvp
    def same(value: Data) -> Data:
        return value

    @same.defjvp
    def refuse(primals: object, tangents: object) -> NoReturn:
        raise TypeError(f"{reason} To hold the input fixed, wrap it in jax.lax.stop_gradient.")

    return jax.tree.map(lambda leaf: same(leaf) if _checks.is_traced(leaf) else leaf, data)
