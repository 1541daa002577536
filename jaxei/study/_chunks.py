"""A design point's compiled programs, which halve their chunk if it does not fit the memory."""

from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Executor, Future
from typing import NamedTuple

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxei.processes import Process
from jaxei.study import _step
from jaxei.study._layout import Layout
from jaxei.study._step import Program, Task


class Point(NamedTuple):
    """A process at one length, with one task for each k."""

    process: Process
    n: int
    key: np.ndarray
    tasks: tuple[Task, ...]

    def with_max_k(self, max_k: int | None) -> "Point":
        return self._replace(tasks=tuple(task._replace(max_k=max_k) for task in self.tasks))

    def with_unwidened_intervals(self) -> "Point":
        """For a folder that was begun when the default estimator's interval was its bootstrap's."""
        spec = self.tasks[0].interval_spec
        spec = spec._replace(kind="unwidened") if spec.kind == "auto" else spec
        return self._replace(tasks=tuple(task._replace(interval_spec=spec) for task in self.tasks))


def _programs_for(tasks: Iterable[Task]) -> dict[Task, Task]:
    """The task whose program runs each. Neighbouring k share one, with k as its argument.

    Its cycles are padded to those of the least k, which may at most double their number.
    """
    programs: dict[Task, Task] = {}
    least: dict[Task, Task] = {}
    for task in sorted(set(tasks), key=lambda task: task.k if isinstance(task.k, int) else 0):
        programs[task] = task
        has_own_code = any(column.method.needs_jax for column in task.columns)
        if not isinstance(task.k, int) or task.k < 3 or has_own_code or not task.complete:
            continue
        first = least.setdefault(task._replace(k=0), task)
        if task.k - 1 > 2 * (int(first.k) - 1):
            least[task._replace(k=0)] = task
        elif first != task:
            programs[task] = programs[first] = first._replace(k_is_traced=True)
    return programs


class Compiler:
    """Compiles in the background, and each program once for all the points of a run."""

    def __init__(self, pool: Executor, points: Iterable[Point]) -> None:
        self._pool = pool
        self._shared = _programs_for(task for point in points for task in point.tasks)
        self._started: dict[Hashable, Future[Program]] = {}

    def _start(self, compile_: Callable[..., Program], *arguments: Hashable) -> Future[Program]:
        if arguments not in self._started:
            self._started[arguments] = self._pool.submit(compile_, *arguments)
        return self._started[arguments]

    def estimator(self, layout: Layout, task: Task) -> Future[Program]:
        return self._start(_step.compiled_estimate, layout, self._shared[task])

    def simulator(self, layout: Layout, process: Process) -> Future[Program]:
        leaves, structure = jax.tree.flatten(process)
        shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
        return self._start(_step.compiled_draw, layout, structure, shapes)


def _is_out_of_memory(error: jax.errors.JaxRuntimeError) -> bool:
    return "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower()


class Chunks:
    """A replicate depends only on its number, so a smaller chunk gives the same results."""

    def __init__(self, point: Point, layout: Layout, rates: np.ndarray, compiler: Compiler):
        def as_argument(leaf: ArrayLike) -> np.ndarray:
            array = np.asarray(leaf)
            return array.astype(layout.dtype if array.dtype.kind == "f" else array.dtype)

        self.layout, self._point, self._shares, self._compiler = layout, point, rates, compiler
        self._process = jax.tree.map(as_argument, point.process)
        self._estimators = [compiler.estimator(layout, task) for task in point.tasks]
        self._simulator = compiler.simulator(layout, self._process)
        self._half: Chunks | None = None

    def _halved(self) -> "Chunks":
        return Chunks(self._point, self.layout.halved(), self._shares, self._compiler)

    def within(self, memory: int) -> "Chunks":
        """Waits for the programs, and halves the chunk until they need at most `memory` bytes."""
        try:
            programs = [future.result() for future in (self._simulator, *self._estimators)]
            fits = max(program.bytes_needed for program in programs) <= memory
        except jax.errors.JaxRuntimeError as error:
            if not _is_out_of_memory(error) or self.layout.width == 1:
                raise
            fits = False
        return self if fits or self.layout.width == 1 else self._halved().within(memory)

    def compute(self, first: int, stop: int) -> np.ndarray:
        """At most a chunk, with shape (statistics, replicates, k, methods, quantiles)."""
        if self._half is None:
            try:
                return self._run(first)[:, : stop - first]
            except jax.errors.JaxRuntimeError as error:
                # Several hosts could not agree on it: the others are waiting for this chunk.
                if not _is_out_of_memory(error) or jax.process_count() > 1:
                    raise
                if self.layout.width == 1:
                    raise MemoryError(
                        f"One replicate of {self.layout.n} values does not fit the device; free "
                        "its memory, lower n, or run fewer methods at a time."
                    ) from error
            self._half = self._halved()
        size = self._half.layout.replicates
        halves = [self._half.compute(at, min(at + size, stop)) for at in range(first, stop, size)]
        return np.concatenate(halves, 1)

    def _run(self, first: int) -> np.ndarray:
        key, start = self._point.key, np.int32(first)
        ks = [np.int32(task.k if isinstance(task.k, int) else 0) for task in self._point.tasks]
        with jax.enable_x64(self.layout.dtype.itemsize == 8):
            paths = self._simulator.result().run(self._process, key, start)
            found = [
                estimator.result().run(paths, self._shares, key, start, k)
                for estimator, k in zip(self._estimators, ks, strict=True)
            ]
        return np.stack([np.asarray(values) for values in found], 2)
