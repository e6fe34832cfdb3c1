"""What an archive holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from _cachelink.errors import InputError
from runs.archive.grid import combine, differences
from runs.archive.stream import Stream, StreamKey
from runs.archive.sweep import Sweep

_KINDS = {"link": "the caching link", "curve": "a single code's curve"}


@dataclass
class Contents:
    """The experiments in the order in which they ran, and the counts. The trace is read apart."""

    sweeps: list[Sweep] = field(default_factory=list)
    streams: dict[StreamKey, Stream] = field(default_factory=dict)

    def add(self, sweeps: Sequence[Sweep]) -> None:
        """Record those of the experiments that are not there yet."""
        for sweep in sweeps:
            if sweep not in self.sweeps:
                self.sweeps.append(sweep)

    def check_extension(self, sweeps: Sequence[Sweep]) -> None:
        """Refuse experiments that differ from those here in more than swept values, stop rules and output."""
        if not self.sweeps:
            return
        if (old_kind := self.sweeps[0].kind) != sweeps[0].kind:
            raise InputError(f"it is {_KINDS[old_kind]} there and {_KINDS[sweeps[0].kind]} here")
        for name in {name for sweep in self.sweeps for name in sweep.guessed_files}:
            if any(name in sweep.attachments and name not in sweep.guessed_files for sweep in sweeps):
                raise InputError(
                    f"an earlier release read {name} otherwise there, so the counts must not mix"
                )
        both = [*self.sweeps, *sweeps]
        allowed = differences(self.sweeps) | differences(sweeps)
        for key, values in differences(both).items():
            if key not in allowed:
                there, here = ("not set" if value is None else value for value in (values[0], values[-1]))
                hint = "" if None in values else " (a list of both would extend it)"
                hint = " (`merge` joins curves)" if sweeps[0].kind == "curve" else hint
                raise InputError(f"{key} is {there} there and {here} here{hint}")
        for sweep in sweeps:
            if all(sweep.seed != old.seed for old in self.sweeps):
                raise InputError(
                    f"seed is {self.sweeps[-1].seed} there and {sweep.seed} here (`merge` adds up seeds)"
                )
        combine(both)
