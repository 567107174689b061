"""What each notebook's prose says, checked on that notebook's own results.

A function runs in the notebook's kernel, after its cells and solutions, and takes their variables.
"""

import numpy as np
from pytest import approx  # noqa: PT013

import megmi


def peak(mi):
    return 1e3 * mi.idxmax("delay")


def p_at_peak(test):
    return test.p_value.sel(delay=test.mi.idxmax("delay"))


def covers(result, value):
    return (result.ci_low <= value) & (value <= result.ci_high)


def notebook_01(mi, lagged, response, explorer, offsets, estimate, **_):
    assert peak(mi).values == approx([-10, 10], abs=2)
    assert lagged.leader == "right"
    assert "not tested before the tone" in megmi.plot.reading(lagged, response=response)
    assert "there before the tone too" in explorer.message
    assert (offsets.max("delay").sel(trial_offset=1) < mi.max("delay") / 3).all()
    assert (estimate.ci_high - estimate.ci_low <= 0.004).all()


def notebook_02(sensors, fit, profile, spread, one, other, trials, single, dipoles, shares, **_):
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
    assert np.corrcoef(one.values.ravel(), other.values.ravel())[0, 1] == approx(0.98, abs=0.01)
    best = [megmi.coupling.delayed_mi(data, window=(0, 0.25)).max() for data in (trials, single)]
    assert best[1] < 0.6 * best[0]


def notebook_03(counts, far, left, right, both, mi, orders, by_hand, explorer, floors, **_):
    diagonal = [sum(np.trace(c, offset) for offset in (-1, 0, 1)) / c.sum() for c in (counts, far)]
    assert diagonal[0] > 0.85 > 0.7 > diagonal[1]
    assert max(left, right) < np.log2(10)
    assert left + right - both == approx(mi.sel(delay=counts.delay).item())
    assert by_hand == approx(orders.sel(q=2, delay=counts.delay).item())
    assert explorer.result.equals(counts)
    assert (np.diff(list(floors.values())) > 0).all()


def notebook_04(
    by_band,
    by_q,
    group,
    ear,
    spectra,
    offsets,
    over_time,
    blend,
    response,
    lagged,
    two_way,
    early,
    flow,
    **_,
):
    ridge = by_band.sel(delay=slice(-0.02, 0), band=by_band.frequency > 8)
    assert float(peak(ridge).median()) == approx(-10, abs=1)
    widths = by_q.ci_high - by_q.ci_low
    assert widths.sel(q=6) > 2 * widths.sel(q=1)
    assert (group.contralateral_lead > 0).all()
    assert group.lead_p == 0.0625
    heights = ear.mean("trial").max(["time", "hemisphere"])
    assert heights.sel(subject="weak") / heights.sel(subject="strong") == approx(0.5, abs=0.1)
    ratio = spectra.sel(subject="strong") / spectra.sel(subject="weak")
    assert ratio.sel(frequency=slice(3, 8)).mean() > 1.3
    assert ratio.sel(frequency=slice(20, 60)).mean() == approx(1, abs=0.1)
    assert (offsets.max("delay")[1:] < offsets.max("delay")[0] / 2).all()
    assert over_time.mi.max("delay").idxmax("window") == approx(0.1, abs=0.06)
    assert (over_time.p_value.sel(delay=-0.01, method="nearest") <= 0.05).all()
    assert -12 < peak(blend)[0] < 0 < peak(blend)[1] < 10
    assert -0.015 < response.delay < response.ci_high < 0
    assert lagged.leader == "left"
    assert covers(lagged, 0.012)
    assert two_way.leader == "both"
    paths = [two_way.left_to_right_delay, two_way.right_to_left_delay]
    assert paths == approx([0.01, 0.02], abs=0.002)
    assert early.delay == approx(-0.01, abs=0.002)
    backward, forward = flow.transfer_entropy.sel(direction=["right to left", "left to right"])
    assert backward.max() > 10 * forward.max()
    assert peak(backward) == approx(10, abs=2.5)


