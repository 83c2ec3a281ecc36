/// Deciding ranks, and keeping a record of how close the decisions were.
#pragma once

#include <algorithm>
#include <tuple>

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// The closest call among the rank decisions of one computation.
///
/// Values are relative to the scale of the data that each decision was about, so decisions on
/// matrices of different norms, and records of different stages, can be merged.
struct RankDecisions {
  /// Kept and dropped values that are closer than this factor are not told apart with confidence.
  static constexpr double safe_gap = 1e3;

  double threshold = 0;  ///< Relative values at or below this count as zero.
  double smallest_kept = infinity;
  double largest_dropped = 0;

  /// Whether `value`, a norm or a singular value of data of size `scale`, counts as nonzero.
  bool keeps(double value, double scale = 1) {
    const double relative = value == 0 ? 0 : value / scale;
    if (relative > threshold) {
      smallest_kept = std::min(smallest_kept, relative);
      return true;
    }
    largest_dropped = std::max(largest_dropped, relative);
    return false;
  }

  /// How many of the singular values `values` count as nonzero.
  Index rank(const Eigen::Ref<const Vector<double>>& values, double scale = 1) {
    Index count = 0;
    for (const double value : values) count += keeps(value, scale) ? 1 : 0;
    return count;
  }

  void merge(const RankDecisions& other) {
    threshold = std::max(threshold, other.threshold);
    smallest_kept = std::min(smallest_kept, other.smallest_kept);
    largest_dropped = std::max(largest_dropped, other.largest_dropped);
  }

  /// The factor between what was kept and what was dropped, or rounding errors if that is larger.
  [[nodiscard]] double gap() const { return smallest_kept / std::max(largest_dropped, epsilon); }
  [[nodiscard]] bool thin() const { return gap() < safe_gap; }

  /// The fields, as Python's `RankDecisions` takes them.
  [[nodiscard]] std::tuple<double, double, double> fields() const {
    return {threshold, smallest_kept, largest_dropped};
  }
};

}  // namespace polycore::detail
