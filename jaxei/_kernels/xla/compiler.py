"""Settings of the compiler and the allocator for programs that host code calls on a CPU."""

import numpy as np


def options(platform: str) -> dict[str, str | bool]:
    # A preference only: processors without 512-bit vectors ignore it.
    return {"xla_cpu_prefer_vector_width": 512} if platform == "cpu" else {}  # type: ignore[dict-item]


def keep_freed_memory() -> None:
    """Spare each call of a compiled program the page faults of fresh scratch memory.

    glibc hands large blocks straight back to the system until it has seen a larger one freed.
    """
    np.empty(31 << 20, np.uint8)
