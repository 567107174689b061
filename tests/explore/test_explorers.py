import functools
import gc
import json
import threading
import weakref

import holoviews as hv
import ipywidgets as widgets
import numba
import numpy as np
import pytest
import xarray as xr
from bokeh.document import Document
from bokeh.models import BoxAnnotation, ColorBar, Patch, Span

import megmi
from megmi import explore
from megmi._core.checks import collected_warnings
from megmi.explore._layout import with_descendants
from megmi.explore._waiting import when_compiling
from tests.support.awkward import ODD_LABELS
from tests.support.results import result

DATA = {
    "coupling": "study",
    "phase_coding": "speech",
    "steady_state": "levels",
    "echoic": "tones",
    "dynamics": "noise",
    "sensors": "sensors",
    "group": "excess by subject",
    "tracking": "listening",
}


def page_text(explorer):
    return "".join(w.value for w in with_descendants(explorer) if isinstance(w, widgets.HTML))


@pytest.mark.parametrize("name", explore.__all__)
def test_the_code_on_screen_reproduces_every_view(name):
    data = result(DATA[name])
    explorer = getattr(explore, name)(data)
    for view in explorer.controls["view"].options:
        explorer.controls["view"].value = view
        explorer.wait()
        assert explorer.result is not None, explorer.message
        assert "could not be" not in explorer.message
        scope = {"megmi": megmi, "trials": data, "data": data, "sensors": data}
        with collected_warnings() as warnings:
            exec(explorer.code, scope)
        assert all(warning in explorer.message for warning in warnings)
        for variable, value in {"result": explorer.result, **explorer.statistics}.items():
            xr.testing.assert_identical(scope[variable], value)


def test_controls_reach_the_analysis_and_statistics_follow():
    explorer = explore.coupling(result("study"), seed=3)
    settings = {
        "subject": 2,
        "condition": 1,
        "q": 2,
        "max_delay": 30,
        "band": (4, 30),
        "window": (50, 300),
        "trial_offset": 1,
        "bins": 6,
        "binning": "quantile",
        "block": 8,
    }
    for name, value in settings.items():
        explorer.controls[name].value = value
    filtered = megmi.bandpass(result("study")[2, 1], (4, 30))
    options = {
        "q": 2,
        "max_delay": 0.03,
        "window": (0.05, 0.3),
        "trial_offset": 1,
        "bins": 6,
        "binning": "quantile",
    }
    xr.testing.assert_equal(explorer.result, megmi.coupling.delayed_mi(filtered, **options))
    explorer.wait()
    xr.testing.assert_equal(
        explorer.statistics["test"],
        megmi.coupling.permutation_test(filtered, **options, block=8, seed=3),
    )


def test_an_impossible_setting_shows_its_message_and_the_explorer_goes_on():
    explorer = explore.coupling(result("study"))
    explorer.controls["window"].value = (0, 20)
    assert explorer.result is None
    assert "longer than the 0.02 s window" in explorer.message
    explorer.controls["window"].value = (0, 200)
    assert "MI peak" in explorer.message
    explorer.close()


def test_only_the_visible_view_is_computed_and_stale_statistics_are_dropped(monkeypatch):
    calls, release = [], threading.Event()
    delayed_mi, permutation_test = megmi.coupling.delayed_mi, megmi.coupling.permutation_test

    @functools.wraps(delayed_mi)
    def counted(trials, **options):
        calls.append(trials.dims)
        return delayed_mi(trials, **options)

    @functools.wraps(permutation_test)
    def held(trials, **options):
        release.wait(60)
        return permutation_test(trials, **options)

    monkeypatch.setattr(megmi.coupling, "delayed_mi", counted)
    monkeypatch.setattr(megmi.coupling, "permutation_test", held)
    explorer = explore.coupling(result("study"))
    for q in (2, 3):
        explorer.wait(0.3)
        explorer.controls["q"].value = q
        assert (float(explorer.result.q), explorer.statistics) == (q, {})
    release.set()
    explorer.wait()
    assert explorer.statistics["test"].q == 3
    assert calls == [("trial", "hemisphere", "time")] * 3


