"""What each notebook's prose says, checked on that notebook's own results.

A function runs in the notebook's kernel, after its cells and solutions, and takes their variables.
"""

import re

import numpy as np
from pytest import approx  # noqa: PT013

import megmi


def peak(mi):
    return 1e3 * mi.idxmax("delay")


def p_at_peak(test):
    return test.p_value.sel(delay=test.mi.idxmax("delay"))


def covers(result, value):
    return (result.ci_low <= value) & (value <= result.ci_high)


def notebook_01(mi, lagged, response, explorer, offsets, estimate, sensors, filtered, **_):
    assert peak(mi).values == approx([-10, 10], abs=2)
    assert lagged.leader == "right"
    assert "not tested before the tone" in megmi.plot.reading(lagged, response=response)
    assert "there before the tone too" in explorer.message
    assert (offsets.max("delay").sel(trial_offset=1) < mi.max("delay") / 3).all()
    assert (estimate.ci_high - estimate.ci_low <= 0.004).all()
    assert (sensors.sizes["trial"], sensors.sizes["channel"]) == (240, 74)
    left, right = filtered.sel(condition="left ear").mean("trial").idxmax("time")
    assert left - right == approx(0.01, abs=0.003)
    assert [response.delay, lagged.delay] == approx([-0.01, -0.01], abs=0.002)
    assert abs(lagged.zero_lag) < 0.1


def notebook_02(
    sensors,
    fit,
    profile,
    spread,
    gaussian_signals,
    extrema_signals,
    trials,
    single,
    dipoles,
    shares,
    **_,
):
    assert (dipoles.goodness_of_fit > 0.8).all()
    assert 1.5 * shares["gaussian"] < shares["dipole"] < 0.5
    assert sensors.sizes["channel"] == 74
    for side in fit.hemisphere.values:
        own = fit.sel(hemisphere=side)
        field = sensors.mean("trial").sel(time=own.latency)
        poles = field.sel(channel=[own.largest_channel.item(), own.smallest_channel.item()])
        assert poles[0] == approx(-poles[1].item(), rel=0.25, abs=0)
        assert poles.y[0] * poles.y[1] < 0
    assert profile.sel(hemisphere="left").x[profile.sel(hemisphere="left").argmax("source")] < -0.05
    assert 0.001 < spread < 0.1
    assert np.corrcoef(gaussian_signals.values.ravel(), extrema_signals.values.ravel())[
        0, 1
    ] == approx(0.98, abs=0.01)
    best = [megmi.coupling.delayed_mi(data, window=(0, 0.25)).max() for data in (trials, single)]
    assert best[1] < 0.6 * best[0]
    assert ((fit.latency > 0.07) & (fit.latency < 0.14) & (fit.snr > 3)).all()


def notebook_03(
    counts,
    wrong_counts,
    left_entropy,
    right_entropy,
    joint_entropy,
    mi,
    mi_by_order,
    by_hand,
    explorer,
    chance_peaks,
    **_,
):
    diagonal = [
        sum(np.trace(c, offset) for offset in (-1, 0, 1)) / c.sum() for c in (counts, wrong_counts)
    ]
    assert diagonal[0] > 0.85 > 0.7 > diagonal[1]
    assert max(left_entropy, right_entropy) < np.log2(10)
    assert left_entropy + right_entropy - joint_entropy == approx(mi.sel(delay=counts.delay).item())
    assert by_hand == approx(mi_by_order.sel(q=2, delay=counts.delay).item())
    assert explorer.result.equals(counts)
    assert (np.diff(list(chance_peaks.values())) > 0).all()
    assert joint_entropy < left_entropy + right_entropy
    assert min(chance_peaks.values()) > 0
    assert peak(mi_by_order).values == approx(10, abs=2)
    assert mi_by_order.sel(q=6).min() < 0 <= mi_by_order.sel(q=1).min()


