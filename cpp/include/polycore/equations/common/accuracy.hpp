/// When a linear matrix equation counts as singular, and its solution as inaccurate.
#pragma once

#include <algorithm>
#include <cmath>

#include "polycore/support/probe.hpp"
#include "polycore/support/report.hpp"

namespace polycore::detail {

/// The equation is singular if a pivot is at most this times the norm of the operator.
inline constexpr double singular_pivot = 4 * epsilon;

/// The solution of a balanced equation is refined until its residual, normalized in the original
/// coordinates, is at most this.
inline constexpr double acceptable_residual = 8 * epsilon;

struct AccuracyPolicy {
  bool always_estimate = false;  ///< Estimate the condition number even if nothing looks wrong.
  double condition_limit = accuracy_limit;

  static AccuracyPolicy for_result(bool single_precision, bool always_estimate) {
    return {always_estimate, single_precision ? single_accuracy_limit : accuracy_limit};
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
