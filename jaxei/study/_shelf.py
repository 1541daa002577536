"""Keeping whole built-in programs in the compilation cache's folder.

JAX's own cache is looked up by the traced program, and tracing is most of a cached start. Built-in
code is fixed by the package's files, so it can be looked up by its settings instead.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import secrets
import tempfile
from collections.abc import Callable
from pathlib import Path

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled


@functools.cache
def _package_digest() -> str:
    total = hashlib.sha256()
    for folder, _, names in sorted(os.walk(Path(__file__).parents[1])):
        for name in sorted(name for name in names if name.endswith((".py", ".npz"))):
            total.update(Path(folder, name).read_bytes())
    return total.hexdigest()


def _private_folder() -> Path | None:
    """Loading a program runs it, so the folder must be one that nobody else can write to."""
    settings = jax.config.values
    cache = settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]
    if not cache or not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(cache, "studies")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o022 else None


def _file_name(identity: object, device: jax.Device) -> str:
    # Machine code suits the host that made it, and a home folder may be shared among several.
    setting = (
        (_package_digest(), jax.__version__, jaxlib.__version__, np.__version__),
        (platform.node(), platform.machine(), platform.python_version(), device.id),
        (os.environ.get("XLA_FLAGS"), sorted(map(str, jax.config.values.items()))),
    )
    return hashlib.sha256(pickle.dumps((identity, repr(setting)))).hexdigest()


def kept(
    make: Callable[..., Compiled],
    identity: object,
    arguments: tuple[object, ...],
    devices: tuple[jax.Device, ...],
) -> Compiled:
    """`make()`, or its result from an earlier process. `identity` must fix all that it computes."""
    on_one_cpu = len(devices) == jax.process_count() == 1 and devices[0].platform == "cpu"
    folder = _private_folder() if on_one_cpu else None
    if folder is None:
        return make()
    path = folder / _file_name(identity, devices[0])
    trees = jax.tree.structure((arguments, {})), jax.tree.structure(0)
    # Whatever goes wrong with a cache, compiling is the cure.
    with contextlib.suppress(Exception):
        return serialize_executable.deserialize_and_load(path.read_bytes(), *trees, "cpu", devices)
    # One from JAX's cache would be saved without its machine code; a new name is never found there.
    program = make(name=f"study_{secrets.token_hex(8)}")
    with contextlib.suppress(Exception), tempfile.TemporaryDirectory(dir=folder) as scratch:
        unfinished = Path(scratch, "program")
        unfinished.write_bytes(serialize_executable.serialize(program)[0])
        unfinished.replace(path)
    return program
