"""The per-user cache of compiled programs."""

import os
import tempfile

import jax
import platformdirs


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled programs on disk, so that later Python processes start fast.

    `jaxei study` and `jaxei reproduce` do this by themselves; importing jaxei changes no JAX
    setting. Nothing happens if the folder cannot be written to. Programs in it are run,
    so keep it private. It can be deleted at any time.

    Args:
        folder: By default JAX's own (`JAX_COMPILATION_CACHE_DIR`), else the user's cache folder.
            A URL such as `gs://bucket/cache` is handed to JAX as it is.

    >>> import jaxei
    >>> jaxei.enable_compilation_cache()
    """
    folder = (
        folder
        or jax.config.values["jax_compilation_cache_dir"]
        or platformdirs.user_cache_dir("jaxei")
    )
    if "://" not in os.fspath(folder):
        try:
            os.makedirs(folder, mode=0o700, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            return
    jax.config.update("jax_compilation_cache_dir", os.fspath(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
