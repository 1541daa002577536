"""The description of a study, and what happens when it is run."""

import contextlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxei import _checks, _progress, _uncertainty
from jaxei.processes._observed import Observed, underlying
from jaxei.study import _design, _runner, _step, _storage
from jaxei.study._design import Column, Model, as_tuple
from jaxei.study._results import Results, from_store
from jaxei.study._runner import Part, Point


class Study:
    """Every combination of processes, lengths, k, methods and quantiles.

    Args:
        processes: Processes or `Model`s, in a list or by name.
        methods: In a list or by name. Each is a method's name; a mapping such as
            `{"method": "spm", "block_size": 50}`; a function as for `estimators.register`; or
            `"default"`, which is `jaxei.estimate(x)` with its own k and threshold.
        n: The length of a series, or several.
        quantiles: One or several. A method without a threshold repeats its value for each.
        k: A number, `"auto"`, or `"model"` (each `Model`'s own, else automatic); or several.
        replicates: How many series to draw for each process and length.
        seed: With the process, the length and its index, this fixes a replicate.
        dtype: `"float32"` or `"float64"`.
        interval: `"auto"` or a kind of interval, to measure coverage too.
        level: The intervals' confidence level.
        resamples: The size of each bootstrap.
    """

    def __init__(
        self,
        processes: Any,
        methods: Any = "default",
        *,
        n: int | Sequence[int] = 1000,
        quantiles: float | Sequence[float] = 0.95,
        k: int | str | Sequence[int | str] = "model",
        replicates: int = 1000,
        seed: int = 0,
        dtype: Any = "float32",
        interval: str | None = None,
        level: float = 0.95,
        resamples: int | None = None,
    ) -> None:
        self._models: dict[str, Model] = _labelled("processes", processes, _model_of)
        self._columns: dict[str, Column] = _labelled("methods", methods, Column.of)
        self._lengths = _distinct("n", [_checks.whole_number("n", v, 2) for v in as_tuple(n)])
        _checks.probability("quantiles", quantiles)
        self._quantiles = _distinct("quantiles", [float(q) for q in as_tuple(quantiles)])
        ks = [v if v in ("auto", "model") else _checks.whole_number("k", v, 1) for v in as_tuple(k)]
        self._ks = _distinct("k", ks)
        self._replicates = _checks.whole_number("replicates", replicates, 1)
        self._seed = _checks.whole_number("seed", seed, 0)
        name = dtype if isinstance(dtype, str) else np.dtype(dtype).name
        _checks.one_of("dtype", name, ("float32", "float64"))
        self._dtype = np.dtype(name)
        used = [column.method for column in self._columns.values()]
        self._request = _uncertainty.Request.of(interval, level, resamples, used)
        self._points = [self._point(m, n) for m in self._models.values() for n in self._lengths]

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "Study":
        """Read a study file. Its keys are this class's arguments; see the manual."""
        from jaxei.study._file import read_study

        return read_study(path, cls)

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
        shares = len(self._quantiles), 1 - min(self._quantiles)
        complete = not isinstance(model.process, Observed)
        tasks = tuple(_step.Task(columns, k, *shares, self._request, complete) for k in ks)
        return Point(model.process, n, _design.point_key(self._seed, model.process, n), tasks)

    def _describe(self) -> dict[str, Any]:
        models = [
            {
                "label": name,
                **_design.describe_process(model.process),
                "code": _design.code_digest(
                    underlying(model.process).path, underlying(model.process).extremal_index
                ),
                "k": model.k,
                "theta": model.theta,
            }
            for name, model in self._models.items()
        ]
        with_holes = any(isinstance(model.process, Observed) for model in self._models.values())
        design = {
            "models": models,
            "methods": [
                {"label": name, **c.describe(with_holes)} for name, c in self._columns.items()
            ],
            "n": self._lengths,
            "k": self._ks,
            "quantiles": self._quantiles,
            "seed": self._seed,
            "dtype": self._dtype.name,
            "interval": self._request._asdict() if self._request.kind else None,
        }
        return json.loads(json.dumps(design))

    def _thetas(self) -> list[float]:
        def true_theta(model: Model) -> float:
            return float(model.process.extremal_index()) if model.theta is None else model.theta

        with jax.enable_x64():
            return [true_theta(model) for model in self._models.values()]

    def series(self, model: str, replicate: int, n: int | None = None) -> np.ndarray:
        """Draw one replicate's series again."""
        n = self._lengths[0] if n is None and len(self._lengths) == 1 else n
        _checks.one_of("model", model, self._models)
        _checks.one_of("n", n, self._lengths)
        assert n is not None
        process = self._models[model].process
        shape = _step.Shape(n, self._dtype, 1, 1, (None,))
        first = np.int32(_checks.whole_number("replicate", replicate, 0))
        with jax.enable_x64(self._dtype.itemsize == 8):
            key = _design.point_key(self._seed, process, n)
            return np.asarray(_draw_again(shape, process, key, first))[:, 0]

    def run(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        replicates: int | None = None,
        memory: int = 2**30,
        devices: Sequence[Any] | None = None,
        progress: bool | None = None,
    ) -> Results:
        """Run the study. Under `jax.distributed`, every process makes this same call.

        Args:
            path: A folder to store results in as they come. Running again resumes or extends.
            replicates: Overrides the study's number.
            memory: Roughly how many bytes of scratch memory to use on each device.
            devices: By default, all of JAX's.
            progress: Whether to show a progress bar; by default, in terminals and notebooks.
        """
        total = self._replicates if replicates is None else replicates
        total = _checks.whole_number("replicates", total, 1)
        memory = _checks.whole_number("memory", memory, 1)
        shares = (1 - np.array(self._quantiles)).astype(self._dtype)
        chosen = tuple(devices or jax.devices())

        def compute(
            wanted: list[Part], keep: Callable[[Part, np.ndarray], None], max_k: int | None = None
        ) -> None:
            points = [point.with_max_k(max_k) for point in self._points]
            left = sum(part.stop - part.start for part in wanted)
            show = progress if jax.process_index() == 0 else False
            with _progress.bar("Replicates", total * len(self._points), show) as advance:
                advance(total * len(self._points) - left)
                parts = _runner.run(points, wanted, shares, chosen, memory, advance)
                with contextlib.closing(parts):
                    for part, values in parts:
                        keep(part, values)

        if path is None:
            thetas = self._thetas()
            kept: dict[Part, np.ndarray] = {}
            compute(_storage.missing_parts([], len(self._points), total), kept.__setitem__)
            return Results(self._describe(), thetas, list(kept), kept.__getitem__)

        store = _storage.Store(path)
        with contextlib.ExitStack() as stack:

            def open_store() -> tuple[str, list[Part], int | None]:
                stack.enter_context(store.locked())
                if not store.exists():
                    store.create(self._describe(), self._thetas())
                store.check_design(self._describe())
                checksum, stored = store.manifest()["checksum"], store.parts()
                for part in stored:
                    store.read(part, checksum)
                return (
                    checksum,
                    _storage.missing_parts(stored, len(self._points), total),
                    store.max_k(),
                )

            checksum, missing, max_k = _on_first_host(open_store)

            def write(part: Part, values: np.ndarray) -> None:
                if jax.process_index() == 0:
                    store.write(part, values, checksum)

            compute([Part(*part) for part in missing], write, max_k)
            _on_first_host(lambda: None)  # the other hosts wait here for the last write
        return from_store(store, total)


