"""Running a study's chunks: their size, their order, and the threads that drive them."""

import collections
import os
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxei._kernels.xla import compiler, native
from jaxei.processes import Process
from jaxei.study import _step
from jaxei.study._step import Shape, Task

Result = TypeVar("Result")

# Results are handed over in parts of about this many simulated values.
_PART_VALUES = 2**23
_SCRATCH_ARRAYS = 16


class Point(NamedTuple):
    """A process at one length, with one task for each k."""

    process: Process
    n: int
    key: np.ndarray
    tasks: tuple[Task, ...]

    def with_max_k(self, max_k: int | None) -> "Point":
        return self._replace(tasks=tuple(task._replace(max_k=max_k) for task in self.tasks))


class Part(NamedTuple):
    point: int
    start: int
    stop: int


def _workers(devices: Sequence[jax.Device]) -> int:
    """XLA parallelises the small steps of one chunk badly, so a CPU runs one chunk per core."""
    if len(devices) > 1:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chunk_shape(
    point: Point, dtype: np.dtype, devices: tuple[jax.Device, ...], memory: int, replicates: int
) -> tuple[Shape, int]:
    """The layout of a chunk, and how many chunks may run at once within `memory` bytes."""
    each = point.n * dtype.itemsize * (_SCRATCH_ARRAYS + 2 * point.tasks[0].n_quantiles)
    if memory < each:
        raise ValueError(
            f"One replicate of {point.n} values needs about {each} bytes; raise memory to that."
        )
    fits = 1 << (memory // each).bit_length() - 1
    if devices[0].platform != "cpu":
        width = min(fits, 1 << (-(-replicates // len(devices)) - 1).bit_length())
        return Shape(point.n, dtype, width, width, devices), 1
    # Wide enough to amortise each step of a recursion; narrow enough for the cache.
    width = min(fits, 256 if point.n <= 2**14 else 64 if point.n <= 2**17 else 8)
    # The kernel's scratch is a whole vector wide, which a narrower chunk has no memory for.
    kernel = native.target() if width >= 8 else None
    if kernel:
        tile = 64 if point.n <= 2**12 else 32
    else:
        # XLA's own sorting network needs wider rows.
        tile = 128 if point.n * dtype.itemsize <= 2**12 else 64
    workers = min(_workers(devices), memory // (each * width))
    return Shape(point.n, dtype, width, min(width, tile), devices, kernel), workers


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


def _in_order(
    pool: ThreadPoolExecutor, jobs: Iterable[Callable[[], Result]], ahead: int
) -> Generator[Result, None, None]:
    pending: collections.deque[Future[Result]] = collections.deque()
    try:
        for job in jobs:
            pending.append(pool.submit(job))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def run(
    points: Sequence[Point],
    wanted: Sequence[Part],
    shares: np.ndarray,
    devices: tuple[jax.Device, ...],
    memory: int,
    advance: Callable[[int], None],
) -> Generator[tuple[Part, np.ndarray], None, None]:
    """Compute the wanted replicates, in parts of shape (statistics, replicates, k, methods, q)."""
    if not wanted:
        return
    dtype, most = shares.dtype, max(part.stop for part in wanted)
    layouts = {p.point: chunk_shape(points[p.point], dtype, devices, memory, most) for p in wanted}
    shapes = {index: layout[0] for index, layout in layouts.items()}
    workers = min(layout[1] for layout in layouts.values())

    def as_argument(leaf: ArrayLike) -> np.ndarray:
        array = np.asarray(leaf)
        return array.astype(dtype if array.dtype.kind == "f" else array.dtype)

    processes = {index: jax.tree.map(as_argument, points[index].process) for index in shapes}

    def signature(index: int) -> tuple[Hashable, ...]:
        leaves, structure = jax.tree.flatten(processes[index])
        return (
            shapes[index],
            structure,
            tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves),
        )

    def in_precision(function: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
        def job() -> Result:
            with jax.enable_x64(dtype.itemsize == 8):
                return function(*arguments)

        return job

    shared = _programs_for(task for index in shapes for task in points[index].tasks)
    programs: dict[tuple[Hashable, ...], Callable[..., Callable[..., jax.Array]]] = {
        (shapes[index], shared[task]): _step.compiled_estimate
        for index in shapes
        for task in points[index].tasks
    }
    signatures = {index: signature(index) for index in shapes}
    programs |= dict.fromkeys(signatures.values(), _step.compiled_draw)

    def chunk(index: int, first: int) -> np.ndarray:
        point, start = points[index], np.int32(first)
        paths = compiled[signatures[index]](processes[index], point.key, start)
        found = [estimate(paths, shares, point.key, start, k) for estimate, k in estimators[index]]
        return np.stack([np.asarray(values) for values in found], 2)

    def parts() -> Iterator[tuple[Part, range]]:
        for index, start, stop in wanted:
            size = shapes[index].replicates
            step = size * max(1, _PART_VALUES // (size * shapes[index].n))
            for first in range(start, stop, step):
                last = min(first + step, stop)
                yield Part(index, first, last), range(first, last, size)

    compiler.keep_freed_memory()
    with ThreadPoolExecutor(workers) as pool:
        compiling = (in_precision(make, *arguments) for arguments, make in programs.items())
        compiled = dict(zip(programs, _in_order(pool, compiling, len(programs)), strict=True))
        estimators = {
            index: [
                (compiled[shape, shared[task]], np.int32(task.k if isinstance(task.k, int) else 0))
                for task in points[index].tasks
            ]
            for index, shape in shapes.items()
        }
        jobs = (in_precision(chunk, p.point, first) for p, firsts in parts() for first in firsts)
        chunks = _in_order(pool, jobs, 4 * workers)
        try:
            for part, firsts in parts():
                pieces = []
                for first in firsts:
                    pieces.append(next(chunks)[:, : part.stop - first])
                    advance(pieces[-1].shape[1])
                yield part, np.concatenate(pieces, 1)
        finally:
            chunks.close()
