"""The three lines say what is true of data whose truth is known."""

import re
from dataclasses import replace

import pytest

import megmi
from megmi import coupling
from megmi._core.checks import collected_warnings
from megmi.cli import main
from tests.calibration.two_sides import Truth, simulated
from tests.report.test_report import Page

AGAINST = Truth(0.5, -15, latency=15, leakage=0.15)


def read(truth, sfreq=250, units="T", **settings):
    trials = simulated(1, truth, sfreq=sfreq).assign_attrs(units=units)
    baseline = None if settings else coupling.lagged_delay(trials.sel(time=slice(None, 0)), seed=0)
    return megmi.plot.reading(
        coupling.lagged_delay(trials, window=(0, 0.25), seed=0, **settings),
        response=coupling.response_delay(trials, lowpass=30, seed=0),
        before=baseline,
    ).splitlines()


def test_latency_and_leakage_lead_nothing():
    response, shared, lagged = read(replace(AGAINST, coupling=0), units="V")
    assert response.startswith("Evoked response: the left side responds first")
    assert re.search(r"^Zero-lag correlation: r = 0\.(2[6-9]|3[0-3]).*shared EEG reference", shared)
    assert "no one-way lag found" in lagged
    assert "lead" not in response + shared + lagged


def test_coupling_against_the_latencies_has_its_own_line_and_one_sign():
    response, shared, lagged = read(AGAINST)
    assert "left side responds first" in response
    assert "EEG" not in shared
    assert "The right side's ongoing activity appears on the left" in lagged
    assert "there before the tone too" in lagged
    found = re.search(
        r"right leads by (\S+) ms \(95% confidence interval (\S+) to (\S+) ms", lagged
    )
    size, low, high = map(float, found.groups())
    assert 0 < low < size < high
    assert size == pytest.approx(15, abs=1.5)


def test_responses_that_vary_together_get_their_caution():
    *_, lagged, caution = read(Truth(latency=15, leakage=0.15, response=5, waves=1))
    assert "not found before the tone" in lagged
    assert "Responses that vary together" in caution


def test_noise_is_no_response():
    assert "no clear peak" in read(Truth(response=0))[0]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"sfreq": 50, "max_delay": 0.05}, "than a sampling rate of 50 Hz holds"),
        ({"band": (3, 18)}, "band 3-18 Hz is too narrow"),
    ],
)
def test_what_leaves_the_side_unsettled_is_named(options, reason):
    lagged = read(Truth(0.4, 6), **options)[2]
    assert "direction is unclear" in lagged
    assert reason in lagged
    assert "leads" not in lagged


def test_the_advised_wider_band_shows_the_direction():
    assert "left leads by" in read(Truth(0.4, 6), band=(3, 100))[2]


def test_the_advised_window_without_responses_has_no_lag_from_varying_responses():
    trials = simulated(1, Truth(latency=15, leakage=0.15, response=5, waves=1), sfreq=250)
    assert coupling.lagged_delay(trials, window=(0, 0.25), seed=0).leader != "none"
    assert coupling.lagged_delay(trials, window=(0.4, 0.7), seed=0).leader == "none"


def test_opposite_polarity_under_strong_sharing_gets_its_caution():
    assert "have opposite signs" in read(Truth(-0.5, 20, source=1))[-1]


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        (
            "neuromag/sample-24s-raw.fif",
            ["--events", "left ear=1", "right ear=2"],
            [
                "right peak is earlier by ",
                "Lagged coupling (conditions pooled): no one-way lag found",
            ],
        ),
        (
            "eeg/oddball-epo.fif",
            [],
            ["shared EEG reference", "Lagged coupling: no one-way lag found"],
        ),
    ],
)
def test_report_and_explorer_agree_on_real_recordings(real_data, tmp_path, file, options, words):
    page = tmp_path / "r.html"
    assert main(["report", str(real_data / file), *options, "-o", str(page), "--seed", "0"]) == 0
    text = Page(page).text
    sensors = megmi.read(
        real_data / file, events={"left ear": 1, "right ear": 2} if options else None
    )
    with collected_warnings():
        trials = megmi.split(megmi.virtual_sensors(sensors), "condition")
    explorer = megmi.explore.coupling(trials, seed=0)
    explorer.wait()
    lines = explorer.message.splitlines()[:3]
    assert all(line in text for line in lines)
    assert all(part in " ".join(lines) for part in words)
    said = text[: text.index("Methods")] + explorer.message
    assert "leads" not in said.replace("which side leads", "")
    assert set(megmi.load(tmp_path / "r.nc").lagged_leader.values) == {"none"}


def test_opposite_leaders_cancel_when_pooled_and_then_get_no_upper_limit():
    trials = megmi.simulate.coupling(condition=["left ear", "right ear"], sfreq=250, seed=0)
    apart = coupling.lagged_delay(trials, seed=0)
    together = coupling.lagged_delay(megmi.pool(trials, "condition"), seed=0)
    assert apart.leader.values.tolist() == ["right", "left"]
    assert together.strength_limit < abs(apart.strength).min() / 2
    said = megmi.plot.reading(together)
    assert "the coupling cancels" in said
    assert "at most" not in said
    assert "at most" in read(replace(AGAINST, coupling=0))[2]


def test_a_lag_before_the_tone_is_not_blamed_on_the_responses():
    trials = simulated(1, Truth(0.5, 15, latency=15), sfreq=250)
    response = coupling.response_delay(trials, lowpass=30, seed=0)
    during, before = (
        megmi.plot.reading(coupling.lagged_delay(trials, window=window, seed=0), response=response)
        for window in ((0, 0.25), (-0.2, 0))
    )
    assert "was not tested before the tone" in during
    assert "left leads" in before
    assert "Caution" not in before
