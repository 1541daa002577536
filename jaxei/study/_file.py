"""Study files in TOML. Every mistake is reported with its key, before any work starts."""

import contextlib
import dataclasses
import importlib
import inspect
import os
import sys
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from jaxei import _checks
from jaxei.processes import Observed
from jaxei.processes._base import REGISTRY
from jaxei.study._design import Column, Model, grid

Study = TypeVar("Study")

_KEYS = ("type", "k", "theta", "grid", "observed")


@contextlib.contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{key}: {error}") from None


def read_study(path: str | os.PathLike[str], make: Callable[..., Study]) -> Study:
    path = Path(path)
    with _at(str(path)):
        settings = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        for key in settings:
            _checks.one_of("each key", key, inspect.signature(make).parameters)
        tables = settings.pop("processes", None)
        if not isinstance(tables, dict):
            raise ValueError('processes: add a table such as [processes.MAR] with type = "MaxAR".')
        models: dict[str, Model] = {}
        for name, table in tables.items():
            with _at(f"processes.{name}"):
                models |= _models(name, table, path.parent)

        listed = settings.pop("methods", ["default"])
        entries = listed if isinstance(listed, list) else [listed]
        methods: dict[str, Any] = {}
        for index, entry in enumerate(entries):
            with _at(f"methods[{index}]"):
                options = dict(entry) if isinstance(entry, dict) else {"method": entry}
                label = options.pop("label", None)
                if ":" in str(options.get("method")):
                    options["method"] = _import(options["method"], path.parent)
                default_label, _ = Column.of(options)
                if methods.setdefault(label or default_label, options) is not options:
                    raise ValueError(
                        f"{label or default_label!r} is listed twice; give it a label."
                    )
        return make(models, methods, **settings)


def _models(name: str, table: Any, folder: Path) -> dict[str, Model]:
    if not isinstance(table, dict) or "type" not in table:
        raise ValueError('it needs a type, such as type = "MaxAR".')
    parameters = dict(table)
    kind, k, theta, sweep, observed = (parameters.pop(key, None) for key in _KEYS)
    if ":" in str(kind):
        process = _import(kind, folder)
    else:
        _checks.one_of("type", kind, REGISTRY)
        process = REGISTRY[kind]
    if not isinstance(sweep, dict | None):
        raise ValueError("grid must be a table of lists, such as grid.phi = [0.2, 0.5].")
    if not isinstance(observed, dict | None):
        raise ValueError("observed must be a table, such as observed.holes = 0.05.")
    for key in observed or ():
        _checks.one_of("each key of observed", key, [*inspect.signature(Observed).parameters][1:])
    fields = [field.name for field in dataclasses.fields(process)]
    for key in [*parameters, *(sweep or ())]:
        _checks.one_of("each key", key, [*fields, *_KEYS])

    def build(**point: Any) -> Any:
        whole = process(**parameters, **point)
        return whole if observed is None else Observed(whole, **observed)

    build.__name__ = name
    return {label: Model(built, k, theta) for label, built in grid(build, **sweep or {}).items()}


def _import(reference: str, folder: Path) -> Any:
    """Import "module:name", looking beside the study file first."""
    module, name = reference.split(":", 1)
    sys.path.insert(0, str(folder))
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot import {reference!r} ({error}).") from None
    finally:
        sys.path.remove(str(folder))
