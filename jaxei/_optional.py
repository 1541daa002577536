"""Libraries that come with an extra."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"This needs {module}, which comes with jaxei's '{extra}' extra; "
            f"run `pip install {module}`."
        ) from None