def test_a_pinned_curve_stays_and_labels_stay_text():
    explorer = explore.coupling(result("study"))
    explorer.controls["subject"].value = 1
    first = explorer.result
    explorer.controls["pin"].value = True
    explorer.controls["q"].value = 4
    assert explorer.plot.Curve.Pinned.dimension_values(1).tolist() == first.values.tolist()
    assert ODD_LABELS[1] in explorer.message
    assert "<img" not in page_text(explorer)
    assert "&lt;img" in page_text(explorer)
    explorer.close()


def test_too_few_trials_still_show_the_curve():
    explorer = explore.coupling(result("study").isel(trial=slice(3)))
    explorer.wait()
    assert explorer.result is not None
    assert "The MI could not be tested. Too few trials" in explorer.message


def test_real_eeg_from_the_file_to_the_explorer(real_data):
    sensors = megmi.read(real_data / "eeg/oddball-epo.fif")
    explorer = explore.coupling(megmi.pick_hemispheres(sensors, left="FC5", right="FC6"))
    explorer.controls["band"].value = (0, 50)
    explorer.wait()
    assert float(explorer.result.max()) == pytest.approx(0.264, abs=5e-4)
    assert "field spread" in explorer.message
    assert "several conditions are pooled" in explorer.message
    check = explore.sensors(sensors)
    assert "edge of the search window" in check.message
    trials = megmi.virtual_sensors(sensors, fit=check.result)
    fitted = explore.coupling(megmi.split(trials, "condition"))
    fitted.wait()
    assert set(fitted.statistics) == {"test", "delay", "response", "lagged"}


def numbers(column, ordered):
    values = np.ravel(column) if ordered else np.sort(column)
    if values.dtype.kind in "UO":
        return values.tolist()
    return [float(f"{value:.4g}") for value in values[~np.isnan(values)].astype(np.float32)]


def in_the_browser(figure):
    """The figure that a page makes of a widget's state."""
    document = Document.from_json(json.loads(figure.page)["item"]["doc"])
    events = [
        {
            "kind": "ModelChanged",
            "model": {"id": key.split()[0]},
            "attr": key.split()[1],
            "new": json.loads(value),
        }
        for key, value in figure.frame["values"].items()
    ]
    document.apply_json_patch({"events": events})
    return document.roots[0]


def figures(explorer):
    return [widget for widget in with_descendants(explorer) if widget.has_trait("frame")]


def drawn_state(figure):
    glyphs = [
        {
            name: numbers(column, ordered=not isinstance(renderer.glyph, Patch))
            for name, column in renderer.data_source.data.items()
        }
        for renderer in figure.renderers
        if hasattr(renderer, "data_source") and renderer.visible
    ]
    colours = [
        (bar.color_mapper.low, bar.color_mapper.high, len(bar.color_mapper.palette))
        for bar in figure.select(ColorBar)
    ]
    marks = (
        sorted(span.location for span in figure.select(Span)),
        [(box.left, box.right) for box in figure.select(BoxAnnotation) if box.visible],
    )
    return [
        figure.title.text,
        figure.xaxis.axis_label,
        figure.yaxis.axis_label,
        colours,
        marks,
        glyphs,
    ]