def notebook_04(
    by_band,
    delay_by_order,
    group,
    left_ear,
    spectra,
    offsets,
    over_time,
    mixed_mi,
    response,
    lagged,
    two_way,
    before_tone,
    transfer,
    one_run,
    test,
    before,
    **_,
):
    ridge = by_band.sel(delay=slice(-0.02, 0), band=by_band.frequency > 8)
    assert float(peak(ridge).median()) == approx(-10, abs=1)
    widths = delay_by_order.ci_high - delay_by_order.ci_low
    assert widths.sel(q=6) > 2 * widths.sel(q=1)
    assert (group.contralateral_lead > 0).all()
    assert group.lead_p == 0.0625
    heights = left_ear.mean("trial").max(["time", "hemisphere"])
    assert heights.sel(subject="weak") / heights.sel(subject="strong") == approx(0.5, abs=0.1)
    ratio = spectra.sel(subject="strong") / spectra.sel(subject="weak")
    assert ratio.sel(frequency=slice(3, 8)).mean() > 1.3
    assert ratio.sel(frequency=slice(20, 60)).mean() == approx(1, abs=0.1)
    assert (offsets.max("delay")[1:] < offsets.max("delay")[0] / 2).all()
    assert over_time.mi.max("delay").idxmax("window") == approx(0.1, abs=0.06)
    assert (over_time.p_value.sel(delay=-0.01, method="nearest") <= 0.05).all()
    assert -12 < peak(mixed_mi)[0] < 0 < peak(mixed_mi)[1] < 10
    assert -0.015 < response.delay < response.ci_high < 0
    assert lagged.leader == "left"
    assert covers(lagged, 0.012)
    assert two_way.leader == "both"
    paths = [two_way.left_to_right_delay, two_way.right_to_left_delay]
    assert paths == approx([0.01, 0.02], abs=0.002)
    assert before_tone.delay == approx(-0.01, abs=0.002)
    backward, forward = transfer.transfer_entropy.sel(direction=["right to left", "left to right"])
    assert backward.max() > 10 * forward.max()
    assert peak(backward) == approx(10, abs=2.5)
    assert one_run.sel(time=slice(None, 0)).std() > one_run.mean("trial").max() / 2
    assert p_at_peak(test) <= 0.05
    assert peak(test.null_mean) == approx(-10, abs=3)
    assert before.leader == "left"
    for part in ("real", "imaginary"):
        misfit = abs(lagged[part] - lagged[f"model_{part}"]) / lagged[f"{part}_error"]
        assert (misfit < 1.96).mean() > 0.8


def notebook_05(
    against_trials,
    against_surrogates,
    causes,
    leakage_test,
    combined_test,
    lagged,
    scan,
    narrow_test,
    equal_width_mi,
    quantile_mi,
    smallest_p,
    transfers,
    response,
    **_,
):
    assert peak(against_trials.mi) == approx(10, abs=3)
    assert p_at_peak(against_surrogates) <= 0.05 < against_trials.p_value.min()
    for test in causes.values():
        assert (p_at_peak(test) <= 0.05, peak(test.mi)) == (True, approx(10, abs=2))
    assert (peak(leakage_test.mi), p_at_peak(leakage_test) <= 0.05) == (0, True)
    assert (peak(combined_test.mi) > 5, p_at_peak(combined_test) <= 0.05, lagged.leader) == (
        True,
        True,
        "none",
    )
    assert scan.mi.idxmax("width") == 1
    assert scan.width[scan.surrogate_mi > 0.04].values.tolist() == [1]
    assert (scan.mi > np.maximum(0.04, 1.5 * scan.surrogate_mi)).sel(width=[2, 3]).all()
    assert narrow_test.p_value.min() > 0.05
    assert abs(peak(equal_width_mi) - 10) > 10
    assert peak(quantile_mi) == approx(10, abs=3)
    assert smallest_p[None] <= 0.05 < smallest_p[10]
    assert all(flow.p_value.min() <= 0.05 for flow in transfers.values())
    assert response.ci_low > 0
    assert lagged.zero_lag > 0.1


