"""The method `simulated`: real bits, a real decoder and counted errors."""

from dataclasses import dataclass

import numpy as np

from caching.download import Download
from caching.library import Library
from coding.protocols import Code
from phy.arrays import Ints
from phy.transmit import energy
from runs.link import carry
from runs.link.counting import Counter, Outcome
from runs.link.phases import Trials


@dataclass(frozen=True)
class Simulation:
    """Fills the caches, carries every codeword, and reassembles whole files."""

    code: Code

    def count(self, trials: Trials, chosen: Ints, counter: Counter) -> None:
        """Run the trials, which are the `chosen` ones of the counter's batch."""
        plan, library = trials.plan(), trials.library()
        if plan is None:
            return
        caches = [library.cache(user) for user in range(library.placement.users)]
        downloads = [
            Download(user, cache, trials.demands[:, user])
            for user, cache in enumerate(caches)
            if isinstance(cache, Library)
        ]
        wrong, iterations, spent = np.empty(plan.frames.bits.shape), np.empty_like(plan.frames.bits), 0.0
        for frames, piece in carry.pieces(plan):
            sent = carry.send(self.code, piece, library)
            spent += energy(piece.frames.slots, sent.symbols)
            for position, output in enumerate(carry.listen(piece, sent.symbols)):
                decoded = carry.receive(sent.codebooks, piece, position, caches, output).decoded
                for download in downloads:
                    download.store(piece.requests, position, decoded.bits)
                wrong[frames, position] = carry.bit_errors(sent.messages, decoded, piece, position)
                iterations[frames, position] = decoded.iterations
        outcome = Outcome(np.sign(wrong), wrong, iterations, spent)
        counter.add(plan, outcome, chosen, trials.phase.blocks)
        if isinstance(library, Library):
            for user, download in enumerate(downloads):
                for trial, file in zip(chosen, trials.demands[:, user], strict=True):
                    counter.wrong_file[trial, user] |= not np.array_equal(
                        download.file(file), library.file(file)
                    )
