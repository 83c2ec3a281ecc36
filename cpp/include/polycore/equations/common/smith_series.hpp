/// The solution of X = A X B + Q as the sum of A^j Q B^j, of which each step doubles the number of
/// terms (Smith, 1968). It is not backward stable, so its callers check what it gives.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/support/scaling.hpp"
#include "polycore/support/simd/lane_matrix.hpp"

namespace polycore::detail::lanes {

/// A = factor A in the lanes that are `kept`, and zero in the others. It also clears the entries
/// whose products would be subnormal, which take the processor a hundred times as long.
template <class Number, class Real>
void scale_and_flush(LaneMatrix<Number>& a, Real factor, simd::MaskOf<Real> kept) {
  using namespace simd;
  const Real least = select(kept, Real(0x1p-400), Real(not_a_number));
  const Number zero = as<Number>(Real(0.0));
  a.generate([&](Index i, Index j) {
    const Number entry = a(i, j) * factor;
    return select(abs1(entry) >= least, entry, zero);
  });
}

/// The size of step k is the product of the norms of A^(2^k) and B^(2^k).
struct SeriesLimits {
  double remainder;  ///< The series ends before a step whose size is at most this.
  double growth;     ///< No step may be larger.
  Index steps;
  Index patience;  ///< After so many, the sizes must fall quickly enough to end in time.
};

template <class Number>
class SmithSeries {
 public:
  using Real = simd::RealOf<Number>;
  using Flags = simd::MaskOf<Real>;

  int workers = 1;  ///< With two or more, large products get a second thread.

  /// Squares A and B in the `open` lanes. A null B stands for A^H.
  /// @return The lanes in which the series converges within the limits.
  Flags prepare(const LaneMatrix<Number>& a, const LaneMatrix<Number>* b, SeriesLimits limits,
                Flags open) {
    using namespace simd;
    has_right_ = b != nullptr;
    Flags converged{};
    Real last_size = 0.0;
    reach_ = 1.0;
    steps_ = 0;
    for (Index k = 0; k < limits.steps && any(open); ++k) {
      LaneMatrix<Number>& left = next_power(left_, a, k);
      LaneMatrix<Number>& right = has_right_ ? next_power(right_, *b, k) : left;
      const Real left_norm = left.norm();
      const Real right_norm = has_right_ ? right.norm() : left_norm;
      const Real size = left_norm * right_norm;
      open = open && size <= limits.growth;
      if (k > 0 && k >= limits.patience)
        open = open && forecast(size, last_size, limits.steps - 1 - k) <= limits.remainder;
      // One radius may be large if the other is small, so the two norms are kept level.
      const Real shift = select(size > 0.0, floor_power_of_two(sqrt(right_norm / left_norm)), 1.0);
      scale_and_flush(left, shift, open);
      if (has_right_) scale_and_flush(right, 1.0 / shift, open);
      reach_ = select(open, reach_ + times_power_of_two(1.0, static_cast<int>(k)) * size, reach_);
      converged = converged || (open && size * size <= limits.remainder);
      if (any(open && converged)) steps_ = k + 1;
      open = open && !converged;
      last_size = size;
    }
    return converged;
  }

  /// About the sum of |A^j| |B^j|, which bounds the norm of the inverse operator.
  [[nodiscard]] Real reach() const { return reach_; }

  /// Overwrites Q with X. Where both are `hermitian`, little more than half of X is computed.
  void sum(LaneMatrix<Number>& x, Flags hermitian) {
    if (term_.rows() != x.rows()) product_ = term_ = LaneMatrix<Number>(x.rows(), x.cols());
    const Part part = part_to_mirror(hermitian);
    for (Index k = 0; k < steps_; ++k) {
      multiply<Op::plain, Op::plain>(left_[k], x, product_, Part::whole, workers);
      if (has_right_) {
        multiply<Op::plain, Op::plain>(product_, right_[k], term_, part, workers);
      } else {
        multiply<Op::plain, Op::adjoint>(product_, left_[k], term_, part, workers);
      }
      add_part(x, term_, part);
      mirror_upper(x, hermitian);
    }
  }

 private:
  LaneMatrix<Number>& next_power(std::vector<LaneMatrix<Number>>& powers,
                                 const LaneMatrix<Number>& first, Index k) const {
    if (std::ssize(powers) == k) powers.emplace_back(first.rows(), first.cols());
    if (k == 0) return powers[0] = first;
    multiply<Op::plain, Op::plain>(powers[k - 1], powers[k - 1], powers[k], Part::whole, workers);
    return powers[k];
  }

  /// The squared size after some more steps, if the terms keep falling at their present rate.
  static Real forecast(Real size, Real last_size, Index steps) {
    const auto bounded = [](Real x) { return simd::min(simd::max(x, Real(1e-50)), Real(1e50)); };
    Real ratio = bounded(size / last_size);
    for (Index k = 0; k < steps; ++k) {
      ratio = bounded(ratio * ratio);
      size = bounded(size * ratio);
    }
    return size * size;
  }

  Real reach_ = 1.0;
  std::vector<LaneMatrix<Number>> left_, right_;
  LaneMatrix<Number> product_, term_;
  Index steps_ = 0;
  bool has_right_ = false;
};

}  // namespace polycore::detail::lanes
