"""Settings of the compiler and the allocator for programs that host code calls on a CPU."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np


def compiler_options(platform: str) -> dict[str, Any]:
    # A preference only: processors without 512-bit vectors ignore it.
    return {"xla_cpu_prefer_vector_width": 512} if platform == "cpu" else {}


def quick_to_compile() -> dict[str, Any]:
    """Options that cut compilation to a third. XLA dropped the first of them after jax 0.10."""
    if jax.__version_info__[:2] != (0, 10) or jax.default_backend() != "cpu":
        return {}
    return {
        "xla_cpu_use_fusion_emitters": False,
        "xla_backend_optimization_level": 1,
        "xla_llvm_disable_expensive_passes": True,
    }


def quick_jit(function: Callable[..., Any], *static: int) -> Callable[..., Any]:
    """`jax.jit` for outermost calls. On small data compiling takes the time, so it is hurried."""

    @functools.cache
    def jitted(small: bool) -> Any:
        options = quick_to_compile() if small else {}
        return jax.jit(function, static_argnums=static, compiler_options=options)

    def call(*arguments: Any) -> Any:
        small = all(getattr(leaf, "size", 0) < 2**16 for leaf in jax.tree.leaves(arguments))
        return jitted(small)(*arguments)

    return call


def keep_freed_memory() -> None:
    """Spare each call of a compiled program the page faults of fresh scratch memory.

    glibc hands large blocks straight back to the system until it has seen a larger one freed.
    """
    np.empty(31 << 20, np.uint8)
