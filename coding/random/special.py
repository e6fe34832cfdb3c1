"""Special functions in logarithms, for probabilities far below the smallest float.

SciPy's versions underflow there, and kernels that call them cannot be cached. Every function here takes a
bounded number of steps, whatever the number n of complex dimensions.
"""

from math import copysign, erfc, exp, expm1, lgamma, log, log1p, pi, sqrt

from _cachelink.jit import kernel


@kernel
def mills_ratio(z: float) -> float:
    """Q(z)/φ(z) for z ≥ 0."""
    if z < 25:
        return sqrt(pi / 2) * exp(z * z / 2) * erfc(z / sqrt(2))
    q = 1 / (z * z)
    return (1 - q * (1 - 3 * q * (1 - 5 * q))) / z


@kernel
def log_normal_tail(z: float) -> float:
    """ln Q(z)."""
    if z < 25:
        return log(erfc(z / sqrt(2)) / 2)
    return log(mills_ratio(z) / sqrt(2 * pi)) - z * z / 2


@kernel
def log_ball(n: float, centre: float, radius: float) -> float:
    """ln P(‖X − c‖² ≤ `radius`) for X ~ CN(0, I_n) and ‖c‖² = `centre`: a noncentral chi-square CDF.

    Sums the series where it is short. Elsewhere the second-order expansion of Daniels (1987) is within 2e-4.
    """
    size = sqrt(n * n + 4 * centre * radius)
    if size < 50 and radius < 500:
        newest = term = total = 1.0
        k = 0
        while term > 1e-13 * total:
            k += 1
            newest *= radius * centre / ((n + k) * k)
            term = term * radius / (n + k) + newest
            total += term
        return min(n * log(radius) - lgamma(n + 1) - centre - radius + log(total), 0.0)
    # The saddlepoint scales the variance of X by q, where n q + centre q² = radius.
    q = 2 * radius / (n + size)
    w, correction = _ball_expansion(n, centre, q)
    if abs(w) < 0.03:  # the correction is smooth at the mean, but its terms cancel
        correction = _ball_expansion(n, centre, 1 + copysign(0.03, -w) / sqrt(n + 2 * centre))[1]
    beyond = log((mills_ratio(abs(w)) + copysign(1.0, w) * correction) / sqrt(2 * pi)) - w * w / 2
    return beyond if w >= 0 else log1p(-exp(beyond))


@kernel
def _ball_expansion(n: float, centre: float, q: float) -> tuple[float, float]:
    """The signed root w of the exponent, and c in P = Q(w) + c φ(w)."""
    w = copysign(sqrt(2 * (n * max(q - 1 - log(q), 0.0) + centre * (q - 1) ** 2)), 1 - q)
    variance = n + 2 * centre * q
    u = (1 - q) * sqrt(variance)
    skewness = (2 * n + 6 * centre * q) / (variance * sqrt(variance))
    kurtosis = (6 * n + 24 * centre * q) / (variance * variance)
    second = (kurtosis / 8 - 5 * skewness**2 / 24) / u + skewness / (2 * u * u) - 1 / u**3 + 1 / w**3
    return w, 1 / u - 1 / w + second


