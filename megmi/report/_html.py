"""Pieces of a page that needs no scripts and no other file. All text is escaped."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any, NamedTuple

import xarray as xr

from .._drawing.paper import rendered

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 860px; margin: 2em auto; padding: 0 1em }
img { max-width: 100% }
table { border-collapse: collapse }
th, td { padding: 0.2em 0.8em; border-bottom: 1px solid #ccc; text-align: left }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f4f4f4; padding: 0.6em }
figure { margin: 1.5em 0 }
figcaption { font-size: 0.9em; color: #444 }
dt { font-weight: bold }
dd { margin: 0 0 0.5em 1.5em }
summary { cursor: pointer; font-weight: bold }
.conclusion { font-size: 1.15em }
.reading { border-left: 4px solid #009E73 }
.warnings { border-left: 4px solid #E69F00 }
"""


class Content(NamedTuple):
    """What an analysis gives the page. `conclusion` holds paragraphs of text, and `body` HTML."""

    source: str
    conclusion: list[str]
    body: list[str]
    results: xr.Dataset


def tag(name: str, text: Any, kind: str = "") -> str:
    """Put text into an element, of a class if `kind` is given."""
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{escape(str(text))}</{name}>"


def items(lines: Iterable[str], kind: str = "") -> str:
    """List each line once; no lines give nothing."""
    listed = "".join(tag("li", line) for line in dict.fromkeys(lines))
    return f'<ul class="{kind}">{listed}</ul>' if listed else ""


def reading(lines: Iterable[str]) -> str:
    """List the lines of a reading, each with its label in bold."""
    parts = (line.partition(":") for line in lines)
    listed = (
        f"<li>{tag('strong', label + colon)}{escape(rest)}</li>" for label, colon, rest in parts
    )
    return f'<ul class="reading">{"".join(listed)}</ul>'


def definitions(terms: Mapping[str, str]) -> str:
    """List terms with their meanings."""
    return f"<dl>{''.join(tag('dt', term) + tag('dd', text) for term, text in terms.items())}</dl>"


def figure(picture: Any, description: str, caption: str) -> str:
    """Embed a plot. `description` stands in for the image, and `caption` says how to read it."""
    content = base64.b64encode(rendered(picture, "svg")).decode()
    image = f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{content}">'
    return f"<figure>{image}{tag('figcaption', caption)}</figure>"


def table(header: list[str], rows: list[list[Any]]) -> str:
    """Lay text out in rows."""
    lines = [
        "".join(tag(cell, text) for text in row)
        for cell, row in [("th", header), *(("td", row) for row in rows)]
    ]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def document(title: str, body: Iterable[str]) -> str:
    """Make the whole page."""
    head = f'<meta charset="utf-8">{tag("title", title)}<style>{_STYLE}</style>'
    content = "\n".join([tag("h1", title), *filter(None, body)])
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{content}\n</body></html>\n'
    )
