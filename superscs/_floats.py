"""The limits of double precision, from which every allowance for rounding derives."""

import math
import sys

EPSILON = sys.float_info.epsilon
ROUNDOFF = 10.0 ** math.floor(math.log10(EPSILON / 2))  # the most that one operation loses, as a power of ten: 1e-16
TINY = 1e-300  # in place of a zero that would be divided by
