"""Short errors for the usual mistakes in an estimator of one's own."""

import contextlib
import traceback
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxei._kernels import Array

_FIXED_SHAPES = (
    "Shapes cannot depend on the data; keep the whole array, and mask it with jnp.where."
)
# By the name of JAX's error, or by words in the plain errors that it raises.
_CURES = {
    "TracerBoolConversionError": "it uses an array in a Python `if`, `while`, `and`, `or`, `min` "
    "or `max`. Use jnp.where(condition, a, b), the operators & and |, or jnp.minimum.",
    "NonConcreteBooleanIndexError": "it uses a boolean index, whose result has no fixed shape. "
    "For x[mask].sum(), write jnp.where(mask, x, 0).sum().",
    "TracerArrayConversionError": "it calls NumPy, SciPy or pandas on a JAX array. "
    "Use the same function from jax.numpy (import jax.numpy as jnp).",
    "TracerIntegerConversionError": "it needs a Python integer, as `range` does, and has an array. "
    "Use a mask, or jax.lax.fori_loop; if that array is k, give k a fixed value.",
    "ConcretizationTypeError": "it needs an array's value, as int(), float(), the math module and "
    f"jnp.nonzero do. Use jax.numpy. {_FIXED_SHAPES}",
    "static start/stop/step": f"it slices by an array. {_FIXED_SHAPES}",
    "Slice entries must be static": f"it slices by an array. {_FIXED_SHAPES}",
    "sequences of concrete values": f"it makes an array whose size is an array. {_FIXED_SHAPES}",
    "JAX arrays are immutable": "it assigns to an entry. Write x = x.at[i].set(value).",
}
_RETURNS = "Return θ, or (θ, se), or (θ, lower, upper)."


def _own_line(error: Exception) -> str:
    """The innermost line that is neither JAX's, NumPy's nor ours."""
    found = ""
    for frame, number in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").split(".")[0]
        if package not in ("jax", "jaxlib", "jaxei", "numpy", "scipy", "pandas", "contextlib"):
            found = f" ({Path(frame.f_code.co_filename).name}, line {number})"
    return found


@contextlib.contextmanager
def explained(name: str) -> Iterator[None]:
    """JAX's own messages run to pages, and speak of tracers."""
    try:
        yield
    except AttributeError as error:
        if "Tracer has no attribute" not in str(error):
            raise
        raise ValueError(
            f"{name} reads .{str(error).split()[-1]} of a JAX array{_own_line(error)}. To be "
            "handed a jaxei.Exceedances in place of the series, name the parameter `exceedances`."
        ) from None
    except (TypeError, IndexError, ValueError) as error:
        text, where = f"{type(error).__name__} {error}", _own_line(error)
        for sign, cure in _CURES.items():
            if sign in text:
                raise ValueError(f"JAX cannot trace {name}{where}: {cure}") from None
        if "shape" not in text:
            raise
        cause = str(error).splitlines()[0].rstrip(".")
        raise ValueError(
            f"{name} has a wrong shape{where}: {cause}. It is given one series at a time, of "
            "shape (n,), and the gaps and positions are padded to a length of their own."
        ) from None


def checked_outputs(name: str, returned: object, dtype: np.dtype) -> list[Array]:
    import jax.numpy as jnp

    parts = list(returned) if isinstance(returned, tuple | list) else [returned]
    if not 1 <= len(parts) <= 3:
        raise ValueError(f"{name} returns {len(parts)} values. {_RETURNS}")
    for part in parts:
        if not isinstance(part, int | float) and not hasattr(part, "dtype"):
            kind = type(part).__name__
            raise ValueError(f"{name} returns {kind} where one number belongs. {_RETURNS}")
        if shape := getattr(part, "shape", ()):
            raise ValueError(
                f"{name} must return one number, not shape {shape}; reduce over time, "
                f"as with .sum() or .mean(). {_RETURNS}"
            )
    return [jnp.asarray(part, dtype) for part in parts]