@kernel
def log_cap(n: float, along: float, across: float) -> float:
    """ln of the share of directions in 2n real dimensions that lie closer to an axis than a given vector.

    The vector has the component `along` the axis and the energy `across` it. This is the incomplete beta
    function I_x(a, a), with a = n − ½ and x = (1 − cos θ)/2.
    """
    a, log_sine2 = n - 0.5, -log1p(along * along / across)
    z = sqrt(-(2 * a - 0.5) * log_sine2)
    if a > 100 and z < 5:  # Hill's (1970) normal deviate of Student's t, where the fraction below is slow
        small = log_normal_tail(z + (z**3 + 3 * z) / (48 * (2 * a - 0.5) ** 2))
    else:
        x = exp(log_sine2) / (2 + 2 * sqrt(-expm1(log_sine2)))
        # DLMF 8.17.22, by the forward recurrence with the denominator kept at 1.
        before, fraction, ratio = 0.0, 1.0, 1.0
        for m in range(200):
            previous = fraction
            for d in (
                -(a + m) * (2 * a + m) * x / ((a + 2 * m) * (a + 2 * m + 1)),
                (m + 1) * (a - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)),
            ):
                scale = 1 / (1 + d * ratio)
                before, fraction, ratio = fraction * scale, (fraction + d * before) * scale, scale
            if abs(fraction - previous) < 1e-9 * fraction:
                break
        small = a * (log_sine2 - log(4)) + lgamma(2 * a) - 2 * lgamma(a) + log(fraction / a)
    return small if along >= 0 else log1p(-exp(small))


@kernel
def sphere_cumulants(n: float, kappa: float) -> tuple[float, float, float]:
    """ln E exp(−κ d), and the mean and variance of d under that tilt, for κ ≥ 0.

    d = 1 − cos θ for a uniform direction in 2n real dimensions, so the transform is a Bessel function
    I_(n−1)(κ): its series for small arguments, else Debye's expansion (DLMF 10.41.3), within 1e-6.
    """
    order = n - 1
    w = sqrt(order * order + kappa * kappa)
    if w < 20:
        term, total, slope, k = 1.0, 1.0, 0.0, 0
        while term > 1e-13 * total:
            term /= n + k
            slope += term
            k += 1
            term *= kappa * kappa / (4 * k)
            total += term
        ratio = slope / (2 * total)  # E cos θ / κ
        return log(total) - kappa, 1 - kappa * ratio, 1 - (kappa * ratio) ** 2 - (2 * n - 1) * ratio
    r = 1 / w
    p, excess = (order * r) ** 2, order * order / (w + kappa)  # excess = w − κ
    third = (375 - p * (4779 - p * (9945 - p * 5525))) / 5760
    series = r * ((3 - 5 * p) / 24 + r * ((1 - p * (6 - 5 * p)) / 16 + r * third))
    value = lgamma(n) + excess - order * log((order + w) / 2) - log(2 * pi * w) / 2 + series
    drift = r * (0.5 + r * ((1 - 5 * p) / 8 + r * (1 - p * (12 - 15 * p)) / 8))
    curvature = order / (order + w) ** 2 + r * r * (0.5 + r * (1 - 10 * p) / 4)
    mean = (order + excess) / (order + w) + kappa * r * drift
    return value, mean, curvature * (kappa * r) ** 2 + (w / (order + w) - drift) * p * r


@kernel
def log_error(log_rivals: float, log_better: float, log_no_worse: float) -> float:
    """ln P(the sent word loses) against independent rivals, with ties broken at random.

    One rival beats the sent word with probability exp(`log_better`), and beats or ties with it with
    exp(`log_no_worse`).
    """
    if log_rivals + log_no_worse < -14:  # at most one rival comes close
        return log_rivals + log_no_worse + log((1 + exp(log_better - log_no_worse)) / 2)
    if log_better >= 0:
        return 0.0
    log_right = -exp(log_rivals + _log_hazard(log_better))
    if log_no_worse > log_better:
        # Given that none is better, each ties with probability q, and E 1/(1 + ties) = (1 − (1 − q)^M)/(M q).
        log_q = min(log_no_worse + log((-expm1(log_better - log_no_worse)) / -expm1(log_better)), 0.0)
        log_words = log_rivals + log1p(exp(-log_rivals))
        if log_words + log_q > -30:
            log_right += log(-expm1(-exp(log_words + _log_hazard(log_q)))) - log_words - log_q
    return log(max(-expm1(log_right), 0.0))


@kernel
def _log_hazard(log_p: float) -> float:
    """ln(−ln(1 − p))."""
    return log_p if log_p < -36 else log(-log1p(-exp(log_p)))
