"""Arguments that many functions share are explained once, and appear in each one's `help()`."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])


def explaining(glossary: Mapping[str, str]) -> Callable[[Function], Function]:
    """A decorator that lists a function's arguments in its docstring, above the example."""

    def explained(function: Function) -> Function:
        text, prompt, example = (inspect.getdoc(function) or "").partition(">>>")
        entries = [
            textwrap.fill(f"{name}: {glossary[name]}", 88, subsequent_indent=" " * 4)
            for name in inspect.signature(function).parameters
        ]
        arguments = textwrap.indent("\n".join(entries), " " * 4)
        function.__doc__ = f"{text}Args:\n{arguments}\n\n{prompt}{example}"
        return function

    return explained
