"""Messages on the command line name flags, and those flags can be typed as they stand."""

import shlex

import pytest

from megmi import cli
from megmi._core.checks import parse_options
from megmi._core.notices import TextBar
from megmi.report._flags import _FLAGS, in_flags


@pytest.mark.parametrize(
    ("python", "terminal"),
    [
        ("max_delay=50 is long. Lower max_delay.", "--max-delay 50 is long. Lower --max-delay."),
        ("window=(0, 0.3) is late.", "--window 0 0.3 is late."),
        ("Odd. Leave those out with picks=.", "Odd. Leave those out with --channels."),
        ("Odd. Pass positions='file'.", "Odd. Pass --option positions=file."),
        ("Odd. Keep one with stim_mask=255.", "Odd. Keep one with --option stim_mask=255."),
        ("Odd. Give a table in events=.", "Odd. Give a table in --events-file."),
        ("Odd. Choose with events=.", "Odd. Choose with --events."),
        ("Odd. Use method='planar'.", "Odd. Use --sensors planar."),
        ("Noisy. Mark them as bad, or keep them with max_noise=None.", "Noisy. Mark them as bad."),
        ("Odd. Rename them in prepare=.", "Odd. Rename them in prepare= (in Python only)."),
        ("So alpha=0.05 needs 20.", "So alpha = 0.05 needs 20."),
        ("There is no event 'q=1' in 'a/tmin.fif'.", "There is no event 'q=1' in 'a/tmin.fif'."),
        ("The file's window is at p = 0.2.", "The file's window is at p = 0.2."),
    ],
)
def test_arguments_become_flags(python, terminal):
    assert in_flags(python) == terminal


@pytest.mark.parametrize(
    "value", ["uV", "1", {"grad": "fT/cm"}, ["STI 001", "STI 002"], 2.5, "a b", "$a", ["it's"]]
)
def test_an_option_that_is_pasted_into_a_shell_gives_the_value_that_was_advised(value, monkeypatch):
    monkeypatch.setattr("megmi.report._shell._is_windows", lambda: False)
    flag, word = shlex.split(in_flags(f"units={value!r}"))
    assert (flag, parse_options([word])) == ("--option", {"units": value})


def test_every_flag_that_a_message_may_name_exists(capsys):
    with pytest.raises(SystemExit):
        cli.main(["report", "--help"])
    known = set(capsys.readouterr().out.replace(",", " ").split())
    assert set(_FLAGS.values()) <= known


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_progress_bar_is_drawn_only_in_a_terminal(is_terminal, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    bar = TextBar("Work", 10)
    bar.show(50)
    bar.close()
    assert ("Work" in capsys.readouterr().err) == is_terminal
