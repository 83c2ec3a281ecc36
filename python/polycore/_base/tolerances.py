"""The thresholds that several modules share. One that a single module uses is named at its top."""

import numpy as np

from polycore._core import models, reports, staircase

EPSILON = float(np.finfo(float).eps)
SINGLE_EPSILON = float(np.finfo(np.float32).eps)

# The relative error of a few operations, such as a short sum of products.
FEW_ROUNDINGS = 16 * EPSILON
# That of a whole backward stable reduction, of a moderate order.
ROUNDING_LEVEL = 1e-14

# The least tolerance for a rank: a few units in the last place, so that only rounding is dropped.
TIGHTEST_TOLERANCE = 1e-15

# So small a relative change of coefficients cancels only what divides exactly.
NO_CHANGE = 1e-30

# The relative accuracy of data that comes with no `tol`. It is well above rounding, since the data
# is often the result of a few products.
DEFAULT_TOLERANCE = staircase.default_tolerance
# The same for each entry by itself.
ENTRY_ACCURACY = 256 * EPSILON
# Single-precision data has been rounded, so its structure shows only to about this accuracy.
SINGLE_TOLERANCE = 10 * SINGLE_EPSILON
# No tolerance is widened past this, where it would take terms that matter for zero.
LOOSEST_TOLERANCE = 1e-2

# What is computed from data in one step may have errors this many times those of the data, and
# after a chain of steps, each of which builds on the last, the second factor.
STEP_LOSS = 1e2
CHAIN_LOSS = 1e3

# A computed coefficient under this share of the tolerance is rounding noise, and is made zero. The
# default tolerance times this is ROUNDING_LEVEL.
NOISE_SHARE = 1e-2
# A step that may cancel factors gets no looser a tolerance than this, so that it cannot cancel
# those that differ in their third digit.
LOOSEST_CANCELLATION = 1e-3
# A deflation magnifies the errors of those before it by about this.
STAIR_GROWTH = 4

# A result with a larger relative error gets a warning: the library promises four good digits.
ACCEPTABLE_ERROR = reports.acceptable_error
# Two responses that are compared at a few points must agree there to a digit more.
PROBE_MISFIT = ACCEPTABLE_ERROR / 10
# A transformation with a larger condition number leaves fewer than those.
ILL_CONDITIONED = 1e12
# A division by a matrix up to this condition number costs no digits that matter.
SAFE_CONDITION = 1e3

# Half the digits of a double. An identity that holds to this is true but for rounding errors, since
# a false one misses by far more. A similarity with the reciprocal as its condition number costs
# that many digits on the way in, and the rest on the way out.
HALF_PRECISION = 1e-8
HALF_PRECISION_CONDITION = 1e8
# Two polynomials that a design must make equal agree to this. It leaves two digits for the way from
# a polynomial to its zeros.
POLYNOMIAL_MISFIT = 1e-6
# A loop has its intended transfer matrix to this, at a point beyond its poles, where errors are
# smallest. So it is a digit stricter than ACCEPTABLE_ERROR.
LOOP_MISFIT = 1e-5

# A point of modulus one that lies on neither axis, where the poles of real models gather.
GENERIC_DIRECTION = models.generic_direction
