"""The parts of a study's design: its models and its methods."""

import dataclasses
import inspect
import itertools
from collections.abc import Callable, Mapping
from typing import TypeAlias

import jax
import numpy as np

from jaxei import _checks
from jaxei._data.aliases import Container
from jaxei._results.warnings import InputWarning, warn
from jaxei.estimators._custom import UserFunction
from jaxei.estimators._look_up import look_up
from jaxei.estimators._method import Method
from jaxei.processes import Process
from jaxei.processes._observed import underlying
from jaxei.study._describe import (
    Design,
    MethodEntry,
    ModelEntry,
    Parameters,
    Truth,
    brief,
    code_digest,
    digest,
    label,
    parameters_of,
    plain,
    spelled,
)

MethodLike: TypeAlias = str | Callable[..., object] | Mapping[str, object]
"""A name, a function, or a mapping of "method" and its options."""

_KEEPS_ITS_DEFAULT = (
    "{} keeps its own default for {}, whatever the study's {}. To be handed the study's, remove "
    "the default; to keep it, give it beside the 'method' key."
)


@dataclasses.dataclass(frozen=True)
class Model:
    """A process in a study, with the k that suits it and the θ to judge estimates by.

    Args:
        process: A built-in process, or your own.
        k: Used when the study's k is `"model"`; by default k is chosen for each series.
        theta: By default the process's `extremal_index()`.

    >>> import jaxei
    >>> jaxei.study.Model(jaxei.processes.GARCH(0.25, 0.7), k=5, theta=0.447).k
    5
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


def describe_model(name: str, model: Model) -> ModelEntry:
    whole = underlying(model.process)
    return {
        "label": name,
        "type": type(model.process).__name__,
        "parameters": parameters_of(model.process),
        "code": code_digest(whole.path, whole.extremal_index),
        "k": model.k,
        "theta": model.theta,
    }


def true_theta(model: Model, design: Design) -> Truth:
    if "truth" in design:
        at, ks = (
            model.process.extremal_index_at,
            [model.k if k == "model" else k for k in design["k"]],
        )
        return [[float(at(q, int(k or 1) - 1)) for q in design["quantiles"]] for k in ks]
    with jax.enable_x64():
        return float(model.process.extremal_index()) if model.theta is None else model.theta


class GridName(str):
    """A name that knows its place in a grid, and so keeps it when grids are merged or wrapped."""

    parameters: Parameters

    @classmethod
    def of(cls, family: str, point: Mapping[str, object]) -> "GridName":
        name = cls(label(family, point))
        name.parameters = {key: _as_cell(value) for key, value in point.items()}
        return name


def _as_cell(value: object) -> int | float | str:
    return value if isinstance(value, int | float) else spelled(plain(value))


def grid(process: Callable[..., object] | str, **parameters: Container) -> dict[str, Container]:
    """A process, or a method, for each combination of the listed parameter values, by name.

    In a study, each parameter becomes a column of the summary.

    Args:
        process: A class of processes, or a function that makes a process. Or a method: its name,
            or an estimator of your own.
        **parameters: A value, or a list of values, for each of its parameters.

    >>> import jaxei
    >>> list(jaxei.study.grid(jaxei.processes.MaxAR, phi=[0.25, 0.5]))
    ['MaxAR(phi=0.25)', 'MaxAR(phi=0.5)']
    >>> list(jaxei.study.grid("blocks", block_size=[10, 20]))
    ['blocks(block_size=10)', 'blocks(block_size=20)']
    """
    is_method = _is_method(process, parameters)
    family = look_up(process).name if is_method else getattr(process, "func", process).__name__  # type: ignore[union-attr]
    entries: dict[str, Container] = {}
    for values in itertools.product(*map(as_tuple, parameters.values())):
        point = dict(zip(parameters, values, strict=True))
        name = GridName.of(family, point)
        made = {"method": process, **point} if is_method else process(**point)  # type: ignore[operator]
        if name in entries and plain(entries[name]) != plain(made):
            raise ValueError(
                f"Two points of the grid are both named {name}; space the values further apart, "
                f"or name the {'methods' if is_method else 'processes'} yourself in a dict."
            )
        entries[name] = made
    return entries


def _is_method(swept: Callable[..., object] | str, parameters: Mapping[str, object]) -> bool:
    """An estimator's first parameter is the data, for which the grid has no values."""
    if isinstance(swept, str | Method):
        return True
    if inspect.isclass(getattr(swept, "func", swept)):
        return False
    first = next(iter(inspect.signature(swept).parameters.values()), None)
    if first is None or first.kind in (first.VAR_POSITIONAL, first.VAR_KEYWORD):
        return False
    return first.default is first.empty and first.name not in parameters


