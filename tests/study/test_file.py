import pytest

from jaxei.study import Study

GOOD = """
n = [100]
methods = ["runs", {method = "my_methods:half", label = "mine"}]

[processes.MAR]
type = "MaxAR"
k = 2
grid.phi = [0.25, 0.5]
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "my_methods.py").write_text("def half(x):\n    return 0.5\n")
        (tmp_path / "study.toml").write_text(text)
        return Study.from_toml(tmp_path / "study.toml")

    return read


def test_a_file_with_a_grid_and_a_users_estimator(read):
    table = read(GOOD).run(replicates=10).summary().set_index(["method", "model"])
    assert table.loc["mine", "bias"].to_dict() == {"MAR(phi=0.25)": -0.25, "MAR(phi=0.5)": 0}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n =", "replicate =", "did you mean 'replicates'"),
        ("[100]", '"many"', "n must be a whole number"),
        ('"runs"', '"rnus"', r"methods\[0\]: method must be"),
        (":half", ":third", r"methods\[1\]: cannot import"),
        ('"MaxAR"', '"MaxAr"', "processes.MAR: type must be"),
        ("0.25", "1.25", "processes.MAR: phi must lie"),
        ("grid.phi", "grid.rho", "processes.MAR: each key"),
        ("grid.phi = [0.25, 0.5]", "", "processes.MAR: .*phi"),
        ("k = 2", "k = ", "line 7"),
    ],
)
def test_a_mistake_is_reported_by_key(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(GOOD.replace(old, new))


def test_the_study_files_in_experiments_are_valid(root):
    studies = [Study.from_toml(path) for path in (root / "experiments").glob("*.toml")]
    assert len(studies) >= 2
