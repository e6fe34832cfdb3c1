"""The registry of the link's parts. A built-in part is an entry of `PARTS` in a module here.

`runs.parts.own` makes such parts of users' functions and classes.

| Kind | `build` takes | and gives |
|---|---|---|
| placement | the point | a list of `runs.settings.point.Tier` |
| channel | the point, and `weakest` | a `runs.link.channels.channel.Channel` |
| scheme | the point | a `runs.link.schemes.Scheme` |
| scheduler | the point, a `caching.groups.Grouping` and the scheme | a `runs.link.schedulers.Scheduler` |
| precoder | the point | a `runs.link.antennas.streams.Precoder` |
| code | the point | a `coding.protocols.Code`, or a `runs.link.codes.Decoders` |
| rate | the point, a `runs.link.transmitter.Sizing` | a `coding.rates.RateRule` |
"""

from runs.parts.registry import current, find, named, rate_keys, refresh
from runs.settings.part import SELECTORS, Key, Kind, Needs, Part

__all__ = ["SELECTORS", "Key", "Kind", "Needs", "Part", "current", "find", "named", "rate_keys", "refresh"]
