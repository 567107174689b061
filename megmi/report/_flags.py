"""Rewording the library's messages for the command line, which has flags in place of arguments."""

import ast
import inspect
import re
from functools import cache

from ..io import read
from ._shell import quoted

_FLAGS = {
    "event_id": "--events",
    "events": "--events",
    "picks": "--channels",
    "method": "--sensors",
    "bands": "--band",
} | {
    name: "--" + name.replace("_", "-")
    for name in """tmin tmax reject sfreq time_unit stimulus_delay task session band window
    peak_window q max_delay block seed""".split()  # noqa: SIM905
}
# What `read` and `read_study` take beyond their signatures, or pass on to MNE's readers.
_FORMAT_OPTIONS = """time_column marker_column decimal encoding trial_axis variable units stream
marker_stream allow_maxshield eog entities mixed_rates""".split()  # noqa: SIM905
# Phrases that name an argument without an equals sign, or do in Python what a flag does.
_PHRASES = {
    r"megmi\.pick_hemispheres(\([^()]*\))?": "--left and --right",
    r"(Give lagged_delay a wider band) \(.*?\)": r"\1 (in Python only)",
    r"reject= as a dict": "--option \"reject={'mag': 4e-12}\" or the like, with one limit",
    r"^(q|block|seed|reject|window|band)(?= must )": r"--\1",
    r"(did you mean )\(([^,()]+), ([^,()]+)\)": r"\1\2 \3",
}

_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*\""""
_VALUE = rf"{_QUOTED}|\{{[^{{}}]*\}}|\[[^\[\]]*\]|\([^()]*\)|[\w+-]+(?:\.\w[\w+-]*)?"
# Quoted labels and Python calls are matched only so that what is inside them is left alone.
_PARTS = re.compile(
    rf"(?P<kept>{_QUOTED}|\w\((?:[^()]|\([^()]*\))*\))"
    rf"|(?<![\w./\\-])(?P<name>[a-z][a-z_]*)(?:=(?P<value>{_VALUE})?|(?P<bare>)(?![\w(/\\-]|\.\w))"
)
# Marks, while a message is being rewritten, an argument that has no flag.
_PYTHON_ONLY = "\0"


@cache
def _arguments_of_option() -> set[str]:
    """Return the arguments that ``--option NAME=VALUE`` can pass."""
    return {*inspect.signature(read).parameters, *_FORMAT_OPTIONS}


def in_flags(message: str) -> str:
    """Write each Python argument that a message names as the flag of ``megmi report``.

    Advice that no flag can follow is dropped if there is other advice, and is marked if not.
    """
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    cause, *advice = re.split(r"(?<=\.) (?=[A-Z])", _PARTS.sub(_as_flag, message))
    cause = re.sub(rf"{_PYTHON_ONLY}(\w+)=(\S?)", _as_words, cause)
    return " ".join([cause, *map(_without_python, advice)])


def _as_flag(match: re.Match[str]) -> str:
    name, value = match["name"], match["value"]
    if match["kept"]:
        return match[0]
    if match["bare"] is not None:
        cannot_be_english = "_" in name or name in ("tmin", "tmax", "sfreq")
        return _FLAGS[name] if cannot_be_english and name in _FLAGS else match[0]
    if name == "events" and _is_about_a_file(match):
        return " ".join(["--events-file", *_words_of(value)])
    if name in _FLAGS:
        return " ".join([_FLAGS[name], *_words_of(value)])
    if name in _arguments_of_option():
        return f"--option {_name_and_value(name, value)}"
    return _PYTHON_ONLY + match[0]


def _is_about_a_file(match: re.Match[str]) -> bool:
    sentence = re.split(r"\. (?=[A-Z])", match.string[: match.start()])[-1]
    return bool(re.search(r"\b(table|file)\b", sentence))


def _literal(value: str) -> object:
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return value


def _words_of(value: str | None) -> list[str]:
    """Write a Python value as the words that follow a flag."""
    if value is None:
        return []
    parsed = _literal(value)
    if isinstance(parsed, dict):
        return ["NAME=VALUE"]
    if isinstance(parsed, list | tuple):
        return [quoted(str(item)) for item in parsed]
    return [quoted(parsed) if isinstance(parsed, str) else value]


def _name_and_value(name: str, value: str | None) -> str:
    if value is None:
        return f"{name}=VALUE"
    parsed = _literal(value)
    is_plain_text = isinstance(parsed, str) and _literal(parsed) == parsed
    return quoted(f"{name}={parsed if is_plain_text else value}")


def _as_words(match: re.Match[str]) -> str:
    name = match[1].replace("_", " ")
    return f"{name} = {match[2]}" if match[2] else name


def _without_python(sentence: str) -> str:
    """Drop the alternatives that need Python, or mark the sentence if its main advice does."""
    if _PYTHON_ONLY not in sentence:
        return sentence
    first, *others = sentence.rstrip(".").split(", or ")
    head, *middle = first.split(", ")
    if _PYTHON_ONLY in head:
        return sentence.replace(_PYTHON_ONLY, "").rstrip(".") + " (in Python only)."
    first = ", ".join([head, *(part for part in middle if _PYTHON_ONLY not in part)])
    return ", or ".join([first, *(part for part in others if _PYTHON_ONLY not in part)]) + "."
