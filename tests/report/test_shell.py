"""Commands survive Windows' shells, whose documented rules are written out here as parsers.

The rules are those of Microsoft's "Parsing C command-line arguments", of cmd.exe's prompt, and of
PowerShell's about_Quoting_Rules. No test here runs a real Windows shell.
"""

import random
import shlex
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from megmi import cli
from megmi._core.checks import parse_options
from megmi.report import Request, _shell
from megmi.report._flags import in_flags

VARIABLES = {"PATH": "expanded", "A": "expanded"}
SINGLE_QUOTES, DOUBLE_QUOTES = "'\u2018\u2019\u201a\u201b", '"\u201c\u201d\u201e'
AWKWARD = [
    *(r"C:\My Data\run 1.fif", r"\\server\share\R&D (old)\a.fif", "C:\\a b\\", "left ear=1"),
    *("100%", "%PATH%", "%PATH:a=b%", "$HOME", "a`b", "it's", "it\u2019s $5", "a,b;c", "@a", "#1"),
    *('units={"grad": "fT/cm"}', 'a\\"b & c', "a^b|c>d", "é", "", "-0.2"),
]


def split_as_a_windows_program(line):
    words, word, in_quotes, backslashes = [], None, False, 0
    for character in line + " ":
        if character == "\\":
            backslashes += 1
            word = word or ""
            continue
        if character == '"':
            word = (word or "") + "\\" * (backslashes // 2)
            if backslashes % 2:
                word += '"'
            else:
                in_quotes = not in_quotes
        elif character in " \t" and not in_quotes:
            if word is not None:
                words.append(word + "\\" * backslashes)
            word = None
        else:
            word = (word or "") + "\\" * backslashes + character
        backslashes = 0
    return words


def through_cmd(line):
    """Expand %NAME%, remove carets outside quotes, and refuse what would split the command."""
    for between in line.split("%")[1:-1]:
        if between.partition(":")[0].upper() in VARIABLES:
            line = line.replace(f"%{between}%", "expanded")
    passed, in_quotes, characters = "", False, iter(line)
    for character in characters:
        if character == "^" and not in_quotes:
            passed += next(characters)
            continue
        if character in "&|<>" and not in_quotes:
            raise SyntaxError(line)
        in_quotes ^= character == '"'
        passed += character
    return split_as_a_windows_program(passed)


def through_powershell(line):
    """Read bare words and strings, and refuse whatever PowerShell would evaluate."""
    words, rest = [], list(line)
    while rest:
        word = ""
        quotes = next((kind for kind in (SINGLE_QUOTES, DOUBLE_QUOTES) if rest[0] in kind), None)
        if quotes is None:
            while rest and rest[0] != " ":
                word += rest.pop(0)
            if set(word) & set("$`(){},;|&<>@#~" + SINGLE_QUOTES + DOUBLE_QUOTES):
                raise SyntaxError(line)
        else:
            rest.pop(0)
            while (character := rest.pop(0)) not in quotes or (rest and rest[0] in quotes):
                if quotes == DOUBLE_QUOTES and character in "$`":
                    raise SyntaxError(line)
                word += rest.pop(0) if character in quotes else character
        if rest and rest.pop(0) != " ":
            raise SyntaxError(line)
        words.append(word)
    return words


def random_commands():
    generator = random.Random(0)
    letters = ' \\\\""\'%%&|<>^$`!(),;@#~=:Aa\u2019\u201c'
    for _ in range(2000):
        yield ["".join(generator.choices(letters, k=generator.randrange(7))) for _ in range(3)]


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(_shell, "_is_windows", lambda: True)


def test_the_parsers_agree_with_pythons_own_quoting_and_notice_unix_quoting():
    for words in random_commands():
        assert split_as_a_windows_program(subprocess.list2cmdline(words)) == words
    assert through_cmd(shlex.join(["left ear=1"])) == ["'left", "ear=1'"]
    assert through_cmd('"%PATH%"') == ["expanded"]
    for parse, line in ((through_cmd, "R&D"), (through_powershell, '"$HOME"')):
        with pytest.raises(SyntaxError):
            parse(line)


def test_every_word_reaches_megmi_unchanged_in_both_shells(on_windows):
    for words in [AWKWARD, *([word] for word in AWKWARD), *random_commands()]:
        lines = list(_shell.command_lines(words).values())
        assert through_cmd(lines[0]) == words
        assert through_powershell(lines[-1]) == words


def test_a_usual_command_is_given_once_and_an_old_powershell_is_ruled_out(on_windows):
    usual = _shell.command_lines(["megmi", r"C:\R&D\run 1.fif", "--window", "-0.2", "left ear=1"])
    assert usual == {"": r'megmi "C:\R&D\run 1.fif" --window -0.2 "left ear=1"'}
    assert list(_shell.command_lines(["50%"]))[1] == "PowerShell"
    assert list(_shell.command_lines(['a="b"']))[1] == "PowerShell 7.3 or later"


def test_the_reports_command_asks_for_the_same_report(on_windows):
    def request(words):
        options = vars(cli._parser().parse_args(words))
        return Request(**{name: options[name] for name in Request.__dataclass_fields__})

    options = ["--events", "left ear=1", "--option", 'units="uV"', "--band", "4", "18"]
    first = request(["report", "R&D 100%.fif", *options, "--window", "-0.2", "0.5"])
    words = first.command(Path("my page.html"))
    for parse, line in zip(
        (through_cmd, through_powershell), _shell.command_lines(words).values(), strict=True
    ):
        assert parse(line)[-3:] == ["-o", "my page.html", "--overwrite"]
        again = request(parse(line)[1:])
        assert replace(again, peak_window=tuple(again.peak_window)) == first


@pytest.mark.parametrize("value", ["a b", {"grad": "fT/cm"}, ["STI 001", "STI 002"], r"C:\a b\c"])
@pytest.mark.parametrize("parse", [through_cmd, through_powershell])
def test_advice_can_be_pasted_into_both_shells(on_windows, parse, value):
    flag, word = parse(in_flags(f"units={value!r}"))
    assert (flag, parse_options([word])) == ("--option", {"units": value})
    assert parse(in_flags("picks=['MEG 0111', 'A&B']")) == ["--channels", "MEG 0111", "A&B"]
