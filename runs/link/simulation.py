"""The method `simulated`: real bits, a real decoder and counted errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Ints
from caching.download import Download
from caching.library import EndlessLibrary, Library, Store
from coding.protocols import Code
from phy.transmit import energy
from runs.link import transceiver
from runs.link.counting import Counter, Outcome
from runs.link.phases import Trials
from runs.link.plan import Plan


@dataclass(frozen=True)
class Simulation:
    """Fills the caches, carries every codeword, and reassembles whole files."""

    code: Code

    def count(self, trials: Trials, chosen: Ints, counter: Counter) -> None:
        """Run the trials, which are the `chosen` ones of the counter's batch."""
        plan, library = trials.plan(), trials.library()
        if plan is None:
            return
        caches = _caches(library)
        downloads = [
            Download(user, cache, trials.demands[:, user])
            for user, cache in enumerate(caches)
            if isinstance(cache, Library)
        ]
        counter.add(trials.phase, chosen, plan, self.outcome(plan, library, downloads, caches))
        if isinstance(library, Library):
            for user, download in enumerate(downloads):
                for trial, file in zip(chosen, trials.demands[:, user], strict=True):
                    counter.wrong_file[trial, user] |= not np.array_equal(
                        download.file(file), library.file(file)
                    )

    def outcome(
        self,
        plan: Plan,
        library: Library | EndlessLibrary,
        downloads: Sequence[Download] = (),
        caches: Sequence[Store] | None = None,
    ) -> Outcome:
        """Send and decode the plan's codewords. The `downloads` get the decoded bits."""
        caches = _caches(library) if caches is None else caches
        shape, spent = plan.frames.bits.shape, 0.0
        wrong, iterations, skipped = np.empty(shape), np.empty(shape, np.int64), None
        for frames, piece in transceiver.pieces(plan):
            sent = transceiver.send(self.code, piece, library)
            spent += energy(piece.frames.slots, sent.symbols)
            for position, output in enumerate(transceiver.listen(piece, sent.symbols)):
                decoded = transceiver.receive(
                    sent.codebooks, piece.requests, position, caches, output
                ).decoded
                for download in downloads:
                    download.store(piece.requests, position, decoded.bits)
                wrong[frames, position] = transceiver.bit_errors(sent.messages, decoded, piece, position)
                iterations[frames, position] = decoded.iterations
                if decoded.osd_skipped is not None:
                    skipped = np.zeros(shape, bool) if skipped is None else skipped
                    skipped[frames, position] = decoded.osd_skipped
        return Outcome(np.sign(wrong), wrong, iterations, spent, osd_skipped=skipped)


def _caches(library: Library | EndlessLibrary) -> list[Library | EndlessLibrary]:
    return [library.cache(user) for user in range(library.placement.users)]