@pytest.mark.parametrize(
    ("name", "moves"),
    [
        (
            "coupling",
            {
                "max_delay": 30,
                "band": (5, 30),
                "window": (100, 400),
                "bins": 5,
                "binning": "quantile",
            },
        ),
        ("phase_coding", {"bins": 3, "n_trials": 20, "band": (5, 7)}),
        ("steady_state", {"frequency": 20, "hemisphere": 1}),
        ("echoic", {"latency": 180, "exclude": (1.0,)}),
        ("dynamics", {"hemisphere": 1, "band": (5, 30), "fit_range": (5, 80)}),
    ],
)
def test_a_plot_updated_in_place_equals_one_drawn_afresh(name, moves):
    explorer = getattr(explore, name)(result(DATA[name]), seed=0)
    views = explorer.controls["view"].options
    for view in views:
        explorer.controls["view"].value = view
    explorer._move(**moves)
    for view in views:
        explorer.controls["view"].value = view
        explorer.wait()
        for figure, picture in zip(figures(explorer), explorer.plots, strict=True):
            if isinstance(picture, hv.Overlay):
                updated, fresh = in_the_browser(figure), hv.render(picture)
                np.testing.assert_equal(drawn_state(updated), drawn_state(fresh), view)
                for axis in ("x_range", "y_range"):
                    ends = [
                        [getattr(f, axis).start, getattr(f, axis).end] for f in (updated, fresh)
                    ]
                    if not fresh.y_scale.__class__.__name__.startswith("Log"):
                        np.testing.assert_allclose(*ends, atol=0.12 * np.ptp(ends), err_msg=view)


def test_sliders_and_statistics_send_only_data():
    explorer = explore.coupling(result("study"))
    pages = [figure.page for figure in figures(explorer)]
    for name, value in {"q": 2, "band": (5, 30), "window": (0, 300), "ongoing": True}.items():
        explorer.controls[name].value = value
        explorer.wait()
    assert [figure.page for figure in figures(explorer)] == pages
    assert "megmi.subtract_evoked(filtered)" in explorer.code


def test_a_control_that_does_not_apply_is_disabled_and_harmless():
    explorer = explore.coupling(result("study"), q=3, estimator="gaussian_copula")
    assert explorer.result.q == 1
    disabled = {name for name, control in explorer.controls.items() if control.disabled}
    assert disabled == {"q", "bins", "binning", "band_width", "window_width", "delay"}
    explorer.controls["estimator"].value = "binned"
    assert (explorer.result.q, explorer.controls["q"].disabled) == (3, False)
    assert all(control.tooltip for name, control in explorer.controls.items() if name != "view")
    explorer.close()


def test_the_head_map_obeys_the_switches_and_rings_the_chosen_pair():
    pairs = megmi.pair_channels(result("sensors"))
    explorer = explore.coupling(pairs, ongoing=True, equalize=True, statistics=False)
    signals = megmi.equalize_trials(megmi.subtract_evoked(megmi.bandpass(pairs, (3, 20))))
    expected = megmi.coupling.delayed_mi(signals, window=(0, 0.25))
    np.testing.assert_array_equal(explorer.result, expected)
    before = figures(explorer)[0].frame["values"]
    explorer.controls["pair"].index = 1
    assert figures(explorer)[0].frame["values"] != before
    explorer.close()


def test_sweeps_and_fits_start_inside_what_the_filters_have_left():
    trials = result("study").assign_attrs(highpass=2.0, lowpass=20.0)
    swept = explore.coupling(trials, view="Delay × frequency", statistics=False).result
    assert (swept.fmin.min(), swept.fmax.max()) == (2, 20)
    narrow = trials.assign_attrs(highpass=8.0, lowpass=12.0)
    explorer = explore.coupling(narrow, view="Delay × frequency", statistics=False)
    assert explorer.result.sizes["band"] > 30
    assert "filtered to 8-12 Hz" in explorer.message
    explorer = explore.dynamics(result("noise").assign_attrs(highpass=2.0, lowpass=20.0))
    assert explorer.controls["fit_range"].value == (2.5, 15)
    assert "roll-off" not in explorer.message
    assert explore.dynamics(result("noise")).controls["fit_range"].value == (2, 40)


def test_a_tables_labels_stay_text():
    levels = result("levels")
    odd = levels.assign_coords(subject=[f"<img id={n}>" for n in range(levels.sizes["subject"])])
    (figure,) = figures(explore.steady_state(odd, view="Subjects"))
    table = json.loads(figure.page)["html"]
    assert "&lt;img id=0&gt;" in table
    assert "<img" not in table


