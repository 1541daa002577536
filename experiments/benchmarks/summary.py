"""How the time of a study's `summary()` grows with its design points."""

import measure
import numpy as np
import pandas  # noqa: F401 (so that its import is not timed)

import jaxei

for points in (100, 1000, 10_000):
    models = jaxei.study.grid(jaxei.processes.MaxAR, phi=np.linspace(0, 0.9, points))
    results = jaxei.study.Study(models, ["runs", "intervals"], n=20, k=2, replicates=100).run()
    print(f"{points:6} design points: {measure.seconds(results.summary):.3f} s")
