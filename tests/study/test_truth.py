import json

import numpy as np
import pytest

from jaxei.processes import GaussianAR, MaxAR
from jaxei.study import StorageError, Study, load
from jaxei.study._describe import Grids
from jaxei.study._storage import Store


def test_scoring_at_a_finite_level_leaves_the_estimators_own_bias(tmp_path):
    settings = {"n": 4000, "quantiles": [0.95, 0.99], "k": 2, "replicates": 100}
    methods = ["runs", "upcrossings"]
    Study(GaussianAR(0.5), methods, truth="finite_level", **settings).run(tmp_path)
    results = load(tmp_path)
    summary = results.summary(baseline="runs")
    np.testing.assert_allclose(summary["theta"], [0.75621, 0.87061] * 2, atol=1e-5)
    assert (summary["bias"].abs() < 0.015).all()
    assert (results.difference(*methods)["rmse"].abs() < 0.002).all()
    with pytest.raises(StorageError, match="different truth"):
        Study(GaussianAR(0.5), methods, **settings).run(tmp_path)
    with pytest.raises(ValueError, match="fixed k"):
        Study(GaussianAR(0.5), "runs", truth="finite_level")


def test_an_earlier_folder_goes_on_with_the_bootstrap(tmp_path):
    def study(interval):
        return Study(MaxAR(0.5), "blend", k=2, n=250, interval=interval, resamples=20, replicates=8)

    store = Store(tmp_path)
    store.create(study("auto")._description(), [0.5], Grids([], []))
    manifest = store.manifest()
    assert manifest.pop("default_interval") == "bias_aware"
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    earlier = study("auto").run(tmp_path).summary()["width"].item()
    assert earlier == study("bootstrap").run().summary()["width"].item()
