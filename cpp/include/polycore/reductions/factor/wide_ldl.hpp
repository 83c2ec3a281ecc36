/// H = L D L^H for a positive semidefinite H, in wide precision.
///
/// Arithmetic costs so much more than a test that skipping zeros is all the sparsity it needs: a
/// matrix of bandwidth b takes n b^2 / 2 products.
#pragma once

#include <vector>

#include "polycore/support/wide.hpp"

namespace polycore::detail {

template <class Number>
class WideLdl {
 public:
  /// Starts from a zero matrix.
  void reset(Index order) {
    order_ = order;
    lower_.assign(order * (order + 1) / 2, Number());
    inverse_pivots_.assign(order, Wide());
  }

  /// Adds `weight` times v v^H. The nonzero entries of v are at the ascending `places`.
  void add_square(const std::vector<Index>& places, const std::vector<Number>& v,
                  const Wide& weight) {
    for (Index a = 0; a < std::ssize(places); ++a) {
      const Number factor = conjugate(v[a]) * weight;
      Number* const column = &lower_[start(places[a])];
      for (Index b = a; b < std::ssize(places); ++b) {
        Number& entry = column[places[b] - places[a]];
        entry = entry + v[b] * factor;
      }
    }
  }

  /// An unknown whose pivot is lost in rounding is left out: `solve` makes it zero.
  /// @return Whether none was.
  bool factor() {
    constexpr double lost_bits = 236;
    std::vector<double> floors(order_);
    for (Index k = 0; k < order_; ++k) floors[k] = real_part(at(k, k)).log2() - lost_bits;
    bool is_definite = true;
    std::vector<Index> places;
    std::vector<Number> column;
    for (Index k = 0; k < order_; ++k) {
      const Wide pivot = real_part(at(k, k));
      const bool is_kept = pivot.log2() > floors[k] && (pivot - magnitude(pivot)).is_zero();
      is_definite &= is_kept;
      inverse_pivots_[k] = is_kept ? pivot.reciprocal() : Wide();
      places.clear();
      column.clear();
      for (Index i = k + 1; i < order_; ++i) {
        if (at(i, k).is_zero()) continue;
        places.push_back(i);
        column.push_back(at(i, k));
        at(i, k) = at(i, k) * inverse_pivots_[k];
      }
      add_square(places, column, -inverse_pivots_[k]);
    }
    return is_definite;
  }

  [[nodiscard]] const Wide& inverse_pivot(Index k) const { return inverse_pivots_[k]; }

  /// v = L^-1 v
  void forward(std::vector<Number>& v) const {
    for (Index k = 0; k < order_; ++k) {
      if (v[k].is_zero()) continue;
      const Number* const column = &lower_[start(k)];
      for (Index i = k + 1; i < order_; ++i) {
        if (!column[i - k].is_zero()) v[i] = v[i] - column[i - k] * v[k];
      }
    }
  }

  /// v = L^-H v
  void backward(std::vector<Number>& v) const {
    for (Index k = order_ - 1; k >= 0; --k) {
      const Number* const column = &lower_[start(k)];
      for (Index i = k + 1; i < order_; ++i) {
        if (!column[i - k].is_zero()) v[k] = v[k] - conjugate(column[i - k]) * v[i];
      }
    }
  }

  /// v = H^-1 v
  void solve(std::vector<Number>& v) const {
    forward(v);
    for (Index k = 0; k < order_; ++k) v[k] = v[k] * inverse_pivots_[k];
    backward(v);
  }

 private:
  [[nodiscard]] Index start(Index column) const {
    return column * order_ - column * (column - 1) / 2;
  }
  Number& at(Index i, Index j) { return lower_[start(j) + i - j]; }

  Index order_ = 0;
  std::vector<Number> lower_;  ///< Column by column, from the diagonal down.
  std::vector<Wide> inverse_pivots_;
};

}  // namespace polycore::detail