_draw_again = jax.jit(_step.draw, static_argnums=0)


def _on_first_host(action: Callable[[], Any]) -> Any:
    """Do something on one host, and give every host its JSON result or its storage error."""
    if jax.process_count() == 1:
        return action()
    from jax.experimental.multihost_utils import broadcast_one_to_all

    outcome: dict[str, Any] = {}
    if jax.process_index() == 0:
        try:
            outcome = {"result": action()}
        except _storage.StorageError as error:
            outcome = {"error": str(error)}
    message = np.frombuffer(json.dumps(outcome).encode(), np.uint8).astype(np.int32)
    size = int(broadcast_one_to_all(np.int32(len(message))))
    outcome = json.loads(bytes(broadcast_one_to_all(np.resize(message, size)).tolist()))
    if "error" in outcome:
        raise _storage.StorageError(outcome["error"])
    return outcome["result"]


def _model_of(entry: Any) -> tuple[str, Model]:
    model = entry if isinstance(entry, Model) else Model(entry)
    described = _design.describe_process(model.process)
    return _design.label(described["type"], described["parameters"]), model


def _labelled(name: str, entries: Any, parse: Callable[[Any], tuple[str, Any]]) -> dict[str, Any]:
    if isinstance(entries, Mapping) and "method" not in entries:
        pairs = [(str(label), parse(entry)[1]) for label, entry in entries.items()]
    else:
        pairs = [parse(entry) for entry in as_tuple(entries)]
    _distinct(name, [label for label, _ in pairs])
    return dict(pairs)


def _distinct(name: str, values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError(f"{name} is empty; give at least one.")
    repeated = [value for value in values if values.count(value) > 1]
    if repeated:
        raise ValueError(f"{name} holds {repeated[0]!r} twice; drop one, or give them names.")
    return values
