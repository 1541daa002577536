"""Libraries that come with an extra."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which comes with jaxei's '{extra}' extra; "
            f"run `pip install {package}`."
        ) from None