def notebook_05(nulls, causes, leaking, blend, lagged, scan, chance, bins, smallest, flows, **_):
    assert peak(nulls["trials"].mi) == approx(10, abs=3)
    assert p_at_peak(nulls["phase"]) <= 0.05 < nulls["trials"].p_value.min()
    for test in causes.values():
        assert (p_at_peak(test) <= 0.05, peak(test.mi)) == (True, approx(10, abs=2))
    assert (peak(leaking.mi), p_at_peak(leaking) <= 0.05) == (0, True)
    assert (peak(blend.mi) > 5, p_at_peak(blend) <= 0.05, lagged.leader) == (True, True, "none")
    assert scan.mi.idxmax("width") == 1
    assert scan.width[scan.surrogate_mi > 0.04].values.tolist() == [1]
    assert (scan.mi > np.maximum(0.04, 1.5 * scan.surrogate_mi)).sel(width=[2, 3]).all()
    assert chance.p_value.min() > 0.05
    assert abs(peak(bins["width"]) - 10) > 10
    assert peak(bins["quantile"]) == approx(10, abs=3)
    assert smallest[None] <= 0.05 < smallest[10]
    assert all(flow.p_value.min() <= 0.05 for flow in flows.values())


def notebook_06(line, knee, chaos, test, wrong, per_step, explorer, **_):
    assert line.exponent == approx(1, abs=0.1)
    assert (knee.corner, knee.exponent) == (approx(8, abs=1.5), approx(2, abs=0.15))
    assert chaos.lyapunov.values == approx(0.906, abs=0.15)
    assert (chaos.surrogate_mean > 2 * chaos.lyapunov).all()
    assert chaos.p_value.min() == approx(0.05)
    slopes = np.diff(test.lyapunov) / np.diff(test.evolve)
    assert test.lyapunov.min() > 0 > slopes[-1] > slopes[0]
    assert test.p_value.min() > 0.05
    assert abs(wrong.exponent - 1) > 0.3
    assert per_step == approx(np.log(2), abs=0.005)
    assert "cannot be told from" in explorer.message


def notebook_07(information, best, spectrum, pure, test, pairs, classified, bits, terms, **_):
    strongest = information.sel(channel=best.sel(band="3-5 Hz").values[:4])
    assert (abs(strongest.x) > 0.05).all()
    by_frequency = spectrum.mean("condition").swap_dims(band="frequency")
    rhythms = by_frequency.sel(frequency=[2, 4, 6], method="nearest")
    assert 0.1 < rhythms[0] == rhythms.min() < rhythms.max() < pure == approx(0.73, abs=0.005)
    assert abs(by_frequency.sel(frequency=slice(10.5, None))).max() < 0.02
    assert (test.p_value.sel(band="3-5 Hz", channel=strongest.channel) <= 0.05).all()
    means = pairs.mean("condition")
    assert means.total.values == approx(means.linear.values, rel=0.15)
    assert (classified.p_value <= 0.05).all()
    assert (bits[None], bits["full"]) == (approx(0.07, abs=0.01), approx(0, abs=0.005))
    joint = terms.mean(["condition", "hemisphere"])
    joint = joint.isel(pair=joint.total.argmax("pair"))
    assert joint.dependent_correlation > 0.8 * joint.total > 8 * abs(joint.linear)


def notebook_08(
    two, response, places, comparison, best_level, explorer, reworked, test, fixed, **_
):
    phases = megmi.steady_state.coefficients(two).phase[1]
    assert np.angle(np.exp(1j * phases.values).mean(), deg=True) == approx(-90, abs=15)
    shown = response.sel(subject=list(places))
    assert shown.true_best_level.values.tolist() == [-6, 3]
    assert shown.noise_level[list(places.values())].values.tolist() == [-6, 3]
    assert (shown.coherence.argmax("condition") == list(places.values())).values.tolist() == [0, 1]
    coherence = megmi.steady_state.response(two).coherence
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
    assert (fixed.p_value <= 0.05).sum() == 1