def notebook_06(line_fit, knee_fit, lorenz_test, noise_test, wrong_fit, per_step, explorer, **_):
    assert line_fit.exponent == approx(1, abs=0.1)
    assert (knee_fit.corner, knee_fit.exponent) == (approx(8, abs=1.5), approx(2, abs=0.15))
    assert lorenz_test.lyapunov.values == approx(0.906, abs=0.15)
    assert (lorenz_test.surrogate_mean > 2 * lorenz_test.lyapunov).all()
    assert lorenz_test.p_value.min() == approx(0.05)
    slopes = np.diff(noise_test.lyapunov) / np.diff(noise_test.evolve)
    assert noise_test.lyapunov.min() > 0 > slopes[-1] > slopes[0]
    assert noise_test.p_value.min() > 0.05
    assert abs(wrong_fit.exponent - 1) > 0.3
    assert per_step == approx(np.log(2), abs=0.005)
    assert "cannot be told from" in explorer.message
    distance = abs(noise_test.lyapunov - noise_test.surrogate_mean) / noise_test.surrogate_sd
    assert distance.max() < 2.5


def notebook_07(
    information,
    best_channels,
    spectrum,
    noise_free_bits,
    test,
    pairs,
    classified,
    bits,
    terms,
    explorer,
    phase,
    **_,
):
    strongest = information.sel(channel=best_channels.sel(band="3-5 Hz").values[:4])
    assert (abs(strongest.x) > 0.05).all()
    by_frequency = spectrum.mean("condition").swap_dims(band="frequency")
    rhythms = by_frequency.sel(frequency=[2, 4, 6], method="nearest")
    assert (
        0.1
        < rhythms[0]
        == rhythms.min()
        < rhythms.max()
        < noise_free_bits
        == approx(0.73, abs=0.005)
    )
    assert abs(by_frequency.sel(frequency=slice(10.5, None))).max() < 0.02
    assert (test.p_value.sel(band="3-5 Hz", channel=strongest.channel) <= 0.05).all()
    means = pairs.mean("condition")
    assert means.total.values == approx(means.linear.values, rel=0.15)
    assert (classified.p_value <= 0.05).all()
    assert (bits[None], bits["full"]) == (approx(0.07, abs=0.01), approx(0, abs=0.005))
    joint = terms.mean(["condition", "hemisphere"])
    joint = joint.isel(pair=joint.total.argmax("pair"))
    assert joint.dependent_correlation > 0.8 * joint.total > 8 * abs(joint.linear)
    assert [phase.sizes[dim] for dim in ("condition", "trial", "band")] == [3, 32, 3]
    for term in ("signal_similarity", "independent_correlation", "dependent_correlation"):
        assert abs(means[term]).max() < 0.05
    assert (np.diff(explorer.statistics["steps"].estimate) > 0).all()


def notebook_08(
    two_levels,
    response,
    true_positions,
    comparison,
    best_level,
    explorer,
    reworked,
    test,
    fixed_levels,
    caught,
    **_,
):
    phases = megmi.steady_state.coefficients(two_levels).phase[1]
    assert np.angle(np.exp(1j * phases.values).mean(), deg=True) == approx(-90, abs=15)
    shown = response.sel(subject=list(true_positions))
    assert shown.true_best_level.values.tolist() == [-6, 3]
    assert shown.noise_level[list(true_positions.values())].values.tolist() == [-6, 3]
    assert (
        shown.coherence.argmax("condition") == list(true_positions.values())
    ).values.tolist() == [0, 1]
    coherence = megmi.steady_state.response(two_levels).coherence
    assert coherence[1] > 3 * coherence[0]
    assert len(set(response.coherence.idxmax("condition").values)) > 2
    for measure in ("power", "coherence"):
        starred = comparison[f"{measure}_significant"]
        assert starred.equals(comparison[f"{measure}_p"] < 0.005)
    assert best_level.coherence_p <= 0.05
    assert explorer.result.hemisphere == "left"
    assert reworked["shared"].coherence_max == approx(1.55, abs=0.005)
    assert 0.001 < reworked["shared"].coherence_p < 0.025 < reworked["independent"].coherence_p
    assert (test.power_max > 1, test.power_p > 0.05) == (True, True)
    assert (fixed_levels.p_value <= 0.05).sum() == 1
    assert (response.sizes["subject"], response.sizes["condition"]) == (6, 6)
    assert (response.n_trials == 100).all()
    sizes = megmi.bandpass(two_levels.mean("trial"), (38, 42)).std("time")
    assert sizes[1] > sizes[0]
    assert 0 < response.coherence.mean("subject").argmax("condition") < 5
    assert best_level.power_p <= 0.05
    for measure, no_effect in (("power", 1), ("coherence", 0)):
        null = best_level[f"{measure}_value"].weighted(best_level[f"{measure}_null"])
        assert null.mean() > no_effect + 0.1
    assert reworked["shared"].coherence_p > 0.01
    assert re.search(r"\b3\b", str(caught[0].message))


