"""Quoting words so that the user's shell passes them to megmi unchanged.

Windows has two shells with different rules, and megmi cannot tell which one is in use. Most words
can be written in one way that both understand; the others are written once for each.
"""

import re
import shlex
import sys
from collections.abc import Sequence

# Neither cmd.exe nor PowerShell gives these characters a meaning.
_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:=+-]+")
# Inside double quotes, only these have a meaning to bash, cmd.exe or PowerShell. A backslash has
# one only before a quote or another special character, but is not worth a rule of its own.
_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r'["“”„$`%!\\]')
_SPECIAL_IN_POWERSHELLS_DOUBLE_QUOTES = re.compile(r'["“”„$`]|\\$')
_CMD, _POWERSHELL = "the Command Prompt (cmd.exe)", "PowerShell"


def _is_windows() -> bool:
    return sys.platform == "win32"


def _for_cmd(word: str) -> str:
    """Quote a word for the prompt of cmd.exe, and for the program that then splits the line."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # The program takes \" for a quote, and halves the backslashes that stand before any quote.
    escaped = re.sub(r'(\\*)"', r'\1\1\\"', word)
    quoted = '"' + re.sub(r"(\\+)$", r"\1\1", escaped) + '"'
    if '"' not in word and "%" not in word:
        return quoted
    # cmd.exe knows no \", and expands %NAME% even in quotes. So hide the quotes from it, and put a
    # caret before every special character, and at the start of whatever could be a NAME.
    return re.sub(r'[()%!^"<>&|]|(?<=%).', r"^\g<0>", quoted)


def _for_powershell(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if not _SPECIAL_IN_POWERSHELLS_DOUBLE_QUOTES.search(word):
        return f'"{word}"'
    # PowerShell takes typographic apostrophes for single quotes too. Doubling keeps any of them.
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"


def _powershell_for(words: Sequence[str]) -> str:
    """Name the PowerShell that is needed: older ones garble some words, however they are quoted."""
    if any(not word or '"' in word or (" " in word and word.endswith("\\")) for word in words):
        return f"{_POWERSHELL} 7.3 or later"
    return _POWERSHELL


def command_lines(words: Sequence[str]) -> dict[str, str]:
    """Write a command for this computer's shells, by their names; "" stands for any of them."""
    if not _is_windows():
        return {"": shlex.join(words)}
    cmd, powershell = (" ".join(map(quote, words)) for quote in (_for_cmd, _for_powershell))
    name = _powershell_for(words)
    if cmd == powershell and name == _POWERSHELL:
        return {"": cmd}
    return {_CMD: cmd, name: powershell}


def quoted(word: str) -> str:
    """Write one word of advice, if possible in a way that every shell on every system accepts."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    if word and not _SPECIAL_IN_DOUBLE_QUOTES.search(word):
        return f'"{word}"'
    (first, *others) = command_lines([word]).items()
    return " ".join([first[1], *(f"(in {shell}: {text})" for shell, text in others)])