def test_the_copula_is_doubted_where_it_misses_two_rhythms_in_quadrature():
    rng = np.random.default_rng(0)
    turns = 2 * np.pi * (10 * np.arange(200) / 200 + rng.random((40, 1)))
    noise = 0.1 * rng.standard_normal((2, 40, 200))
    for sides, doubted in (
        (np.array([np.sin(turns), np.cos(turns)]) + noise, True),
        (noise + noise[0], False),
    ):
        trials = megmi.from_arrays(*sides, sfreq=200)
        explorer = explore.coupling(trials, estimator="gaussian_copula", statistics=False)
        assert ("only monotonic" in explorer.message) == doubted


def test_an_explorer_opens_on_a_view_and_settings():
    explorer = explore.coupling(
        result("study"), view="Joint histogram", subject="C", window=(0.05, 0.2), delay=-0.01
    )
    found = [explorer.result[name].item() for name in ("subject", "tmin", "tmax", "delay")]
    assert found == ["C", 0.05, 0.2, -0.01]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"view": "Curve"}, "view must be one of"),
        ({"window": (0, 250)}, r"did you mean \(0, 0.25\)"),
        ({"window": 0.1}, "must be a pair"),
        ({"condition": "left"}, "must be one of 'left ear'"),
        ({"colour": 1}, "no setting 'colour'"),
        ({"ongoing": "yes"}, "ongoing cannot be 'yes'. Give True or False"),
        ({"window": (0.2, 0.1)}, "Give the lower value first"),
        ({"max_delay": 0.5}, "0.001 to 0.2 s"),
    ],
)
def test_wrong_settings(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        explore.coupling(result("study"), **settings)


def test_the_values_that_an_error_lists_can_be_left_out():
    with pytest.raises(ValueError, match="some of these values") as error:
        explore.echoic(result("tones"), exclude=[123])
    listed = json.loads(str(error.value).partition("values: ")[2].rstrip("."))
    explorer = explore.echoic(result("tones"), exclude=listed[:1], view="Averages")
    assert explorer.controls["exclude"].value == (listed[0],)
    explorer.close()


@pytest.mark.parametrize("name", explore.__all__)
def test_a_closed_explorer_frees_its_data_and_its_widgets(name, monkeypatch):
    data, made = result(DATA[name]).copy(deep=True), []
    monkeypatch.setattr(widgets.Widget, "_widget_construction_callback", made.append)
    explorer = getattr(explore, name)(data)
    explorer.wait()
    held = weakref.ref(data)
    explorer.close()
    del data
    gc.collect()
    assert held() is None
    assert len(made) > 20
    assert [widget for widget in made if widget.comm is not None] == []


def test_compiling_is_noticed_and_loading_is_not():
    notices, double = [], numba.njit(lambda x: 2 * x)
    for _ in range(2):
        with when_compiling(lambda: notices.append("compiling")):
            assert double(2) == 4
    assert notices == ["compiling"]


def test_the_sensor_explorer_shows_dipoles_in_every_view_and_its_code_fits_them():
    sensors = megmi.read(
        megmi.simulate.head_recording(n_trials=15, sfreq=100, response=8e-8, seed=0)
    )
    explorer = megmi.explore.sensors(sensors, method="dipole")
    titles = [panel.picture.title for panel in explorer._panels]
    assert [title.split()[0] for title in titles[1:]] == [
        *("Dipoles", "Dipoles", "Measured,", "Modelled:", "Measured,", "Modelled:")
    ]
    assert "goodness of fit" in explorer.message
    assert explorer.result.sensor_type == "meg"
    scope = {"megmi": megmi, "sensors": sensors}
    exec(explorer.code, scope)
    xr.testing.assert_identical(scope["result"], explorer.result)
    for view in ("By position", "Virtual sensors"):
        explorer.controls["view"].value = view
        assert explorer.result is not None, explorer.message
    explorer.close()