def notebook_09(design, fit, low_noise_fit, summary, without_longest, refusal, averages, **_):
    assert len(np.unique(megmi.echoic.check_balance(design)["count"])) == 1
    true = 300e-15 * (1 - np.exp(-(fit.isi - 0.2) / 1.5))
    assert 0.85 < (fit.response.sel(time=0.1, method="nearest") / true).mean() < 1
    peaks = {"time": [0.1, 0.184], "method": "nearest"}
    noisy, sharp = (each.sel(hemisphere="left").sel(**peaks) for each in (fit, low_noise_fit))
    assert covers(noisy, np.array([1.5, 3])).all()
    assert noisy.ci_low.max() < noisy.ci_high.min()
    assert sharp.ci_high[0] < sharp.ci_low[1]
    assert sharp.lifetime.values == approx([1.5, 3], rel=0.2)
    assert low_noise_fit.lifetime.sel(hemisphere="right").sel(**peaks).values == approx(
        1.5, rel=0.2
    )
    largest = summary.lifetime.sel(measure="maximum").mean("subject")
    assert largest.sel(hemisphere="left") > largest.sel(hemisphere="right") > 1.5
    assert summary.difference_p.sel(measure="maximum") > 0.05
    widths = [
        (each.ci_high - each.ci_low).sel(hemisphere="left").sel(time=0.1, method="nearest")
        for each in (fit, without_longest)
    ]
    assert widths[1] > widths[0]
    assert "36" in refusal
    assert design["run"].nunique() == 4
    m100 = averages.sel(hemisphere="left").sel(time=0.1, method="nearest")
    assert (np.diff(m100) > 0).all()
    onset_errors = abs(fit.onset - 0.2)
    assert onset_errors.sel(time=slice(0.09, 0.11)).max() < 0.5 < 2 < onset_errors.max()
    assert np.isinf(summary.ci_high.sel(measure="maximum")).mean() > 0.3
    assert summary.difference_p.sel(measure="at peak") > 0.05


def notebook_10(
    sensor_check, explorer, folder, delays, again, saved, alone, table, methods, group, **_
):
    assert sensor_check.result.latency.values == approx(0.1, abs=0.01)
    assert len(sensor_check.message.splitlines()) == 2
    assert "right leads" in explorer.message
    assert (folder / "figure.svg").exists()
    assert (delays.leader == ["right", "left"]).all()
    assert abs(delays.delay).values == approx(0.01, abs=0.002)
    assert again.identical(saved)
    assert (alone.ci_low == delays.ci_low.sel(subject="S3")).all()
    assert len(table) == 7 * 2
    assert table.delay_ms.abs().tolist() == approx([10] * 14, abs=2)
    assert (folder / "delays.csv").exists()
    assert megmi.load(folder / "group.nc").equals(group)
    assert all(words in methods for words in ("seed", megmi.__version__, "Van Veen"))
    assert "@article" in (folder / "methods.bib").read_text("utf-8")


