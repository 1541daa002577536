"""A folder that holds a study's results. The format is described in docs/studies.md."""

import contextlib
import importlib.metadata
import io
import json
import os
import platform
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np

import jaxei
from jaxei.study._design import digest
from jaxei.study._runner import Part

FORMAT_VERSION = 2
# Format 1 differs in that its automatic k stops here.
_MAX_K_OF_FORMAT_1 = 10
MANIFEST = "study.json"
_PART_NAME = re.compile(r"point(\d+)-(\d+)-(\d+)\.npz")


class StorageError(OSError):
    """A study's folder cannot be used. Nothing in it has been changed or lost."""


def versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {"jaxei": jaxei.__version__, "python": platform.python_version(), **libraries}


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only writer. The system frees the lock if the process is killed."""
        lock = filelock.FileLock(self.folder / "lock", timeout=0)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            names = {path.name for path in self.folder.iterdir()} - {"lock", "unfinished.tmp"}
            if not names or MANIFEST in names:
                lock.acquire()
        except filelock.Timeout:
            raise StorageError(
                f"Another run is writing to {self.folder}; let it finish or choose another folder."
            ) from None
        except OSError as error:
            raise StorageError(f"Cannot use {self.folder} as a folder: {error.strerror}.") from None
        if not lock.is_locked:
            raise StorageError(
                f"{self.folder} holds files but no {MANIFEST}; choose a new or empty folder."
            )
        try:
            yield
        finally:
            lock.release()

    def exists(self) -> bool:
        return (self.folder / MANIFEST).exists()

    def create(self, design: dict[str, Any], thetas: list[float]) -> None:
        manifest = {
            "format": "jaxei-study",
            "format_version": FORMAT_VERSION,
            "design": design,
            "theta": thetas,
            "checksum": digest([design, thetas]),
            "versions": versions(),
        }
        self._write(MANIFEST, json.dumps(manifest, indent=1).encode())

    def manifest(self) -> dict[str, Any]:
        path = self.folder / MANIFEST
        if not self.exists():
            raise StorageError(f"{self.folder} holds no study: it has no {MANIFEST}.")
        with contextlib.suppress(ValueError, KeyError, TypeError):
            manifest = json.loads(path.read_bytes())
            if manifest["format_version"] > FORMAT_VERSION:
                raise StorageError(
                    f"{path} has format version {manifest['format_version']}; upgrade jaxei."
                )
            if manifest["checksum"] == digest([manifest["design"], manifest["theta"]]):
                return manifest
        raise StorageError(f"{path} is damaged; restore it from a copy, or choose another folder.")

    def max_k(self) -> int | None:
        """The limit under which the stored replicates chose k, and under which new ones must."""
        return _MAX_K_OF_FORMAT_1 if self.manifest()["format_version"] == 1 else None

    def check_design(self, design: dict[str, Any]) -> None:
        stored = self.manifest()["design"]
        changed = [key for key in design if design[key] != stored.get(key)]
        if changed:
            raise StorageError(
                f"{self.folder} holds a study with different {' and '.join(changed)}; "
                "undo the change, or choose another folder. Only replicates may change."
            )

    def parts(self) -> list[Part]:
        matches = (_PART_NAME.fullmatch(path.name) for path in self.folder.iterdir())
        return sorted(Part(*map(int, match.groups())) for match in matches if match)

    @staticmethod
    def _name(part: Part) -> str:
        return f"point{part.point:04d}-{part.start:010d}-{part.stop:010d}.npz"

    def write(self, part: Part, values: np.ndarray, checksum: str) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, values=values, part=part, study=checksum, versions=json.dumps(versions()))
        self._write(self._name(part), buffer.getvalue())

    def read(self, part: Part, checksum: str) -> np.ndarray:
        path = self.folder / self._name(part)
        # Any failure to parse means damage, and zipfile has many ways to say so.
        with contextlib.suppress(Exception), zipfile.ZipFile(path) as archive:
            values, where, study = (
                np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
                for name in ("values", "part", "study")
            )
            if tuple(where) == part and study == checksum:
                return values
        raise StorageError(
            f"{path} is damaged or belongs to another study; move it away and run the study "
            "again, which redoes only those replicates."
        )

    def _write(self, name: str, content: bytes) -> None:
        unfinished = self.folder / "unfinished.tmp"
        try:
            with unfinished.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(self.folder / name)
        except OSError as error:
            with contextlib.suppress(OSError):
                unfinished.unlink()
            raise StorageError(
                f"Cannot write to {self.folder}: {error.strerror}. What was stored is safe; "
                "make room or mend the cause, and run the study again to resume."
            ) from None


def missing_parts(stored: list[Part], points: int, replicates: int) -> list[Part]:
    missing = []
    reached = [0] * points
    for part in [*stored, *(Part(point, replicates, replicates) for point in range(points))]:
        if reached[part.point] < min(part.start, replicates):
            missing.append(Part(part.point, reached[part.point], min(part.start, replicates)))
        reached[part.point] = max(reached[part.point], part.stop)
    return sorted(missing)
