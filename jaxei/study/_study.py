"""The description of a study, and what happens when it is run."""

import collections
import contextlib
import copy
import functools
import json
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

import jax
import numpy as np
from numpy.typing import DTypeLike

from jaxei import _checks, _progress, _uncertainty
from jaxei._data.aliases import Container
from jaxei.estimators._custom import UserFunction
from jaxei.processes import Observed, Process
from jaxei.processes._observed import underlying
from jaxei.study import _describe, _design, _fingerprint, _hosts, _layout, _runner, _step, _storage
from jaxei.study._chunks import Point
from jaxei.study._describe import Grids
from jaxei.study._design import Column, MethodLike, Model, as_tuple
from jaxei.study._folder_run import FolderRun, Keep
from jaxei.study._results import Results, from_store
from jaxei.study._runner import Part

Parsed = TypeVar("Parsed")
Value = TypeVar("Value", bound=Hashable)


class Study:
    """Every combination of processes, lengths, k, methods and quantiles.

    Args:
        processes: Processes or `Model`s, in a list or by name.
        methods: In a list or by name. Each is a method's name; a mapping such as
            `{"method": "spm", "block_size": 50}`; a function as for `estimators.register`, also
            in such a mapping with its own options; or `"default"`, which is `jaxei.estimate(x)`
            with its own k and threshold. A `grid` of methods may stand in the list.
        n: The length of a series, or several.
        quantiles: One or several. A method without a threshold repeats its value for each.
        k: A number, `"auto"`, or `"model"` (each `Model`'s own, else automatic); or several.
        replicates: How many series to draw for each process and length.
        seed: With the process, the length and its index, this fixes a replicate.
        dtype: `"float32"` or `"float64"`.
        interval: `"auto"` or a kind of interval, to measure coverage too. The intervals that
            your own functions return are measured in any case.
        level: The intervals' confidence level.
        resamples: The size of each bootstrap.
        truth: `"finite_level"` scores against the process's `extremal_index_at` each quantile,
            with the study's k - 1 as run length. What bias is left is the estimator's own.

    >>> import jaxei
    >>> jaxei.study.Study(jaxei.processes.MaxAR(0.5), ["runs", "intervals"], k=2)
    <study of runs, intervals on MaxAR(phi=0.5); n = [1000], 1000 replicates>
    """

    _truth = "limit"  # for earlier pickles

    def __init__(
        self,
        processes: Process | Model | Sequence[Process | Model] | Mapping[str, Process | Model],
        methods: MethodLike | Sequence[MethodLike] | Mapping[str, MethodLike] = "default",
        *,
        n: int | Sequence[int] = 1000,
        quantiles: float | Sequence[float] = 0.95,
        k: int | str | Sequence[int | str] = "model",
        replicates: int = 1000,
        seed: int = 0,
        dtype: DTypeLike = "float32",
        interval: str | None = None,
        level: float = 0.95,
        resamples: int | None = None,
        truth: str = "limit",
    ) -> None:
        self._models: dict[str, Model] = _labelled("processes", processes, _model_of)
        self._columns: dict[str, Column] = _labelled("methods", methods, Column.of)
        self._lengths = _distinct("n", [_checks.whole_number("n", v, 2) for v in as_tuple(n)])
        _checks.probability("quantiles", quantiles)
        self._quantiles = _distinct("quantiles", [float(q) for q in as_tuple(quantiles)])
        ks = [v if v in ("auto", "model") else _checks.whole_number("k", v, 1) for v in as_tuple(k)]
        self._ks = _distinct("k", ks)
        if ks != ["model"]:
            self._columns = {name: column.asked_for_k() for name, column in self._columns.items()}
        self._replicates = _checks.whole_number("replicates", replicates, 1)
        self._seed = _checks.whole_number("seed", seed, 0)
        name = dtype if isinstance(dtype, str) else np.dtype(dtype).name
        _checks.one_of("dtype", name, ("float32", "float64"))
        self._dtype = np.dtype(name)
        used = [column.method for column in self._columns.values()]
        self._interval_spec = _uncertainty.IntervalSpec.of(interval, level, resamples, used)
        self._points = [self._point(m, n) for m in self._models.values() for n in self._lengths]
        _checks.one_of("truth", truth, ("limit", "finite_level"))
        self._truth = truth
        is_chosen = any(task.k == "auto" for point in self._points for task in point.tasks)
        if truth != "limit" and (is_chosen or any(c.own_threshold for c in self._columns.values())):
            raise ValueError(
                'A finite level needs a fixed k and quantile; give k, and "blend" for "default".'
            )

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "Study":
        """Read a study file.

        Args:
            path: A TOML file. Its keys are this class's arguments, with a table for each process.

        >>> import pathlib, tempfile, jaxei
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "mine.toml")
        ...     _ = file.write_text('processes.MAR = {type = "MaxAR", phi = 0.5}')
        ...     jaxei.study.Study.from_toml(file)
        <study of default on MAR; n = [1000], 1000 replicates>
        """
        from jaxei.study._file import read_study

        return read_study(path, cls)

    def __setstate__(self, state: dict[str, Container]) -> None:
        """Earlier versions pickled the interval under another name."""
        if "_request" in state:
            state["_interval_spec"] = state.pop("_request")
        vars(self).update(state)

    def __repr__(self) -> str:
        return (
            f"<study of {', '.join(self._columns)} on {', '.join(self._models)}; "
            f"n = {self._lengths}, {self._replicates} replicates>"
        )

    def _point(self, model: Model, n: int) -> Point:
        columns = tuple(self._columns.values())
        ks = [(model.k or "auto") if k == "model" else k for k in self._ks]
        for column in columns:
            for k in ks:
                column.method.at_length(n).check_length(n, column.fixed_k(k))
        rates = len(self._quantiles), 1 - min(self._quantiles)
        complete = not isinstance(model.process, Observed)
        tasks = tuple(_step.Task(columns, k, *rates, self._interval_spec, complete) for k in ks)
        return Point(model.process, n, _design.point_key(self._seed, model.process, n), tasks)

    def _inspected(self) -> "Study":
        """A copy that knows what users' functions return, and so which intervals there are."""
        if not any(column.method.needs_jax for column in self._columns.values()):
            return self
        study, point, spec = copy.copy(self), self._points[0], self._interval_spec
        study._columns = {
            name: column.inspected(point.n, self._dtype, point.tasks[0].k, spec.level)
            for name, column in self._columns.items()
        }
        ks = {task.k for each in self._points for task in each.tasks}
        for column in study._columns.values():
            column.warn_of_own_run_length(ks)
            if isinstance(column.method, UserFunction) and self._dtype == np.float32:
                k, rate = column.fixed_k(point.tasks[0].k), 1 - min(self._quantiles)
                column.method.check_overflow(max(self._lengths), rate, k)
        if not spec.kind and any("own" in c.method.interval_kinds for c in study._columns.values()):
            study._interval_spec = spec._replace(kind="own")
        study._points = [study._point(m, n) for m in self._models.values() for n in self._lengths]
        return study

    def _description(self) -> _describe.Design:
        with_holes = any(isinstance(model.process, Observed) for model in self._models.values())
        design = {
            "models": [_design.describe_model(*named) for named in self._models.items()],
            "methods": [
                column.describe(name, with_holes) for name, column in self._columns.items()
            ],
            "n": self._lengths,
            "k": self._ks,
            "quantiles": self._quantiles,
            "seed": self._seed,
            "dtype": self._dtype.name,
            "interval": self._interval_spec._asdict() if self._interval_spec.kind else None,
        }
        design |= {} if self._truth == "limit" else {"truth": self._truth}
        return json.loads(json.dumps(design))

    def series(self, model: str, replicate: int, n: int | None = None) -> np.ndarray:
        """Draw one replicate's series again.

        Args:
            model: Its name, as in the summary.
            replicate: Its number, from 0.
            n: The length, if the study has several.

        >>> import jaxei
        >>> study = jaxei.study.Study({"MAR": jaxei.processes.MaxAR(0.5)}, n=100)
        >>> study.series("MAR", 17).shape
        (100,)
        """
        _checks.one_of("model", model, self._models)
        n = _design.chosen_length(n, self._lengths)
        process = self._models[model].process
        layout = _layout.Layout(n, self._dtype, 1, 1, (jax.devices()[0],))
        first = np.int32(_checks.whole_number("replicate", replicate, 0))
        with jax.enable_x64(self._dtype.itemsize == 8):
            key = _design.point_key(self._seed, process, n)
            # Users' code is traced afresh, since a number that it reads may have changed.
            draw = _draw_again
            if not _describe.is_built_in(underlying(process)):
                draw = jax.jit(functools.partial(_step.draw), static_argnums=0)
            return np.asarray(draw(layout, process, key, first))[:, 0]

    def run(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        replicates: int | None = None,
        memory: int | None = None,
        devices: Sequence[jax.Device] | None = None,
        progress: bool | None = None,
    ) -> Results:
        """Run the study. Under `jax.distributed`, every process makes this same call.

        Args:
            path: A folder to store results in as they come. Running again resumes or extends,
                once some stored replicates have been computed again and found the same.
            replicates: Overrides the study's number.
            memory: Roughly how many bytes of scratch memory to use on each device. By default
                three quarters of an accelerator's, or 1 GB on a CPU. Results do not depend on it.
            devices: By default, all of JAX's.
            progress: Whether to show a progress bar. By default terminals and notebooks get one,
                and a log gets a line every 30 seconds.

        >>> import jaxei
        >>> study = jaxei.study.Study(jaxei.processes.MaxAR(0.5), ["runs", "intervals"], k=2)
        >>> study.run(replicates=200).summary()["replicates"].tolist()
        [200, 200]
        """
        total = self._replicates if replicates is None else replicates
        total = _checks.whole_number("replicates", total, 1)
        rates = (1 - np.array(self._quantiles)).astype(self._dtype)
        chosen = tuple(devices or jax.devices())
        if memory is None:
            memory = _hosts.on_first_host(lambda: _layout.default_memory(chosen))
        memory = _checks.whole_number("memory", memory, 1)
        show = progress if jax.process_index() == 0 else False

        def compute(title: str, points: Sequence[Point], wanted: list[Part], keep: Keep) -> None:
            left = sum(part.stop - part.start for part in wanted)
            whole = total * len(points) if title == "Replicates" else left
            with _progress.bar(title, whole, show, in_logs=True) as advance:
                advance(whole - left)
                for some in _hosts.rounds(wanted, points, len(chosen), memory):
                    parts = _runner.run(points, some, rates, chosen, memory, advance)
                    with contextlib.closing(parts):
                        if path is None:
                            for part, values in parts:
                                keep(part, values)
                        else:
                            _hosts.consume(parts, keep)

        study = self._inspected()
        design, models, points = study._description(), list(self._models.values()), study._points
        grids = Grids.of(self._models, self._columns)
        fingerprint = _fingerprint.fingerprint(points, self._dtype)
        if path is not None:
            store = _storage.Store(path)
            run = FolderRun(store, design, grids, models, points, fingerprint)
            run.complete(total, compute)
            return from_store(store, total, grids)
        thetas = [_design.true_theta(model, design) for model in models]
        kept: dict[Part, np.ndarray] = {}
        everything = _storage.missing_parts([], len(points), total)
        compute("Replicates", points, everything, kept.__setitem__)
        return Results(design, thetas, grids, _storage.Reader(list(kept), kept.__getitem__))


