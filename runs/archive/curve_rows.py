"""From the counts of a curve's point to its columns."""

from runs.archive import rows
from runs.archive.rows import Column, Counted, Measures
from runs.counts.intervals import binomial_interval

COLUMNS = {
    "blocks": Column("frames", "Frames that were sent"),
    "decodes": Column("decodes", "The same: each frame is decoded once"),
    "errors": Column("errors", "Frames with a wrong information bit"),
    **{name: rows.COLUMNS[name] for name in ("bler", "bler_low", "bler_high")},
    "bit_errors": Column("errors", "Wrong information bits"),
    **{name: rows.COLUMNS[name] for name in ("ber", "mean_iterations")},
}


def measures(counted: Counted, user: int = -1) -> Measures:
    """The columns and the `caveat`. Frames are independent, so the interval is Clopper and Pearson's."""
    tally = counted.tally
    frames, errors, bit_errors = tally.trials, round(tally.errors[user]), round(tally.bit_errors[user])
    caveats = list(counted.facts.caveats)
    if skipped := tally.osd_skipped[user]:
        caveats.append(
            f"{skipped / frames:.0%} of the frames are too long for the OSD order and had BP alone"
        )
    return {
        "blocks": frames,
        "decodes": frames,
        "errors": errors,
        **dict(zip(("bler", "bler_low", "bler_high"), binomial_interval(errors, frames), strict=True)),
        "bit_errors": bit_errors,
        "ber": bit_errors / int(tally.bits[user]),
        "mean_iterations": float(tally.iterations[user]) / frames,
        "caveat": "; ".join(caveats),
    }
