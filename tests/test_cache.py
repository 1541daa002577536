import jax
import pytest

import jaxei


@pytest.mark.parametrize(("folder", "made"), [("gs://bucket/cache", []), ("cache", ["cache"])])
def test_only_a_local_folder_is_made(monkeypatch, tmp_path, folder, made):
    settings = {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    jaxei.enable_compilation_cache(folder)
    assert settings["jax_compilation_cache_dir"] == folder
    assert [path.name for path in tmp_path.iterdir()] == made
