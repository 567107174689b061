"""What is known of one run's events."""

from dataclasses import dataclass, field

import pandas as pd

from .triggers import Triggers


@dataclass
class RunEvents:
    """All the events of one run: tables by where they come from, in order of precedence.

    The three kinds of sentence are kept by source, and matter only if that source is used.
    """

    sources: dict[str, pd.DataFrame]
    annotations: pd.DataFrame
    sfreq: float
    triggers: Triggers | None = None
    doubts: dict[str, list[str]] = field(default_factory=dict)  # warned of
    remarks: dict[str, list[str]] = field(default_factory=dict)  # warned of, if all are taken
    notes: dict[str, list[str]] = field(default_factory=dict)  # only recorded
    table_is_off_triggers: bool = False

    @property
    def problems(self) -> list[str]:
        """Say why trigger channels could not be read."""
        return self.triggers.refusals if self.triggers else []
