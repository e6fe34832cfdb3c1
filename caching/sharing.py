"""Any cache size: how a file is split among the values of t, where each part has the paper's placement."""

from fractions import Fraction
from math import comb

_TYPED = 5e-4  # a share this near to t/Λ is t/Λ, as 0.333 is a third
_NEGLIGIBLE = 1e-9  # of the delivered bits; a smaller part of a decentralised file is left out


def file_shares(caches: int, cached: Fraction | float, *, decentralised: bool) -> dict[int, Fraction]:
    """The share of a file that just t of the caches hold, for t up to `caches`, if each holds `cached` of it.

    A centralised placement uses the two nearest t. A decentralised one puts each bit in each cache by chance.

    >>> {t: float(share) for t, share in file_shares(6, 0.25, decentralised=False).items()}
    {1: 0.5, 2: 0.5}
    >>> {t: float(share) for t, share in file_shares(2, 0.25, decentralised=True).items()}
    {0: 0.5625, 1: 0.375, 2: 0.0625}
    """
    m = Fraction(cached)
    if decentralised:
        shares = {t: comb(caches, t) * m**t * (1 - m) ** (caches - t) for t in range(caches + 1)}
        return {t: share for t, share in shares.items() if share > _NEGLIGIBLE * (1 - shares[caches])}
    nearest = round(m * caches)
    if nearest < caches and abs(m - Fraction(nearest, caches)) <= _TYPED:
        return {nearest: Fraction(1)}
    t, above = divmod(m * caches, 1)
    return {t: 1 - above, t + 1: above}


def subfile_count(caches: int, shares: dict[int, Fraction], *, decentralised: bool) -> int:
    """The parts of a file with these `shares`."""
    return 2**caches if decentralised and len(shares) > 1 else sum(comb(caches, t) for t in shares)