_draw_again = jax.jit(_step.draw, static_argnums=0)


def _model_of(entry: Process | Model) -> tuple[str, Model]:
    model = entry if isinstance(entry, Model) else Model(entry)
    return _describe.spelled(_describe.plain(model.process)), model


def _labelled(
    name: str, entries: Container, parse: Callable[[Container], tuple[str, Parsed]]
) -> dict[str, Parsed]:
    pairs: list[tuple[str, Parsed]] = []
    for entry in as_tuple(entries):
        if isinstance(entry, Mapping) and ("method" not in entry) and _holds_names(entry, entries):
            pairs += [
                (label if isinstance(label, _design.GridName) else str(label), parse(named)[1])
                for label, named in entry.items()
            ]
        else:
            pairs.append(parse(entry))
    _distinct(name, [label for label, _ in pairs])
    return dict(pairs)


def _holds_names(entry: Mapping[object, object], entries: Container) -> bool:
    """Within a list only a grid does; another mapping is a method that lacks its "method" key."""
    return entry is entries or any(isinstance(label, _design.GridName) for label in entry)


def _distinct(name: str, values: list[Value]) -> list[Value]:
    if not values:
        raise ValueError(f"{name} is empty; give at least one.")
    [(commonest, count)] = collections.Counter(values).most_common(1)
    if count > 1:
        raise ValueError(
            f"{name} holds {commonest!r} twice; drop one, or give them names as the keys of a dict."
        )
    return values
