"""Settings of the compiler and the allocator for programs that host code calls on a CPU."""

import jax
import numpy as np


def options(platform: str, integer_work: bool = False) -> dict[str, str | bool]:
    """For estimators, which are `integer_work`, or else for simulators."""
    if platform != "cpu":
        return {}
    # A preference only: processors without 512-bit vectors ignore it.
    chosen = {"xla_cpu_prefer_vector_width": 512}
    if not integer_work:
        # Elementwise code gains nothing from the higher levels, which compile a quarter slower.
        chosen["xla_backend_optimization_level"] = 1
    elif jax.__version_info__[:2] == (0, 10):
        # The older code generator, since dropped, compiles a third faster. It runs as fast
        # except on logarithms and the like.
        chosen["xla_cpu_use_fusion_emitters"] = False
    return chosen  # type: ignore[return-value]


def keep_freed_memory() -> None:
    """Spare each call of a compiled program the page faults of fresh scratch memory.

    glibc hands large blocks straight back to the system until it has seen a larger one freed.
    """
    np.empty(31 << 20, np.uint8)
