"""The parts of a study's design, and the descriptions that identify them in a store."""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import itertools
import json
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from jaxei import _checks
from jaxei.estimators._custom import UserFunction
from jaxei.estimators._method import Method
from jaxei.estimators._table import look_up
from jaxei.processes import Process
from jaxei.processes._observed import underlying

_DATA = int | float | str | tuple | np.ndarray | np.generic | jax.Array


@dataclasses.dataclass(frozen=True)
class Model:
    """A process in a study, with the k that suits it and the θ to judge estimates by.

    `theta` defaults to the process's `extremal_index()`.
    """

    process: Process
    k: int | None = None
    theta: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.process, Process):
            raise TypeError(
                f"{self.process!r} is not a process; use one such as jaxei.processes.MaxAR(0.5)."
            )
        if self.k is not None:
            object.__setattr__(self, "k", _checks.whole_number("k", self.k, 1))
        if self.theta is not None:
            _checks.within("theta", self.theta, 0, 1, "[]")
            object.__setattr__(self, "theta", float(self.theta))


def grid(process: Callable[..., Process], **parameters: Any) -> dict[str, Process]:
    """A process for each combination of the listed parameter values, by name."""
    values = [as_tuple(listed) for listed in parameters.values()]
    points = [dict(zip(parameters, point, strict=True)) for point in itertools.product(*values)]
    return {label(process.__name__, point): process(**point) for point in points}


def as_tuple(value: Any) -> tuple[Any, ...]:
    if isinstance(value, np.ndarray | jax.Array):
        value = value.tolist()
    return tuple(value) if isinstance(value, list | tuple | range) else (value,)


def label(name: str, settings: Mapping[str, Any]) -> str:
    def short(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(short, value))}]"
        if isinstance(value, dict) and value.keys() == {"type", "parameters"}:
            return label(value["type"], value["parameters"])
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    listed = ", ".join(f"{key}={short(_plain(value))}" for key, value in settings.items())
    return f"{name}({listed})" if listed else name


def _plain(value: Any) -> Any:
    """A parameter as JSON data, the same in every process."""
    if isinstance(value, Process):
        return describe_process(value)
    if callable(value):
        return _describe_function(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, int | float | str | None) else repr(value)


def describe_process(process: Any) -> dict[str, Any]:
    """Built-in parameters at their defaults are left out, so one added later changes nothing."""
    built_in = type(process).__module__.startswith("jaxei.")
    given = {
        field.name: _plain(getattr(process, field.name))
        for field in dataclasses.fields(process)
        if not built_in or _plain(getattr(process, field.name)) != _plain(field.default)
    }
    return {"type": type(process).__name__, "parameters": given}


def code_digest(*functions: Callable[..., Any]) -> str | None:
    """A digest of users' code and the data it closes over, so that an edit changes the design."""
    parts = []
    for function in functions:
        if not getattr(function, "__module__", "").startswith("jaxei."):
            with contextlib.suppress(OSError, TypeError, ValueError):
                cells = [
                    cell.cell_contents for cell in getattr(function, "__closure__", None) or ()
                ]
                held = [*cells, *(getattr(function, "__defaults__", None) or ())]
                parts.append(_plain([value for value in held if isinstance(value, _DATA)]))
                parts.append(inspect.getsource(function))
    return digest(parts) if parts else None


def _describe_function(function: Callable[..., Any]) -> dict[str, Any]:
    if isinstance(function, functools.partial):
        bound = _plain([function.args, function.keywords])
        return _describe_function(function.func) | {"bound": bound}
    name = getattr(function, "__name__", type(function).__name__)
    return {"function": name, "code": code_digest(function)}


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def point_key(seed: int, process: Process, n: int) -> np.ndarray:
    """The key data of a design point. It does not depend on what else the study holds.

    Nor on how the process is observed, so that holes are judged on the very same series.
    """
    words = bytes.fromhex(digest([seed, describe_process(underlying(process)), n]))
    return np.frombuffer(words, ">u4").astype(np.uint32)


@dataclasses.dataclass(frozen=True)
class Column:
    """One method of a study. A `k` or `run_length` of its own overrides the study's k."""

    method: Method
    k: int | str | None = None
    run_length: int | None = None
    own_threshold: bool = False

    @classmethod
    def of(cls, entry: Any) -> tuple[str, "Column"]:
        """From a name, a function, or a mapping of "method" and options. Also gives a label."""
        options = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
        if "method" not in options:
            raise ValueError(f"{entry!r} needs a 'method' key that names the method.")
        wanted = options.pop("method")
        method = look_up(wanted)
        if wanted == "default" and options.keys() <= {"missing"}:
            return label(wanted, options), cls(
                method.configured(**options), "auto", own_threshold=True
            )
        name = label(method.name, options)
        k, run_length = options.pop("k", None), options.pop("run_length", None)
        if method.takes is None and (k, run_length) != (None, None):
            raise ValueError(f"{method.name} takes neither k nor run_length.")
        return name, cls(method.configured(**options), k, run_length)

    def fixed_k(self, k: int | str) -> int | None:
        """The k to use when the study's is `k`; None if the data decide."""
        if self.run_length is not None:
            return int(self.method.k_from(self.k, self.run_length))
        k = k if self.k is None else self.k
        return None if k == "auto" and self.method.takes else int(self.method.k_from(k))

    def describe(self, with_holes: bool) -> dict[str, Any]:
        method = self.method
        defaults = {field.name: field.default for field in dataclasses.fields(method)}
        options = {**method.options, "k": self.k, "run_length": self.run_length}
        options |= {"missing": method.missing} if with_holes else {}
        return {
            "method": _plain(method.function) if isinstance(method, UserFunction) else method.name,
            "options": {
                key: _plain(v) for key, v in options.items() if _plain(v) != defaults.get(key)
            },
            "own_threshold": self.own_threshold,
        }
