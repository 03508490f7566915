"""Black's formula, which serves stocks, indices, futures and exchange rates alike.

value = ω (A N(ω d) - B N(ω (d - s))),  d = ln(A / B) / s + s / 2

A is today's value of the underlying at expiry, B that of the strike, s is σ √t, and ω is 1 for a
call and -1 for a put.
"""

import numpy as np

from .factors import Floats


def black(sign: Floats, underlying: Floats, strike: Floats, deviation: Floats) -> Floats:
    from scipy.special import ndtr  # slow to import

    with np.errstate(divide="ignore"):  # a price may fall to zero
        d = np.log(underlying / strike)
    signed = sign * deviation
    d /= signed
    d += signed / 2
    value: Floats = ndtr(d)
    value *= underlying
    d -= signed
    value -= strike * ndtr(d, out=d)
    value *= sign
    return value
