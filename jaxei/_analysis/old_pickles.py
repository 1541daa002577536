"""A pickle names the modules of its classes. These stand-ins lead from old names to today's."""

import importlib
import sys
import types

# The modules under `jaxei._analysis` that versions 0.1 and 0.2 name, and their successors.
_MOVED = {
    "choice": "_analysis.choose_k",
    "risk": "_levels.result",
    "tailfit": "_levels.result",
    "levels": "_levels",
    "levels.adjusted": "_levels.all_exceedances",
    "levels.tables": "_levels.tables",
    "persistence": "_persistence",
    "persistence.result": "_persistence.result",
}


class _StandIn(types.ModuleType):
    def __getattr__(self, name: str) -> object:
        # Tools that look through `sys.modules` ask for `__file__` and the like, not for classes.
        if not name[0].isupper():
            raise AttributeError(name)
        successor = _MOVED[self.__name__.removeprefix("jaxei._analysis.")]
        return getattr(importlib.import_module(f"jaxei.{successor}"), name)


def register() -> None:
    for old in _MOVED:
        sys.modules[f"jaxei._analysis.{old}"] = _StandIn(f"jaxei._analysis.{old}")
