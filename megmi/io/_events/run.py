"""What is known of one run's events."""

from dataclasses import dataclass, field

import pandas as pd

from .triggers import Triggers


@dataclass
class RunEvents:
    """All the events of one run: tables by where they come from, in order of precedence.

    Messages for the user are kept by source, and are given only if events from that source are
    used. `doubts` always become warnings, `remarks` only if the user chose no particular events,
    and `notes` are only recorded in the attributes.
    """

    sources: dict[str, pd.DataFrame]
    annotations: pd.DataFrame
    sfreq: float
    triggers: Triggers | None = None
    doubts: dict[str, list[str]] = field(default_factory=dict)
    remarks: dict[str, list[str]] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    table_is_off_triggers: bool = False

    @property
    def problems(self) -> list[str]:
        """Say why trigger channels could not be read."""
        return self.triggers.refusals if self.triggers else []
