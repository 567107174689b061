import mne
import numpy as np
import pytest

import megmi

VERTICES = [np.arange(4), np.arange(4)]
FACING = np.array([1, 1, -1, 1])  # the third vertex lies on the opposite wall of a sulcus
LABELS = {
    "left": mne.Label([0, 1, 2], hemi="lh", name="A1-lh"),
    "right": mne.Label([1, 2, 3], hemi="rh", name="A1-rh"),
}


def source_space():
    surface = {"type": "surf", "vertno": np.arange(4), "nn": np.outer(FACING, [0, 0, 1.0])}
    return mne.SourceSpaces([surface | {"id": side, "np": 4, "nuse": 4} for side in (101, 102)])


def estimates(trials):
    for left, right in trials.values:
        values = np.vstack([np.outer(FACING, left), np.outer(FACING, right)])
        values[[3, 4]] = 99  # outside the labels
        yield mne.SourceEstimate(values, VERTICES, float(trials.time[0]), 1 / 250)


def test_the_sources_in_the_labels_come_back_with_their_lead():
    trials = megmi.simulate.coupling(condition="right ear", n_trials=40, sfreq=250, seed=0)
    found = megmi.from_labels(
        estimates(trials), **LABELS, src=source_space(), conditions=["a", "b"] * 20
    )
    np.testing.assert_allclose(
        found * np.sign(found[0, :, 0] / trials[0, :, 0]).values[:, None], trials
    )
    np.testing.assert_allclose(found.time, trials.time, atol=1e-12)
    assert found.condition.values.tolist() == ["a", "b"] * 20
    assert megmi.coupling.lagged_delay(found, seed=0).leader == "left"
    one = megmi.from_labels(next(estimates(trials)), **LABELS, src=source_space(), mode="mean")
    np.testing.assert_allclose(one[0], trials[0] / 3)


def test_unsuitable_estimates_and_labels_are_named():
    trials = megmi.simulate.coupling(condition="right ear", n_trials=2, sfreq=250, seed=0)
    first, second = estimates(trials)
    given = LABELS | {"src": source_space()}
    with pytest.warns(UserWarning, match="magnitudes"):
        megmi.from_labels(abs(first), **given)
    with pytest.raises(ValueError, match="lies in 'rh'"):
        megmi.from_labels(first, **given | {"left": LABELS["right"]})
    with pytest.raises(ValueError, match="different time axes"):
        megmi.from_labels([first, second.crop(0)], **given)
    with pytest.raises(ValueError, match="is empty"):
        megmi.from_labels(iter([]), **given)
    with pytest.raises(ValueError, match="one label for each of the 1"):
        megmi.from_labels(first, **given, conditions=["a", "b"])
    vectors = mne.VectorSourceEstimate(np.ones((8, 3, 5)), VERTICES, 0, 0.01)
    with pytest.raises(TypeError, match="pick_ori"):
        megmi.from_labels(vectors, **given)
