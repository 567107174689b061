"""What `inspect` found, as text and as HTML."""

import textwrap
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

_MOST_EVENTS_LISTED = 40
_MOST_DRAWN = 16
_WIDTH, _LABEL_WIDTH, _ROW_HEIGHT = 760, 170, 20  # of the drawing, in pixels
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def _printable(text: object, most: int | None = None) -> str:
    """Escape control characters, which a terminal would act on, and shorten a long name."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))
    return shown if most is None or len(shown) <= most else shown[: most - 1] + "…"


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """What a recording holds. See `megmi.inspect`."""

    name: str
    format: str
    sfreq: float
    duration: float
    extent: str
    channels: pd.DataFrame
    bad_channels: list[str]
    events: pd.DataFrame
    triggers: list[str]
    notes: list[str]
    call: str
    _onsets: pd.DataFrame
    _stretches: list[tuple[float, float, str]]
    _end: float

    def _facts(self) -> dict[str, str]:
        return {
            "Format": self.format,
            "Rate": f"{self.sfreq:.6g} Hz",
            "Length": self.extent,
            "Bad channels": _printable(", ".join(self.bad_channels)) or "none",
        }

    def _tables(self) -> dict[str, list[list[str]]]:
        channels = [["type", "count", "left", "midline", "right", "side unknown"]]
        channels += [[kind, *map(str, counts)] for kind, *counts in self.channels.itertuples()]
        events = [["name", "code", "from", "count", "typical interval"]]
        for name, code, source, count, interval in self.events[:_MOST_EVENTS_LISTED].to_numpy():
            events.append(
                [
                    _printable(name, 48),
                    "" if np.isnan(code) else f"{code:.15g}",
                    _printable(source, 24),
                    str(count),
                    "" if np.isnan(interval) else f"{interval:.4g} s",
                ]
            )
        if (more := len(self.events) - _MOST_EVENTS_LISTED) > 0:
            events.append([f"and {more} more, in .events", "", "", "", ""])
        return {"Channels": channels, "Events": events if len(events) > 1 else [["none"]]}

    def _lists(self) -> dict[str, list[str]]:
        lists = {"Triggers": self.triggers, "Notes": self.notes}
        return {title: list(map(_printable, items)) for title, items in lists.items() if items}

    def __repr__(self) -> str:
        lines = [_printable(self.name)]
        lines += [f"  {label + ':':14}{value}" for label, value in self._facts().items()]
        for title, rows in self._tables().items():
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["", title]
            lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        for title, items in self._lists().items():
            lines += ["", title]
            for item in items:
                lines += textwrap.wrap(
                    item,
                    100,
                    initial_indent="  - ",
                    subsequent_indent="    ",
                    break_long_words=False,
                    break_on_hyphens=False,
                )
        return "\n".join([*lines, "", "To read it", f"  {self.call}"])

    def _repr_html_(self) -> str:
        def table(rows: list[list[str]], head: bool) -> str:
            tags = ["th" if head and not at else "td" for at in range(len(rows))]
            body = "".join(
                "<tr>"
                + "".join(f'<{tag} style="text-align:left">{_text(cell)}</{tag}>' for cell in row)
                + "</tr>"
                for tag, row in zip(tags, rows, strict=True)
            )
            return f'<table style="margin:0.2em 0 0.8em">{body}</table>'

        blocks = {_printable(self.name): table(list(map(list, self._facts().items())), False)}
        sections = [
            *blocks.items(),
            *((title, table(rows, len(rows) > 1)) for title, rows in self._tables().items()),
        ]
        columns = "".join(f"<div><b>{_text(title)}</b>{body}</div>" for title, body in sections)
        parts = [
            f'<div style="display:flex;flex-wrap:wrap;gap:0 2em">{columns}</div>',
            self._drawing(),
        ]
        for title, items in self._lists().items():
            listed = "".join(f"<li>{_text(item)}</li>" for item in items)
            parts.append(f'<b>{title}</b><ul style="margin:0.2em 0 0.8em">{listed}</ul>')
        call = f'<pre style="white-space:pre-wrap;margin:0.2em 0">{escape(self.call)}</pre>'
        classes = "megmi-summary tex2jax_ignore mathjax_ignore"
        return f'<div class="{classes}">{"".join(parts)}<b>To read it</b>{call}</div>'

    def _drawing(self) -> str:
        """Draw a row of ticks for each kind of event, over the bad stretches."""
        if not (self._end > 0 and (len(self.events) or self._stretches)):
            return ""
        kinds = (
            self.events.nlargest(_MOST_DRAWN, "count").sort_index()
            if len(self.events)
            else self.events
        )
        height, scale = _ROW_HEIGHT * max(len(kinds), 1), (_WIDTH - _LABEL_WIDTH - 20) / self._end

        def across(seconds: np.ndarray | float) -> np.ndarray:
            return np.round(_LABEL_WIDTH + scale * np.clip(seconds, 0, self._end), 1)

        def label(x: float, y: float, text: str, anchor: str) -> str:
            place = f'x="{x}" y="{y}" text-anchor="{anchor}"'
            return f'<text {place} fill="currentColor">{_text(text, "tspan")}</text>'

        spans = {(across(start), across(stop)) for start, stop, _ in self._stretches}
        shapes = [
            f'<rect x="{left}" width="{max(right - left, 1.5):.1f}" height="{height}" '
            'fill="#888" opacity="0.35"/>'
            for left, right in sorted(spans)
        ]
        for row, (name, source) in enumerate(zip(kinds["name"], kinds["source"], strict=True)):
            own = self._onsets[(self._onsets["name"] == name) & (self._onsets["source"] == source)]
            places = np.unique(across(own["onset"].dropna().to_numpy(dtype=float)))
            ticks = "".join(f"M{x} {_ROW_HEIGHT * row + 3}v{_ROW_HEIGHT - 6}" for x in places)
            shapes.append(
                f'<path d="{ticks}" stroke="{_COLOURS[row % len(_COLOURS)]}" stroke-width="1.5"/>'
            )
            shapes.append(
                label(_LABEL_WIDTH - 8, _ROW_HEIGHT * row + 14, _printable(name, 20), "end")
            )
        decade = 10 ** np.floor(np.log10(self._end / 8))
        step = next(n * decade for n in (1, 2, 5, 10) if self._end / (n * decade) <= 8)
        seconds = step * np.arange(int(self._end / step + 1e-9) + 1)
        axis = "".join(f"M{x} {height}v4" for x in across(seconds))
        shapes.append(
            f'<path d="M{_LABEL_WIDTH} {height}H{across(self._end)}{axis}" stroke="currentColor"/>'
        )
        shapes += [label(float(across(t)), height + 17, f"{t:.6g}", "middle") for t in seconds]
        caption = "time (s)"
        if spans:
            caption += "; grey: bad stretches and breaks"
        if len(kinds) < len(self.events):
            caption += f"; the {_MOST_DRAWN} commonest events"
        shapes.append(label((_LABEL_WIDTH + _WIDTH - 20) / 2, height + 34, caption, "middle"))
        return (
            f'<svg role="img" aria-label="Events over time" viewBox="0 0 {_WIDTH} {height + 42}" '
            f'width="{_WIDTH}" font-size="12" style="display:block;max-width:100%">'
            f"{''.join(shapes)}</svg>"
        )


def _text(text: str, tag: str = "span") -> str:
    """Escape a user's text. A dollar sign stands alone, so that Jupyter sees no formula."""
    return escape(text).replace("$", f"<{tag}>$</{tag}>")
