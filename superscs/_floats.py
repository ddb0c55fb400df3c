"""The limits of double precision, from which every allowance for rounding derives."""

import sys

EPSILON = sys.float_info.epsilon
