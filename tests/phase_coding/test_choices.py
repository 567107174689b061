"""What the classifier's tests must allow for: chosen channels, and a pair's better band."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr

from megmi import phase_coding, simulate
from tests.calibration.blemishes import Blemish, empty
from tests.calibration.signals import sentence_phases
from tests.support.results import result

QUICK = {"n_draws": 100, "n_permutations": 39, "seed": 0}


def phases(kappa, **dims):
    """Phases that follow each of three stimuli as closely as `kappa`, which broadcasts, says."""
    like, rng = empty(np.arange(30) / 10, **dims, condition=3, trial=8), np.random.default_rng(0)
    means = rng.uniform(-np.pi, np.pi, like.isel(trial=[0]).shape)
    return like.copy(data=rng.vonmises(means, (like + kappa).values))


def test_channels_chosen_inside_the_permutations_keep_the_error_rate():
    noise = phases(0, run=250, channel=list("abcdefghijkl"))
    found = phase_coding.classify(noise, channels=2, **QUICK)
    assert 0.015 < (found.p_value <= 0.05).mean() < 0.085
    assert float(found.p_value.mean()) == pytest.approx(0.52, abs=0.05)
    assert found.null_accuracy.mean() > 0.36
    assert float((found.accuracy - found.null_accuracy).mean()) == pytest.approx(0, abs=0.01)


def test_the_informative_channels_are_chosen_and_a_flat_one_is_not():
    names = list("abcdefghijkl")
    phase = phases(xr.DataArray([1.5] * 2 + [0] * 10, {"channel": names}), run=5, channel=names)
    phase.loc[{"channel": "l"}] = 0.5
    found = phase_coding.classify(phase, channels=2, **QUICK)
    named = phase_coding.classify(phase, channels=["a", "b"], **QUICK)
    np.testing.assert_array_equal(found.confusion, named.confusion)
    assert (found.p_value <= 0.05).all()
    with pytest.raises(ValueError, match="more than the 12"):
        phase_coding.classify(phase, channels=13)


def test_best_channels_go_with_unlabelled_subjects_by_position():
    phase, best = result("phase"), result("best channels")
    other = best.copy(data=np.broadcast_to(phase.channel.values[:2], best.shape))
    group, choices = xr.concat([phase, phase], "subject"), xr.concat([best, other], "subject")
    found = phase_coding.classify(group, channels=choices, **QUICK)
    for number, own in enumerate((best, other)):
        alone = phase_coding.classify(phase, channels=own, **QUICK)
        np.testing.assert_array_equal(found.confusion[number], alone.confusion)
    with pytest.raises(ValueError, match="differ along 'subject'"):
        phase_coding.classify(group[:1], channels=choices)


def classified(kappas):
    kappa = xr.DataArray(kappas, dims=("subject", "band"))
    phase = phases(kappa, subject=len(kappas), band=["slow", "fast"])
    return phase_coding.classify(phase, n_draws=300, n_permutations=1, seed=0)


def test_a_pair_must_beat_its_better_band():
    # Subjects differ in which band it is.
    one = classified([[8, 0], [0, 8]] * 5)
    paper, found = phase_coding.compare_pairs(one, against="mean"), phase_coding.compare_pairs(one)
    assert paper.t > 3
    assert found.p_value > 0.95
    phi = one.phi.mean("condition").values
    expected = scipy.stats.ttest_rel(phi[:, 2], phi[:, :2].max(axis=1), alternative="greater")
    assert (float(found.t), float(found.p_value)) == pytest.approx(tuple(expected))
    rng = np.random.default_rng(0)
    both = [sentence_phases(Blemish(), rng, 6, (0.8, 0.6)) for _ in range(10)]
    assert (
        phase_coding.compare_pairs(
            phase_coding.classify(xr.concat(both, "subject"), **QUICK)
        ).p_value
        < 0.01
    )


def test_each_pair_alone():
    whole = result("classification")
    each = phase_coding.compare_pairs(whole, each_pair=True)
    alone = phase_coding.compare_pairs(whole.isel(code=[0, 2, 4]))
    assert float(each.t.sel(pair="1-3 Hz + 5-7 Hz")) == pytest.approx(float(alone.t))
    with pytest.raises(ValueError, match="lacks one of its bands"):
        phase_coding.compare_pairs(whole.isel(code=[0, 4]))


def test_a_breakdown_of_one_band_advises_a_list_of_bands():
    data = simulate.phase_coding(duration=5, sfreq=50, seed=0)
    with pytest.raises(ValueError, match=r"two bands or more.*bands=\[\(1, 3\), \(3, 5\)\]"):
        phase_coding.breakdown(phase_coding.phase(data, bands=(3, 5)))
    terms = phase_coding.breakdown(phase_coding.phase(data, bands=[(1, 3), (3, 5)]))
    assert terms.sizes["pair"] == 1
