"""Rebuild the shipped network, jaxei/estimators/learned.npz.

    python experiments/learned_train.py [CACHE]

The examples are kept in the file CACHE if one is named, for learned_check.py or a second run.
"""

import collections
import sys
from pathlib import Path
from typing import NamedTuple

import learned_prior
import numpy as np

import jaxei
from jaxei.learning._examples import STRETCHES, draw_paths, examples_from
from jaxei.learning._fit import fit

SEED = 0
SETTINGS_PER_FAMILY = 3000
PATHS = 132_000
LONGEST = 2**15
PASSES = 32


class Examples(NamedTuple):
    summaries: np.ndarray
    thetas: np.ndarray
    families: np.ndarray
    """The two families behind each example; the same twice if there is one."""


def simulate():
    rng = np.random.default_rng(SEED)
    processes, thetas, families = learned_prior.settings(SETTINGS_PER_FAMILY, rng)
    summaries, labels, sources = [], [], []
    # A batch holds one family, so partners for the operations come from earlier batches.
    earlier = collections.deque(maxlen=256)
    for indices, paths in draw_paths(processes, PATHS, LONGEST, rng):
        spare = indices[0], paths[0].copy()
        for path, index in zip(paths, indices, strict=True):
            theta, partner, mixed = thetas[index], index, False
            if earlier:
                partner, other = earlier[rng.integers(len(earlier))]
                path[:], theta, mixed = learned_prior.operate(
                    path, theta, other, thetas[partner], rng
                )
            labels.append(theta)
            sources.append(families[[index, partner if mixed else index]])
        earlier.append(spare)
        summaries.extend(examples_from(paths, rng))
    repeated = (np.repeat(part, STRETCHES, 0) for part in (labels, sources))
    return Examples(np.concatenate(summaries), *repeated)


def examples(cache=None):
    if cache and Path(cache).exists():
        return Examples(**np.load(cache))
    found = simulate()
    if cache:
        with open(cache, "wb") as file:
            np.savez(file, **found._asdict())
    return found


if __name__ == "__main__":
    found = examples(*sys.argv[1:])
    network = fit(found.summaries, found.thetas, LONGEST, PASSES, SEED)
    network.write(Path(jaxei.estimators.__file__).with_name("learned.npz"))
    print(f"{network} from {len(found.thetas)} examples")
