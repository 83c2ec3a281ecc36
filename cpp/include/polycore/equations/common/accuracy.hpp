/// When a linear matrix equation counts as singular, and its solution as inaccurate.
#pragma once

#include <algorithm>
#include <cmath>

#include "polycore/support/probe.hpp"
#include "polycore/support/report.hpp"
#include "polycore/support/simd/pack.hpp"

namespace polycore::detail {

/// The equation is singular if a pivot is at most this times the norm of the operator.
inline constexpr double singular_pivot = 4 * epsilon;

/// The solution of a balanced equation is refined until its residual, normalized in the original
/// coordinates, is at most this.
inline constexpr double acceptable_residual = 8 * epsilon;

/// A balanced solution has errors of one size in all its entries, and the way back to the user's
/// units may amplify them more than it does the solution. Up to this factor that is ignored. Beyond
/// it, it multiplies the condition number, with as much again to spare.
inline constexpr double harmless_amplification = 16;

/// @param ratio  The size of the balanced solution times the largest scale, over that of X.
template <class Real>
Real counted_amplification(Real ratio) {
  return simd::select(ratio > harmless_amplification, harmless_amplification * ratio, Real(1));
}

struct AccuracyPolicy {
  bool always_estimate = false;  ///< Estimate the condition number even if nothing looks wrong.
  double condition_limit = accuracy_limit;
  bool may_appeal = true;  ///< Whether a doubt gets a `SecondOpinion`.

  /// A caller who asks for the condition number to be checked gets the verdict of that number.
  static AccuracyPolicy for_result(bool single_precision, bool check_condition) {
    return {check_condition, single_precision ? single_accuracy_limit : accuracy_limit,
            !check_condition};
  }

  /// The report on a solution that shows signs of error, whatever is known of its condition.
  [[nodiscard]] Report doubt(double condition) const {
    return {.cause = Cause::ill_conditioned, .condition = std::max(condition, condition_limit)};
  }

  /// The pivots and the growth of the solution bound the condition number from below for free, but
  /// can miss most of it: a Jordan block squares the effect of a small pivot, and a similarity can
  /// hide the growth. So past this bound the condition number is estimated. The square root allows
  /// for the Frobenius norm in the bound.
  [[nodiscard]] double suspicion_limit(Index order) const {
    if (always_estimate) return 0;
    return std::min(1e5 * std::sqrt(static_cast<double>(order)), 1e-2 * condition_limit);
  }
};

}  // namespace polycore::detail