def notebook_09(design, fit, clean, table, shorter, refusal, **_):
    assert len(np.unique(megmi.echoic.check_balance(design)["count"])) == 1
    true = 300e-15 * (1 - np.exp(-(fit.isi - 0.2) / 1.5))
    assert 0.85 < (fit.response.sel(time=0.1, method="nearest") / true).mean() < 1
    peaks = {"time": [0.1, 0.184], "method": "nearest"}
    noisy, sharp = (each.sel(hemisphere="left").sel(**peaks) for each in (fit, clean))
    assert covers(noisy, np.array([1.5, 3])).all()
    assert noisy.ci_low.max() < noisy.ci_high.min()
    assert sharp.ci_high[0] < sharp.ci_low[1]
    assert sharp.lifetime.values == approx([1.5, 3], rel=0.2)
    assert clean.lifetime.sel(hemisphere="right").sel(**peaks).values == approx(1.5, rel=0.2)
    largest = table.lifetime.sel(measure="maximum").mean("subject")
    assert largest.sel(hemisphere="left") > largest.sel(hemisphere="right") > 1.5
    assert table.difference_p.sel(measure="maximum") > 0.05
    widths = [
        (each.ci_high - each.ci_low).sel(hemisphere="left").sel(time=0.1, method="nearest")
        for each in (fit, shorter)
    ]
    assert widths[1] > widths[0]
    assert "36" in refusal


def notebook_10(check, explorer, folder, delays, again, saved, alone, **_):
    assert check.result.latency.values == approx(0.1, abs=0.01)
    assert len(check.message.splitlines()) == 2
    assert "right leads" in explorer.message
    assert (folder / "figure.svg").exists()
    assert (delays.leader == ["right", "left"]).all()
    assert abs(delays.delay).values == approx(0.01, abs=0.002)
    assert again.identical(saved)
    assert (alone.ci_low == delays.ci_low.sel(subject="S3")).all()


def notebook_11(
    tests,
    result,
    clusters,
    at_truth,
    sensors,
    fit,
    best,
    nothing,
    raw,
    explorer,
    lagged,
    lead,
    plan,
    **_,
):
    assert (lagged.leader != "left").sum() >= 3
    assert lagged.strength_limit.median() < 0.2
    assert lead.p_value <= 0.05
    assert lead.delay_low <= 0.012 <= lead.delay_high
    assert plan.iloc[0, 0] < plan.iloc[-1, -1]
    assert (tests.sizes["pair"], tests.sizes["delay"]) == (37, 21)
    assert (tests.mi > 0).all()
    (start, stop), echo = clusters.delay
    assert start < 0.01 < stop
    assert echo[0] <= 0.01 - 0.05 <= echo[1]
    field = sensors.mean("trial").sel(time=fit.latency[0], channel=at_truth.left_channel.values)
    assert np.corrcoef(abs(field), at_truth["mean"])[0, 1] > 0.85
    assert peak(best["mean"]) == approx(10)
    assert explorer.controls["view"].value == "Head map"
    assert nothing.p_value.min() > 0.05
    assert (raw.p_value <= 0.05).mean() > 0.8


def notebook_12(test, everywhere, alone, beyond, parts, explorer, deaf, synergy, **_):
    echoes = test.p_value.sel(hemisphere="right").sel(delay=[0.03, 0.25], method="nearest")
    assert (echoes <= 0.05).all()
    assert explorer.result.equals(everywhere.mi)
    assert peak(test.mi).values == approx([120, 140], abs=10)
    assert 0.01 < test.mi.max("delay")[0] < test.mi.max("delay")[1] < 0.1
    assert (p_at_peak(test) <= 0.05).all()
    assert (test.p_value.sel(hemisphere="right", delay=slice(0.11, 0.17)) <= 0.05).all()
    best = everywhere.mi.max("delay").sortby(everywhere.mi.max("delay"))[-4:]
    assert (abs(best.x) > 0.06).all()
    assert best.y.min() < 0 < best.y.max()
    signed = everywhere.correlation.sel(delay=0.13, method="nearest")
    for side in (signed[signed.x < 0], signed[signed.x > 0]):
        assert side.min() < -0.1 < 0.1 < side.max()
    assert alone.p_value.min() <= 0.05 < beyond.p_value.min()
    explorer.controls["view"].value = "Two hemispheres"
    assert "unique to the right" in explorer.message
    assert "strongest channel" in explorer.message
    assert parts.synergy.max() == approx(parts.redundant.max().item(), rel=0.15)
    assert deaf.p_value.min() > 0.05
    assert synergy[1] < synergy[0] / 2
