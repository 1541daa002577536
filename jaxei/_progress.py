"""Progress on standard error, in terminals and notebooks.

A bar appears only once its work has taken a second. Loops inside it, at any depth, share it.
Where standard error is a file or a pipe, a long study writes a line to it now and then.
"""

import contextlib
import contextvars
import dataclasses
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

_DELAY = 1.0
_REFRESH = 0.25
_WIDTH = 24
_LOG_EVERY = 30.0


@dataclasses.dataclass
class _Loop:
    total: int
    done: int = 0

    def advance(self, steps: int) -> None:
        self.done += steps


# The loops under way, outermost first; None while no bar is being drawn.
_loops: contextvars.ContextVar[list[_Loop] | None] = contextvars.ContextVar("loops", default=None)


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


def _share_done(loops: Sequence[_Loop]) -> float:
    share = 0.0
    for loop in reversed(loops):
        share = (loop.done + share) / max(loop.total, 1)
    return share


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def _lines(title: str, loops: list[_Loop], start: float) -> Iterator[str]:
    share = 0.0
    # The pace is measured from the first step seen, which leaves out compiling and resumed work.
    first_step: tuple[float, float] | None = None
    while True:
        # One step may hold several loops in a row; the bar does not go back for them.
        now, last, share = time.monotonic(), share, min(max(share, _share_done(loops[:])), 1)
        filled = "#" * round(share * _WIDTH)
        line = f"{title} [{filled:-<{_WIDTH}}] {share:4.0%} {_duration(now - start)}"
        if first_step and share > first_step[1]:
            pace = (now - first_step[0]) / (share - first_step[1])
            line += f", about {_duration(pace * (1 - share))} left"
        elif not first_step and 0 < last < share:
            first_step = now, share
        yield line


def _draw(lines: Iterator[str], delay: float, finished: threading.Event) -> None:
    if delay and finished.wait(delay):
        return
    width = 0
    while not width or not finished.wait(_REFRESH):
        line = next(lines)
        width = max(width, len(line))
        print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
    print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)


def _log(lines: Iterator[str], delay: float, finished: threading.Event) -> None:
    while not finished.wait(delay):
        print(next(lines), file=sys.stderr, flush=True)


@contextlib.contextmanager
def _nested(loop: _Loop, loops: list[_Loop]) -> Iterator[None]:
    depth = len(loops)
    loops.append(loop)
    try:
        yield
    finally:
        del loops[depth:]


@contextlib.contextmanager
def bar(
    title: str, total: int = 1, show: bool | None = None, *, in_logs: bool = False
) -> Iterator[Callable[[int], None]]:
    """Yields the function that advances it. `show` forces it on, at once, or off."""
    loop, outer = _Loop(total), _loops.get()
    draws = _is_watched() if show is None else show
    logs = in_logs and show is None and sys.stderr is not None
    if outer is not None or not (draws or logs):
        with _nested(loop, outer or []):
            yield loop.advance
        return
    loops, finished = [loop], threading.Event()
    delay = 0 if show else _DELAY if draws else _LOG_EVERY
    arguments = _lines(title, loops, time.monotonic()), delay, finished
    painter = threading.Thread(target=_draw if draws else _log, args=arguments, daemon=True)
    token = _loops.set(loops)
    painter.start()
    try:
        yield loop.advance
    finally:
        _loops.reset(token)
        finished.set()
        painter.join()


def over(items: Sequence[Item]) -> Iterable[Item]:
    """The items, each of which advances the bar that is being drawn, if there is one."""
    loops = _loops.get()
    return items if loops is None else _counted(items, loops)


def _counted(items: Sequence[Item], loops: list[_Loop]) -> Iterator[Item]:
    loop = _Loop(len(items))
    with _nested(loop, loops):
        for item in items:
            yield item
            loop.advance(1)
