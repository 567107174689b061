"""What ``megmi report`` was asked for, and the command that asks for it again."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from .._core.checks import parse_options


@dataclass(frozen=True)
class Request:
    """The options of ``megmi report``."""

    file: list[str] | None
    events: list[str] | None
    events_file: str | None
    channels: list[str] | None
    left: list[str] | None
    right: list[str] | None
    tmin: float | None
    tmax: float | None
    reject: float | None
    sfreq: float | None
    time_unit: str | None
    stimulus_delay: float | None
    option: list[str] | None
    task: str | None
    session: str | None
    band: tuple[float, float]
    window: tuple[float, float]
    q: list[float]
    max_delay: float
    block: int | None
    seed: int | None
    peak_window: tuple[float, float] = (0.07, 0.14)
    sensors: str | None = None

    def __post_init__(self) -> None:
        if (self.left is None) != (self.right is None):
            raise ValueError(
                "--left and --right go together. Give both, or neither to fit virtual sensors."
            )
        if self.sensors and self.left:
            raise ValueError(
                "--sensors fits virtual sensors, whereas --left and --right use named channels "
                "instead. Give either --sensors, or --left and --right."
            )
        if (self.task or self.session) and not isinstance(self.study(), Path):
            raise ValueError(
                "--task and --session apply only to a BIDS folder. Give the folder as FILE, "
                "or leave these options out."
            )

    def study(self) -> Path | dict[str, str] | None:
        """Return a BIDS folder, or the files by subject, or None for a single recording."""
        paths = [Path(file).expanduser() for file in self.file or []]
        if len(paths) == 1 and any(part.is_dir() for part in paths[0].glob("sub-*")):
            return paths[0]
        if len(paths) < 2:
            return None
        if len({path.resolve() for path in paths}) < len(paths):
            raise ValueError(
                "A file is given twice, and would count as two subjects. Give it once."
            )
        names = [path.name for path in paths]
        return dict(
            zip(
                names if len(set(names)) == len(names) else map(str, paths),
                map(str, paths),
                strict=True,
            )
        )

    def read_options(self) -> dict[str, Any]:
        """Return the arguments for `read`."""
        events: dict[str, list] = {}
        for text in self.events or []:
            name, _, event = text.rpartition("=")
            code = int(event) if event.lstrip("-").isdigit() else event
            events.setdefault(name or event, []).append(code)
        same_name = ("tmin", "tmax", "reject", "sfreq", "time_unit", "stimulus_delay")
        given = {name: getattr(self, name) for name in same_name} | {
            "events": self.events_file,
            "event_id": events or None,
            "picks": [*self.left, *self.right] if self.left and self.right else self.channels,
        }
        known = {name: value for name, value in given.items() if value is not None}
        return known | parse_options(self.option or [])

    def command(self, output: Path) -> list[str]:
        """Return the words of the command, with the defaults too, in case those ever change."""
        # Path drops a folder's final backslash, which Windows PowerShell would garble.
        words = ["megmi", "report", *(str(Path(file)) for file in self.file or [])]
        for field in fields(self)[1:]:
            flag, value = f"--{field.name.replace('_', '-')}", getattr(self, field.name)
            if field.name == "option":
                words += [word for text in value or [] for word in (flag, text)]
            elif value is not None:
                words += [flag, *map(str, value if isinstance(value, list | tuple) else [value])]
        return [*words, "-o", str(output), "--overwrite"]
