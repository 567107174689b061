import functools
import threading

import holoviews as hv
import ipywidgets as widgets
import numpy as np
import pytest
import xarray as xr
from bokeh.models import BoxAnnotation, ColorBar, Span

import megmi
from megmi import explore
from tests.support.awkward import ODD_LABELS
from tests.support.results import result

DATA = {
    "coupling": "study",
    "phase_coding": "speech",
    "steady_state": "levels",
    "echoic": "tones",
    "dynamics": "noise",
}


def page_text(explorer):
    return "".join(child.value for child in explorer.children if isinstance(child, widgets.HTML))


@pytest.mark.parametrize("name", explore.__all__)
def test_the_code_on_screen_reproduces_every_view(name):
    data = result(DATA[name])
    explorer = getattr(explore, name)(data)
    for view in explorer.controls["view"].options:
        explorer.controls["view"].value = view
        explorer.wait()
        assert explorer.result is not None, explorer.message
        assert "No statistics" not in explorer.message
        scope = {"megmi": megmi, "trials": data, "data": data}
        exec(explorer.code, scope)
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
    assert "<img" not in page_text(explorer) + explorer.children[-1].children[0].value
    explorer.close()


def test_too_few_trials_still_show_the_curve():
    explorer = explore.coupling(result("study").isel(trial=slice(3)))
    explorer.wait()
    assert explorer.result is not None
    assert "No statistics. Too few trials" in explorer.message


def test_real_eeg_from_the_file_to_the_explorer(real_data):
    sensors = megmi.read(real_data / "eeg/oddball-epo.fif")
    explorer = explore.coupling(megmi.pick_hemispheres(sensors, left="FC5", right="FC6"))
    explorer.controls["band"].value = (0, 50)
    explorer.wait()
    assert float(explorer.result.max()) == pytest.approx(0.264, abs=5e-4)
    assert "field spread" in explorer.message
    assert "conditions are pooled" in explorer.message
    fitted = explore.coupling(megmi.split(megmi.virtual_sensors(sensors), "condition"))
    fitted.wait()
    assert set(fitted.statistics) == {"test", "delay", "response", "lagged"}


def drawn_state(figure):
    glyphs = [
        {
            name: np.asarray(column, float).ravel().tolist()
            for name, column in renderer.data_source.data.items()
        }
        for renderer in figure.renderers
        if hasattr(renderer, "data_source")
    ]
    limits = [figure.x_range.start, figure.x_range.end, figure.y_range.start, figure.y_range.end]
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
        limits,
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
    explorer, renderer = getattr(explore, name)(result(DATA[name]), seed=0), hv.renderer("bokeh")
    views, live = explorer.controls["view"].options, {}

    def pictures(view):
        explorer.controls["view"].value = view
        explorer.wait()
        parts = explorer.plot if isinstance(explorer.plot, hv.Layout) else [explorer.plot]
        return [part for part in parts if isinstance(part, hv.Overlay)]

    for view in views:
        pipes = [hv.streams.Pipe(data=picture) for picture in pictures(view)]
        live[view] = [
            (pipe, renderer.get_plot(hv.DynamicMap(lambda data: data, streams=[pipe])))
            for pipe in pipes
        ]
    for control, value in moves.items():
        explorer.controls[control].value = value
    for view in views:
        for (pipe, updated), picture in zip(live[view], pictures(view), strict=True):
            pipe.send(picture)
            np.testing.assert_equal(
                drawn_state(updated.state), drawn_state(hv.render(picture)), view
            )
