"""What an archive holds."""

from dataclasses import dataclass, field

from runs.archive.stream import Stream, StreamKey
from runs.archive.sweep import Sweep


@dataclass
class Contents:
    """The experiments in the order in which they ran, and the counts. The trace is read apart."""

    sweeps: list[Sweep] = field(default_factory=list)
    streams: dict[StreamKey, Stream] = field(default_factory=dict)

    def add(self, sweep: Sweep) -> None:
        """Record an experiment, unless it is there already."""
        if sweep not in self.sweeps:
            self.sweeps.append(sweep)
