"""Results that version 0.1 pickled, against the figures that it printed."""

import pickle

import pytest


@pytest.fixture(scope="module")
def stored(root):
    return pickle.loads((root / "tests" / "results-0.1.pickle").read_bytes())


def test_an_estimate_and_a_tail_open(stored):
    assert stored["estimate"].to_dict()["theta"] == pytest.approx(65 / 90)
    level = stored["tail"].return_level(0.1, 250)["clustered"].item()
    assert level == pytest.approx(0.05371239389450614)


def test_a_choice_of_k_keeps_its_evidence(stored):
    evidence = stored["choice"].evidence
    assert evidence.index.tolist() == [*range(1, 11)]
    assert evidence.loc[10].tolist() == pytest.approx([11, 3.955575, 0.008696, False], abs=1e-6)
    assert "k = 1" in repr(stored["choice"])
    both = stored["choices"].evidence
    assert both.loc[1, "observed"].tolist() == [5, 3, 5, 4, 1, 6, 3, 1, 2, 11]
    assert both["excess"].groupby("series").any().tolist() == [False, True]


def test_a_studys_results_open_and_pickle_again(stored):
    for results in (stored["results"], pickle.loads(pickle.dumps(stored["results"]))):
        assert results.summary()["rmse"].tolist() == pytest.approx([0.0598330979, 0.1173515506])
        assert results.estimates("MAR").shape == (20, 2)
