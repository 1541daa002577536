import numpy as np
import pytest

from jaxei.processes import GaussianAR
from jaxei.study import StorageError, Study, load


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
