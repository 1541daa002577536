"""The per-user cache of compiled programs."""

import os
import tempfile

import jax
import platformdirs


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled programs on disk, so that later Python processes start fast.

    The command line does this by itself; importing jaxei changes no JAX setting. The folder is the
    one given, else JAX's own setting (`JAX_COMPILATION_CACHE_DIR`), else the user's cache folder.
    Nothing happens if it cannot be written to.
    """
    folder = (
        folder
        or jax.config.values["jax_compilation_cache_dir"]
        or platformdirs.user_cache_dir("jaxei")
    )
    try:
        os.makedirs(folder, mode=0o700, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return
    jax.config.update("jax_compilation_cache_dir", os.fspath(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
