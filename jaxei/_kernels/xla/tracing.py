"""What a function computes now, with every number that it reads, wherever that is kept."""

import hashlib
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np


class Traced(NamedTuple):
    digest: str
    n_outputs: int


def trace(function: Callable[..., object], arguments: tuple[object, ...]) -> Traced:
    program = jax.make_jaxpr(function)(*arguments)
    total = hashlib.sha256(re.sub(r"0x[0-9a-f]+", "", str(program)).encode())
    for constant in _constants(program):
        if isinstance(constant, jax.Array) and jax.dtypes.issubdtype(
            constant.dtype, jax.dtypes.prng_key
        ):
            constant = jax.random.key_data(constant)
        total.update(np.asarray(constant).tobytes())
    return Traced(total.hexdigest(), len(program.out_avals))


def _constants(part: object) -> Iterator[object]:
    """The numbers of a program and of those inside it, which its text leaves out or rounds."""
    # Slow to import, and built-in studies do without.
    from jax.extend.core import ClosedJaxpr, Jaxpr

    if isinstance(part, tuple | list):
        for entry in part:
            yield from _constants(entry)
    elif isinstance(part, ClosedJaxpr | Jaxpr):
        yield from getattr(part, "consts", ())
        for equation in part.eqns:
            yield from (atom.val for atom in equation.invars if hasattr(atom, "val"))
            yield from _constants(list(equation.params.values()))
