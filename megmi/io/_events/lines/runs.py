"""A line as runs of one level, and what is found on it."""

from dataclasses import dataclass, field

import numpy as np

LONGEST_PULSE = 0.5  # s; a level that lasts longer may be a state, such as a button held down
MUCH_LONGER = 4  # times; a level that outlasts another by this is the background to it


@dataclass
class Decoded:
    """A line's events, and what had to be assumed to find them."""

    samples: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    codes: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    other_codes: np.ndarray | None = None  # a second way to name the same events
    rest: float = 0
    analog: bool = False
    notes: list[str] = field(default_factory=list)  # what is certain
    doubts: list[str] = field(default_factory=list)  # what the user should check
    refusal: str | None = None


@dataclass
class Runs:
    """The first sample and the level of each stretch in which a line does not change."""

    starts: np.ndarray
    levels: np.ndarray
    end: int

    @classmethod
    def of(cls, values: np.ndarray) -> "Runs":
        """Cut a line's samples into runs."""
        starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
        return cls(starts, values[starts], values.size)

    @property
    def lengths(self) -> np.ndarray:
        """How many samples each run lasts."""
        return np.diff(self.starts, append=self.end)

    def relevelled(self, levels: np.ndarray) -> "Runs":
        """Give the runs other levels, and join the neighbours that become equal."""
        changed = Runs.of(levels)
        return Runs(self.starts[changed.starts], changed.levels, self.end)


def commonest(levels: np.ndarray) -> int:
    """Return the level that occurs most often."""
    distinct, counts = np.unique(levels, return_counts=True)
    return int(distinct[counts.argmax()])
