"""What the smooth estimators' temperature trades: bias against the noise of the gradient.

Writes docs/temperature.png. The reference is the exact estimator on the same series: its mean, and
the slope of that mean in φ.
"""

from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np

from jaxei import estimators, smooth
from jaxei.plots._style import COLOURS, GREY
from jaxei.processes import MaxAR

TEMPERATURES = 0.05 * 2.0 ** np.arange(-4, 4)
METHODS = {"runs": {"k": 3}, "intervals": {}, "blend": {"k": 3}}
PATHS, BATCH, PHI, STEP = 8192, 64, 0.5, 0.03


def sample(phi):
    return MaxAR(phi).sample(jax.random.key(0), 2000, PATHS)


def errors(name, options):
    """For each temperature: the value's bias, and the bias and the noise of a batch's gradient."""
    below, exact, above = (
        getattr(estimators, name)(sample(phi), quantile=0.95, **options).mean()
        for phi in (PHI - STEP, PHI, PHI + STEP)
    )

    @jax.jit
    def value_and_slope(temperature):
        def theta(phi):
            function = getattr(smooth, name)
            return function(sample(phi), quantile=0.95, temperature=temperature, **options)

        return jax.jvp(theta, (PHI,), (1.0,))

    values, slopes = np.transpose([value_and_slope(t) for t in TEMPERATURES], (1, 0, 2))
    slope_bias = slopes.mean(1) - (above - below) / (2 * STEP)
    return values.mean(1) - exact, slope_bias, slopes.std(1) / BATCH**0.5


def main():
    figure, axes = plt.subplots(1, 3, figsize=(9.5, 3), layout="constrained", sharex=True)
    for colour, (name, options) in zip(COLOURS, METHODS.items(), strict=False):
        bias, slope_bias, noise = errors(name, options)
        print(name, np.c_[TEMPERATURES, bias, slope_bias, noise].round(4), sep="\n")
        for ax, values in zip(axes, (bias, slope_bias, noise), strict=True):
            ax.semilogx(TEMPERATURES, values, "o-", color=colour, markersize=4, label=name)
    titles = "bias of θ", "bias of dθ/dφ", f"noise of dθ/dφ over {BATCH} series"
    for ax, title in zip(axes, titles, strict=True):
        ax.axvline(0.05, color=GREY, linestyle="--", linewidth=0.8)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.set(xlabel="temperature", title=title)
        ax.set_xticks([0.005, 0.05, 0.4], ["0.005", "0.05", "0.4"])
        ax.spines[["top", "right"]].set_visible(False)
    axes[2].legend(frameon=False)
    figure.savefig(Path(__file__).parent.parent / "docs" / "temperature.png", dpi=100)


if __name__ == "__main__":
    main()