def notebook_11(
    tests,
    result,
    clusters,
    at_true_delay,
    sensors,
    fit,
    best_pair,
    uncoupled_test,
    raw_mi_test,
    explorer,
    lagged,
    direction_test,
    plan,
    **_,
):
    assert (lagged.leader != "left").sum() >= 3
    assert lagged.strength_limit.median() < 0.2
    assert direction_test.p_value <= 0.05
    assert direction_test.delay_low <= 0.012 <= direction_test.delay_high
    assert plan.iloc[0, 0] < plan.iloc[-1, -1]
    assert (tests.sizes["pair"], tests.sizes["delay"]) == (37, 21)
    assert (tests.mi > 0).all()
    (start, stop), echo = clusters.delay
    assert start < 0.01 < stop
    assert echo[0] <= 0.01 - 0.05 <= echo[1]
    field = sensors.mean("trial").sel(
        time=fit.latency[0], channel=at_true_delay.left_channel.values
    )
    assert np.corrcoef(abs(field), at_true_delay["mean"])[0, 1] > 0.85
    assert peak(best_pair["mean"]) == approx(10)
    assert explorer.controls["view"].value == "Head map"
    assert uncoupled_test.p_value.min() > 0.05
    assert (raw_mi_test.p_value <= 0.05).mean() > 0.8
    assert direction_test["mean"] > 0
    assert {"none", "unsettled"} <= set(lagged.leader.values)
    assert (np.diff(plan.iloc[:, 0]) > 0).all()
    assert (clusters.p_value <= 0.05).all()


def notebook_12(test, helmet_test, alone, beyond, parts, explorer, no_tracking, synergy, **_):
    echoes = test.p_value.sel(hemisphere="right").sel(delay=[0.03, 0.25], method="nearest")
    assert (echoes <= 0.05).all()
    assert explorer.result.equals(helmet_test.mi)
    assert peak(test.mi).values == approx([120, 140], abs=10)
    assert 0.01 < test.mi.max("delay")[0] < test.mi.max("delay")[1] < 0.1
    assert (p_at_peak(test) <= 0.05).all()
    assert (test.p_value.sel(hemisphere="right", delay=slice(0.11, 0.17)) <= 0.05).all()
    best = helmet_test.mi.max("delay").sortby(helmet_test.mi.max("delay"))[-4:]
    assert (abs(best.x) > 0.06).all()
    assert best.y.min() < 0 < best.y.max()
    signed = helmet_test.correlation.sel(delay=0.13, method="nearest")
    for side in (signed[signed.x < 0], signed[signed.x > 0]):
        assert side.min() < -0.1 < 0.1 < side.max()
    assert alone.p_value.min() <= 0.05 < beyond.p_value.min()
    explorer.controls["view"].value = "Two hemispheres"
    assert "unique to the right" in explorer.message
    assert "strongest channel" in explorer.message
    assert parts.synergy.max() == approx(parts.redundant.max().item(), rel=0.15)
    assert no_tracking.p_value.min() > 0.05
    assert synergy[1] < synergy[0] / 2
    total = parts.redundant + parts.unique.sum("hemisphere") + parts.synergy
    assert total.values == approx(parts.joint.values)


def notebook_xarray(
    trials,
    left_side,
    after_tone,
    near_101_ms,
    first_trial,
    first_ten_trials,
    latencies,
    one_point,
    right_ear,
    early_average,
    peaks_in_ms,
    **_,
):
    assert trials.dims == ("condition", "trial", "hemisphere", "time")
    assert (trials.sizes["trial"], trials.attrs["units"]) == (40, "T")
    assert left_side.dims == ("trial", "time")
    assert after_tone.time[0] == 0
    assert near_101_ms.time == approx(0.1)
    assert (first_trial.dims, first_ten_trials.sizes["trial"]) == (("time",), 10)
    assert latencies.values.ravel() == approx([0.1] * 4, abs=0.015)
    assert one_point.p_value <= 0.05
    assert right_ear.p_value.min() < 0.01 < 0.2 < right_ear.p_value.mean()
    assert early_average.dims == ("time",)
    assert peaks_in_ms.values == approx([-10, 10], abs=4)
