"""Whole programs are kept between processes; clearing the memory of them stands for a new one."""

import jax
import numpy as np
import pytest

from jaxei.processes import GaussianAR, MaxAR
from jaxei.study import Study, _step


@pytest.fixture
def shelf(tmp_path):
    wanted = {
        "jax_compilation_cache_dir": str(tmp_path),
        "jax_persistent_cache_min_compile_time_secs": 0,
    }
    before = {name: jax.config.values[name] for name in wanted}
    for name, value in wanted.items():
        jax.config.update(name, value)
    yield tmp_path / "studies"
    for name, value in before.items():
        jax.config.update(name, value)


def afresh(process=None, method="runs", k=2):
    _step.compiled_draw.cache_clear()
    _step.compiled_estimate.cache_clear()
    study = Study({"it": process or MaxAR(0.5)}, [method], n=90, k=k, replicates=5)
    return study.run().estimates("it").to_numpy()


@pytest.mark.core
def test_a_kept_program_is_not_traced_again_and_serves_only_its_own_design(shelf, compilations):
    first = afresh()
    assert len(list(shelf.iterdir())) == 2
    compilations.clear()
    np.testing.assert_array_equal(afresh(), first)
    assert not compilations
    assert (afresh(k=9) != first).any()
    assert (afresh(GaussianAR(0.5)) != first).any()
    assert len(list(shelf.iterdir())) == 4


@pytest.mark.core
def test_a_damaged_program_is_compiled_again(shelf):
    first = afresh()
    for path in shelf.iterdir():
        path.write_bytes(path.read_bytes()[:100])
    np.testing.assert_array_equal(afresh(), first)
    assert all(path.stat().st_size > 100 for path in shelf.iterdir())
    # By now JAX's own cache has seen the program, which must not spoil the copy that is kept.
    np.testing.assert_array_equal(afresh(), first)


def test_users_code_is_never_kept(shelf):
    class Mine(MaxAR):
        pass

    afresh(Mine(0.5), lambda x: x[0])
    assert not shelf.exists()


def test_a_folder_that_others_can_write_to_is_not_used(shelf):
    shelf.mkdir()
    shelf.chmod(0o777)
    afresh()
    assert not list(shelf.iterdir())
