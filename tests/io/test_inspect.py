import mne
import numpy as np

import megmi
from megmi.cli import main
from tests.io.build import ONSETS, counts, pulses, recording, told

NAMES = ["T7", "C3", "Cz", "T8", "X"]
HOSTILE = ["<img src=x onerror=alert(1)>", "$a^2$ \x1b[31m'", "</text></svg><i>"]


def run_call(summary, **objects):
    with told():
        return eval(summary.call, {"megmi": megmi, **objects})


def test_it_shows_what_was_planted_and_reads_only_the_trigger(tmp_path, monkeypatch):
    raw = recording(200, 255 - pulses(200, (1, 1, 1, 4)), NAMES)
    raw.info["bads"] = ["C3"]
    raw.set_annotations(mne.Annotations([9, 13, 20], [0, 0, 1], ["key", "key", "BAD_move"]))
    raw.save(path := tmp_path / "it's_raw.fif")
    asked, get_data = [], mne.io.BaseRaw.get_data

    def recorded(raw, picks, *arguments):
        assert not raw.preload
        asked.append(picks)
        return get_data(raw, picks, *arguments)

    monkeypatch.setattr(mne.io.BaseRaw, "get_data", recorded)
    summary = megmi.inspect(path)
    assert asked == [[5]]
    assert (summary.format, summary.sfreq, summary.duration) == ("FIF", 200, 45)
    assert summary.bad_channels == ["C3"]
    assert summary.channels.loc["eeg"].tolist() == [5, 2, 1, 1, 1]
    assert summary.events[["name", "source", "count", "interval"]].to_numpy().tolist() == [
        ["1", "STI101", 15, 2],
        ["4", "STI101", 5, 8],
        ["key", "annotations", 2, 4],
    ]
    for shown in (" ".join(str(summary).split()), summary._repr_html_()):
        for words in ("200 Hz", "45 s", "rests at 255", "BAD_move", "standard 10-05", "[1, 4]"):
            assert words in shown
    assert counts(run_call(summary)) == {"1": 14, "4": 5}


def test_the_call_works_for_every_kind_of_source(tmp_path):
    tones = pulses(100)
    raw = recording(100, tones)
    epochs = mne.Epochs(raw, mne.find_events(raw), {"a/left": 1, "a": 2})
    rows = [f"{(n + 50 * (n > 300)) / 100},{n}" for n in range(600)]
    (tmp_path / "gap.csv").write_text("\n".join(["time,a", *rows]))
    np.save(tmp_path / "m.npy", np.ones((3, 40)))
    coinciding = mne.Annotations([*ONSETS, 2], 0, ["tone"] * 20 + ["block"])
    ports = recording(100, {"A": tones, "B": np.roll(tones, 50)})
    for source, options, dim, size in [
        (epochs, {}, "trial", 20),
        (epochs.copy().average(), {}, "trial", 1),
        (ports, {}, "trial", 40),
        (ports, {"stim_channel": "B"}, "trial", 20),
        (raw, {"events": epochs.events[:5]}, "trial", 5),
        (recording(100).set_annotations(coinciding), {}, "trial", 20),
        (recording(100), {}, "time", 4500),
        (tmp_path / "gap.csv", {}, "time", 301),
        (tmp_path / "m.npy", {"sfreq": 100, "tmin": 0}, "trial", 3),
    ]:
        summary = megmi.inspect(source, **options)
        objects = dict.fromkeys(("raw", "epochs", "evoked"), source) | options
        assert run_call(summary, **objects).sizes[dim] == size, summary.call
        assert str(summary).endswith(summary.call)
        assert summary._repr_html_()


def test_names_stay_text():
    raw = recording(100).set_annotations(mne.Annotations(ONSETS[:3], 0, HOSTILE))
    summary = megmi.inspect(raw)
    assert "\x1b" not in str(summary)
    assert not any(name in summary._repr_html_() for name in ("<img", "$a^2$ \x1b", HOSTILE[2]))
    assert counts(run_call(summary, raw=raw)) == dict.fromkeys(HOSTILE, 1)


def test_the_command(tmp_path, capsys):
    recording(100, pulses(100) + 256).save(path := tmp_path / "run_raw.fif")
    assert main(["info", str(path), "stim_mask=255", "stim_channel=STI101"]) == 0
    expected = megmi.inspect(str(path), stim_mask=255, stim_channel="STI101")
    assert capsys.readouterr().out == f"{expected}\n"
    for arguments, message in (([str(path), "b.fif"], "NAME=VALUE"), (["absent.fif"], "no file")):
        assert main(["info", *arguments]) == 1
        assert message in capsys.readouterr().err


def test_a_notebook_draws_the_events_and_keeps_names_as_text(lab):
    raw = recording(100, pulses(100)).set_annotations(mne.Annotations(ONSETS[:3] + 1, 0, HOSTILE))
    raw.save(lab.folder / "shown_raw.fif")
    page = lab.run_cells("import megmi\nmegmi.inspect('shown_raw.fif')")
    summary = page.locator(".megmi-summary")
    assert HOSTILE[0] in summary.inner_text()
    assert "$a^2$" in summary.inner_text()
    assert summary.locator("img, mjx-container").count() == 0
    ticks = summary.locator("svg path").evaluate_all("all => all.map(p => p.getAttribute('d'))")
    assert [path.count("M") for path in ticks[:-1]] == [10, 10, 1, 1, 1]
