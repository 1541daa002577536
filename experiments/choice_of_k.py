"""How often `choose_k` finds the least k, in 500 replicates."""

import jax
import numpy as np

from jaxei import diagnostics, processes

MODELS = {
    "i.i.d.": (processes.IID(), 1),
    "MAR": (processes.MaxAR(0.5), 2),
    "MM (1, 3, 2)/6": (processes.MovingMaxima([1 / 6, 3 / 6, 2 / 6]), 2),
    "MM (2, 1, 3)/6": (processes.MovingMaxima([2 / 6, 1 / 6, 3 / 6]), 3),
    "MM (3, 0, 0, 0, 2)/5": (processes.MovingMaxima([3 / 5, 0, 0, 0, 2 / 5]), 5),
    "ARUnif": (processes.UniformAR(2), 3),
    "ARCauchy": (processes.CauchyAR(-0.6), 3),
    "MC": (processes.LogisticMarkov(0.5), None),
    "GARCH": (processes.GARCH(0.25, 0.7), None),
}


def outcome(process, k, n):
    choice = diagnostics.choose_k(process.sample(jax.random.key(1), n, 500))
    if k is not None:
        return f"{np.mean(choice.k == k):.1%}"
    low, middle, high = np.quantile(choice.k, [0.1, 0.5, 0.9], method="nearest")
    return f"median {middle} ({low} to {high}); none fits in {np.mean(~choice.fits):.0%}"


if __name__ == "__main__":
    print("| process | least k | n = 1000 | n = 10,000 |\n|---|--:|--:|--:|")
    for name, (process, k) in MODELS.items():
        found = " | ".join(outcome(process, k, n) for n in (1000, 10_000))
        print(f"| {name} | {k or 'none'} | {found} |")