def as_tuple(value: Container) -> tuple[Container, ...]:
    if isinstance(value, np.ndarray | jax.Array):
        value = value.tolist()
    return tuple(value) if isinstance(value, list | tuple | range) else (value,)


def chosen_length(n: int | None, lengths: list[int]) -> int:
    """One of a study's lengths, which may be left out if it is the only one."""
    if n is None and len(lengths) == 1:
        return lengths[0]
    _checks.one_of("n", n, lengths)
    assert n is not None
    return n


def point_key(seed: int, process: Process, n: int) -> np.ndarray:
    """The key data of a design point. It does not depend on what else the study holds.

    Nor on how the process is observed, so that holes are judged on the very same series.
    """
    words = bytes.fromhex(digest([seed, plain(underlying(process)), n]))
    return np.frombuffer(words, ">u4").astype(np.uint32)


@dataclasses.dataclass(frozen=True)
class Column:
    """One method of a study. A `k` or `run_length` of its own overrides the study's k."""

    method: Method
    k: int | str | None = None
    run_length: int | None = None
    own_threshold: bool = False

    @classmethod
    def of(cls, entry: MethodLike) -> tuple[str, "Column"]:
        """The entry's label, and its column."""
        options: dict[str, Container] = {"method": entry}
        if isinstance(entry, Mapping):
            options = dict(entry)
        if "method" not in options:
            raise ValueError(f"{entry!r} needs a 'method' key that names the method.")
        wanted = options.pop("method")
        method = look_up(wanted)
        if wanted == "default" and options.keys() <= {"missing"}:
            column = cls(method.configured(**options), "auto", own_threshold=True)
            return label(wanted, options), column
        name = label(method.name, {key: brief(value) for key, value in options.items()})
        if isinstance(method, UserFunction):
            return name, cls._of_function(method, options)
        k, run_length = options.pop("k", None), options.pop("run_length", None)
        if method.takes is None and (k, run_length) != (None, None):
            raise ValueError(f"{method.name} takes neither k nor run_length.")
        return name, cls(method.configured(**options), k, run_length)

    @classmethod
    def _of_function(cls, method: UserFunction, options: dict[str, Container]) -> "Column":
        """Any option but `quantile` and `k` is the function's own, even `run_length`."""
        if "quantile" in options:
            raise ValueError(f"The study gives {method.name} its quantile; list it in quantiles.")
        k = options.pop("k", None) if method.takes else None
        method = method.configured(**options)
        method.require_options("give it beside the 'method' key")
        return cls(method, k)

    def fixed_k(self, k: int | str) -> int | None:
        """The k to use when the study's is `k`; None if the data decide."""
        if self.run_length is not None:
            return int(self.method.k_from(self.k, self.run_length))
        k = k if self.k is None else self.k
        return None if k == "auto" and self.method.takes else int(self.method.k_from(k))

    def asked_for_k(self) -> "Column":
        """The study's k replaces the default run length of a function of `exceedances`.

        Other functions keep theirs, since studies that were stored with them must extend.
        """
        method = self.method
        if isinstance(method, UserFunction) and "exceedances" in method.handed:
            return dataclasses.replace(self, method=method.asked_for(["k"], strict=False))
        return self

    def warn_of_own_run_length(self, ks: set[int | str]) -> None:
        if not isinstance(method := self.method, UserFunction) or method.takes:
            return
        own = method.open_parameters.get("run_length")
        if own is None:
            return
        own_k = own.default + 1 if isinstance(own.default, int) else None
        if ks - {"auto", own_k}:
            warn(InputWarning(_KEEPS_ITS_DEFAULT, method.name, "run_length", "k"))

    def inspected(self, n: int, dtype: np.dtype, k: int | str, level: float) -> "Column":
        method = self.method.inspected(n, dtype, self.fixed_k(k), level)
        if isinstance(method, UserFunction) and not method.uses_threshold:
            for name in {"threshold", "exceedances"} & method.open_parameters.keys():
                warn(InputWarning(_KEEPS_ITS_DEFAULT, method.name, name, "quantiles"))
        return dataclasses.replace(self, method=method)

    def describe(self, name: str, with_holes: bool) -> MethodEntry:
        method = self.method
        defaults = {field.name: plain(field.default) for field in dataclasses.fields(method)}
        options = {"k": self.k, "run_length": self.run_length, **method.options}
        options |= {"missing": method.missing} if with_holes else {}
        return {
            "label": name,
            "method": plain(method.function) if isinstance(method, UserFunction) else method.name,
            "options": {
                key: brief(v) for key, v in options.items() if plain(v) != defaults.get(key)
            },
            "own_threshold": self.own_threshold,
        }
