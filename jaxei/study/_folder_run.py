"""Running a study into a folder: begin it, or check it and carry on."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from jaxei._results.warnings import EstimationWarning, warn
from jaxei.processes._observed import underlying
from jaxei.study import _hosts, _recheck
from jaxei.study._chunks import Point
from jaxei.study._describe import Design, Grids, is_built_in
from jaxei.study._design import Model, true_theta
from jaxei.study._runner import Part
from jaxei.study._storage import Reader, StorageError, Store, missing_parts

Keep = Callable[[Part, np.ndarray], None]
Compute = Callable[[str, Sequence[Point], list[Part], Keep], None]
"""Takes a title for the progress bar, the points, the parts wanted, and what to do with each."""


@dataclasses.dataclass(frozen=True)
class FolderRun:
    store: Store
    design: Design
    grids: Grids
    models: list[Model]
    points: list[Point]
    fingerprint: str | None
    """Of users' own code, if there is any."""

    def complete(self, replicates: int, compute: Compute) -> None:
        with contextlib.ExitStack() as stack:
            checksum, listed, max_k, edited = _hosts.on_first_host(lambda: self._open(stack))
            stored = [Part(*part) for part in listed]
            points = [point.with_max_k(max_k) for point in self.points]
            if _hosts.on_first_host(lambda: self.store.manifest()["format_version"]) < 3:
                points = [point.with_unwidened_intervals() for point in points]
            missing = missing_parts(stored, len(points), replicates)
            if stored and (missing or self.fingerprint):
                # Code that is known to differ has to give back every stored replicate.
                wanted = stored if edited else _recheck.sample(stored, points)
                compute("Checking", points, wanted, self._comparison(stored, checksum, edited))
                if missing:
                    _hosts.on_first_host(self._warn_of_old_intervals)
            _hosts.on_first_host(lambda: self.store.record_programs(self.fingerprint))
            compute(
                "Replicates",
                points,
                missing,
                lambda part, values: self.store.write(part, values, checksum),
            )

    def _open(self, stack: contextlib.ExitStack) -> tuple[str, list[Part], int | None, bool]:
        store = self.store
        stack.enter_context(store.locked())
        if store.exists():
            store.check_design(self.design)
            self._check_thetas()
        else:
            thetas = [true_theta(model, self.design) for model in self.models]
            store.create(self.design, thetas, self.grids)
        checksum, stored = store.manifest()["checksum"], store.parts()
        for part in stored:
            store.read(part, checksum)
        return checksum, stored, store.max_k(), store.programs_differ(self.fingerprint)

    def _check_thetas(self) -> None:
        thetas = self.store.manifest()["theta"]
        for entry, model, stored in zip(self.design["models"], self.models, thetas, strict=True):
            if is_built_in(underlying(model.process)):
                continue
            now = true_theta(model, self.design)
            if not np.allclose(now, stored, rtol=0, atol=1e-5, equal_nan=True):
                raise StorageError(
                    f"{self.store.folder} holds a study with different models: {entry['label']} "
                    f"had θ = {np.mean(stored):.6g}, and now has {np.mean(now):.6g}. "
                    "Undo the change, or choose another folder."
                )

    def _same_intervals(self) -> list[bool]:
        """For each method, whether its stored intervals were computed as they are today."""
        task, old = self.points[0].tasks[0], self.store.manifest()["format_version"] == 1
        kinds = [task.interval_spec.kind_for(column.method) for column in task.columns]
        return [not (old and kind == "block_bootstrap") for kind in kinds]

    def _warn_of_old_intervals(self) -> None:
        pairs = zip(self.design["methods"], self._same_intervals(), strict=True)
        names = [method["label"] for method, same in pairs if not same]
        if names:
            warn(
                EstimationWarning(
                    f"{self.store.folder} was begun with an earlier block bootstrap, so the "
                    f"coverage and width of {', '.join(names)} will mix the two. Bias and rmse "
                    "are not affected. For one bootstrap throughout, choose another folder."
                )
            )

    def _comparison(self, stored: list[Part], checksum: str, edited: bool) -> Keep:
        reader = Reader(stored, lambda part: self.store.read(part, checksum))
        same_intervals = self._same_intervals()

        def compare(part: Part, again: np.ndarray) -> None:
            before = np.concatenate(reader.pieces(part), 1)
            changed = _recheck.changed_methods(before, again, same_intervals, not edited)
            if changed:
                names = ", ".join(self.design["methods"][index]["label"] for index in changed)
                model = self.design["models"][part.point // len(self.design["n"])]["label"]
                raise StorageError(
                    f"{self.store.folder} holds a study with different methods or models: {names} "
                    f"on {model} no longer gives the stored estimates. Code, or a number that it "
                    "reads, has changed; undo that, or choose another folder."
                )

        return compare
