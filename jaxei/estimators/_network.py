"""The learned estimator's network: from summaries to the posterior of θ, and its file."""

import dataclasses
import functools
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxei._kernels import Array, matmul, namespace
from jaxei.estimators import _summaries

FORMAT = 1
KNOTS = np.linspace(-3, 3, 25)
"""The network gives quantiles of √θ at these normal scores."""
_KNOT_MASS = np.exp(-(KNOTS**2) / 2) / np.exp(-(KNOTS**2) / 2).sum()


class Layer(NamedTuple):
    weights: Array
    bias: Array


def _hidden(layers: Sequence[Layer], inputs: Array) -> list[Array]:
    xp, values = namespace(inputs), [inputs]
    for weights, bias in layers[:-1]:
        half = (matmul(values[-1], weights) + bias) / 2
        values.append(half * (1 + xp.tanh(half)))  # SiLU, in a form that cannot overflow
    return values[1:]


def features(layers: Sequence[Layer], inputs: Array) -> Array:
    """The first two hidden layers. Odd series stand out there more than in the summaries."""
    return namespace(inputs).concatenate(_hidden(layers, inputs)[:2], -1)


class Region(NamedTuple):
    """Where the `features` of nearly all training examples lie."""

    middle: np.ndarray
    whitening: np.ndarray
    log_radius: np.ndarray
    """A polynomial in log n."""

    def distance(self, found: Array) -> Array:
        """Mahalanobis's."""
        return namespace(found).linalg.norm(matmul(found - self.middle, self.whitening), axis=-1)


class Posterior(NamedTuple):
    """One distribution of θ for each series."""

    roots: Array
    """Quantiles of √θ, with `KNOTS` on the last axis. What lies above 1 is the mass at θ = 1."""

    @classmethod
    def of(cls, layers: Sequence[Layer], inputs: Array) -> "Posterior":
        xp = namespace(inputs)
        outputs = matmul(_hidden(layers, inputs)[-1], layers[-1].weights) + layers[-1].bias
        # The first output is the median. The rest are gaps, so quantiles never cross.
        heights = xp.cumsum(xp.logaddexp(outputs, 0) / 50, -1)
        return cls(outputs[..., :1] / 4 + 0.7 + heights - heights[..., len(KNOTS) // 2, None])

    def _expected(self, values: Array) -> Array:
        return (values * _KNOT_MASS.astype(values.dtype)).sum(-1)

    @property
    def mean(self) -> Array:
        return self._expected(self.roots.clip(0, 1) ** 2)

    @property
    def sd(self) -> Array:
        return self._expected((self.roots.clip(0, 1) ** 2 - self.mean[..., None]) ** 2) ** 0.5

    def blurred(self, relative_sd: float) -> "Posterior":
        """Nearly the law of θ times an independent error: each quantile moves out in quadrature."""
        median, knots = self.roots[..., len(KNOTS) // 2, None], KNOTS.astype(self.roots.dtype)
        reach = namespace(median).hypot(self.roots - median, relative_sd / 2 * median * knots)
        return Posterior(median + np.sign(knots) * reach)

    def quantile(self, z: float) -> Array:
        """At a normal score; linear between the knots and beyond them."""
        left = int(np.clip(np.searchsorted(KNOTS, z) - 1, 0, len(KNOTS) - 2))
        part = float((z - KNOTS[left]) / (KNOTS[left + 1] - KNOTS[left]))
        root = (1 - part) * self.roots[..., left] + part * self.roots[..., left + 1]
        return root.clip(0, 1) ** 2


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Equal to another, and hashed, by its contents."""

    longest: int
    """The longest series in training."""
    centre: np.ndarray
    layers: tuple[Layer, ...]
    """They take summaries less `centre`."""
    usual: Region

    def posterior(self, summaries: Array) -> Posterior:
        return Posterior.of(self.layers, summaries - self.centre)

    def novelty(self, summaries: Array) -> Array:
        """Above 1 outside the usual region."""
        xp, found = namespace(summaries), features(self.layers, summaries - self.centre)
        log_radius = xp.polyval(xp.asarray(self.usual.log_radius), summaries[..., 0])
        return self.usual.distance(found) / xp.exp(log_radius)

    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = {"format": np.int32(FORMAT), "longest": np.int32(self.longest)}
        named = {"centre": self.centre, **self.usual._asdict()}
        for depth, (weights, bias) in enumerate(self.layers):
            named |= {f"weights{depth}": weights, f"bias{depth}": bias}
        return {name: np.asarray(array) for name, array in (arrays | named).items()}

    @functools.cached_property
    def digest(self) -> str:
        contents = b"".join(array.tobytes() for array in self._arrays().values())
        return hashlib.sha256(contents).hexdigest()[:12]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<network {self.digest}>"

    def write(self, path: str | os.PathLike[str]) -> None:
        with open(path, "wb") as file:  # given a name, NumPy would add a suffix to it
            np.savez(file, **self._arrays())  # type: ignore[arg-type]

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Network":
        if not Path(path).is_file():
            raise ValueError(f"There is no network file {Path(path).absolute()}; check the path.")
        with open(path, "rb") as file:
            try:
                arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
                version = int(arrays["format"])
                if version == FORMAT:
                    return cls._from_arrays(arrays)
            # zipfile, zlib and NumPy raise a dozen kinds of error, by where the damage lies.
            except Exception as error:
                raise ValueError(
                    f"{path} is damaged or is no network; give a file from jaxei.learning.save."
                ) from error
        raise ValueError(
            f"{path} has format {version}, and this jaxei reads format {FORMAT}; "
            "upgrade jaxei, or train the network again."
        )

    @classmethod
    def _from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Network":
        if not all(a.dtype.kind in "fiu" and np.isfinite(a).all() for a in arrays.values()):
            raise ValueError("not all its numbers are finite")
        depth = sum(name.startswith("weights") for name in arrays)
        layers = tuple(Layer(arrays[f"weights{i}"], arrays[f"bias{i}"]) for i in range(depth))
        usual = Region(*(arrays[name] for name in Region._fields))
        network = cls(int(arrays["longest"]), arrays["centre"], layers, usual)
        trial = np.zeros(_summaries.SIZE, np.float32)
        with np.errstate(all="ignore"):
            outputs = network.posterior(trial).roots + network.novelty(trial)
        if outputs.shape != KNOTS.shape or not np.isfinite(outputs).all():
            raise ValueError("its arrays do not fit together")
        return network


@functools.cache
def shipped() -> Network:
    """Built by `experiments/learned_train.py`."""
    return Network.read(Path(__file__).with_name("learned.npz"))
