"""Virtual sensors and reference regression on data with faults."""

import numpy as np
import pytest
import xarray as xr

import megmi
from megmi._core.checks import collected_warnings
from megmi.sensors import fit_cautions
from megmi.simulate._signals import coloured_noise, m100
from tests.support.results import result

TIMES = np.arange(-50, 200) / 250


@pytest.mark.parametrize("part", [{}, {"trial": slice(12), "time": slice(40, None)}])
def test_a_noisy_channel_is_left_out_and_named(part):
    clean = result("sensors").isel(part)
    sensors = clean.copy(deep=True)
    sensors[:, 5] += (
        40 * float(clean.std()) * np.random.default_rng(0).normal(size=clean[:, 5].shape)
    )
    with pytest.warns(UserWarning, match="as noisy as their neighbours.*'L06'") as caught:
        fit = megmi.fit_virtual_sensors(sensors)
    assert fit_cautions(fit) == [str(warning.message) for warning in caught]
    assert np.flatnonzero(fit.noisy).tolist() == [5]
    marked = megmi.fit_virtual_sensors(clean.assign_coords(bad=fit.noisy), length=fit.length)
    np.testing.assert_allclose(fit.weight, marked.weight)
    with collected_warnings():
        kept = megmi.fit_virtual_sensors(sensors, max_noise=None)
    assert abs(kept.weight[0, 5]) > 0.9


def test_noise_is_doubted_and_a_response_is_not():
    sensors, rng = result("sensors"), np.random.default_rng(0)
    departures = sensors - sensors.mean("trial")
    signs = xr.DataArray(rng.choice([-1, 1], (100, sensors.sizes["trial"])), dims=("run", "trial"))
    with pytest.warns(UserWarning, match="within the noise|more peaks are in doubt"):
        noise = megmi.fit_virtual_sensors(departures * signs)
    assert noise.peak_in_noise.mean() > 0.92
    assert float(noise.snr.median()) == pytest.approx(1, abs=0.1)
    assert (result("fit").snr > 3).all()
    doubled = megmi.fit_virtual_sensors(sensors + sensors.mean("trial"))
    np.testing.assert_allclose(doubled.snr, 2 * result("fit").snr)


def test_a_peak_at_the_edge_is_doubted():
    with pytest.warns(UserWarning, match="edge of the search window.*at 85 ms"):
        fit = megmi.fit_virtual_sensors(result("sensors"), window=(0.04, 0.085))
    assert fit.peak_at_edge.all()
    assert fit_cautions(result("fit")) == fit_cautions(fit[["weight", "latency"]]) == []


def test_the_real_noisy_gradiometer(real_data):
    sensors = megmi.read(real_data / "neuromag/auditory-ave.fif.gz", events="Left Auditory")
    with collected_warnings() as messages:
        fit = megmi.fit_virtual_sensors(sensors, channel_type="grad")
    assert "'MEG 2443'" in messages[0]
    assert fit.channel[fit.noisy].values.tolist() == ["MEG 2443"]
    assert not fit.weight.sel(channel="MEG 2443").any()
    assert float(fit.latency.sel(hemisphere="right")) == pytest.approx(0.073, abs=0.001)


def test_the_planar_search_keeps_to_chosen_sites(real_data):
    sensors = megmi.read(real_data / "neuromag/sample-24s-raw.fif", events=[1, 2])
    pairs = [f"MEG {site}{n}" for site in ("024", "151", "133", "261") for n in (2, 3)]
    with collected_warnings():
        fit = megmi.fit_virtual_sensors(sensors, method="planar", sites=pairs[::2])
        alone = megmi.fit_virtual_sensors(sensors.sel(channel=pairs))
        free = megmi.fit_virtual_sensors(sensors, method="planar")
    np.testing.assert_allclose(fit.weight.sel(channel=pairs), alone.weight)
    assert not fit.weight.drop_sel(channel=pairs).any()
    assert free.weight.drop_sel(channel=pairs).any()
    with pytest.raises(ValueError, match="no channel 'MEG 9'"):
        megmi.fit_virtual_sensors(sensors, sites="MEG 9")


def with_references(n_references, n_trials, heard=0.0, seed=0):
    """An M100 in slow noise, and references of which the channel hears so much."""
    rng = np.random.default_rng(seed)
    shape = (n_trials, n_references + 1, 1000)
    values = coloured_noise(rng, shape, 250, lambda f: 1 / (1 + f**2))[..., : TIMES.size]
    values[:, 0] += 3 * m100(TIMES - 0.1)
    brain = values[:, 0].copy()
    values[:, 0] += heard * rng.standard_normal(n_references) @ values[:, 1:]
    types = ("channel", ["mag"] + ["ref_meg"] * n_references)
    coords = {"channel": np.arange(n_references + 1), "channel_type": types, "time": TIMES}
    return xr.DataArray(values, coords, ("trial", "channel", "time")), brain


@pytest.mark.parametrize("n_references", [12, 29])
@pytest.mark.parametrize("heard", [0, 20])
def test_the_m100_survives_reference_regression_and_the_room_does_not(n_references, heard):
    sensors, brain = with_references(n_references, 100, heard)
    error = megmi.regress_references(sensors).values[:, 0] - brain
    error -= error.mean(axis=1, keepdims=True)
    assert abs(error.mean(axis=0)).max() < 0.02 * 3
    assert error.std() < 0.2


def test_each_run_has_its_own_weights():
    runs, brains = zip(*(with_references(3, 30, 20, seed) for seed in (0, 1)), strict=True)
    sensors = xr.concat(runs, "trial").assign_coords(run=("trial", np.repeat(["a", "b"], 30)))
    error = megmi.regress_references(sensors).values[:, 0] - np.concatenate(brains)
    assert error.std(axis=1).max() < 0.3


@pytest.mark.parametrize(
    ("n_trials", "duration", "remedy"),
    [(1, 10, "more single trials"), (20, 0.6, "longer duration")],
)
def test_references_that_fit_the_brain_by_chance_warn(n_trials, duration, remedy):
    with pytest.warns(UserWarning, match=rf"about \d\d% of the brain signal.*{remedy}"):
        megmi.regress_references(with_references(12, n_trials)[0], duration=duration)


def test_too_few_samples_for_the_references_get_the_remedy_that_applies():
    sensors = with_references(12, 1)[0]
    with pytest.raises(ValueError, match="Use a longer duration"):
        megmi.regress_references(sensors, duration=0.1)
    with pytest.raises(ValueError, match="Use more data in each run"):
        megmi.regress_references(sensors.isel(time=slice(25)))
