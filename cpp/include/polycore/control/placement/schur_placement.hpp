/// Pole placement on the Schur form, one diagonal block at a time (Varga, 1981).
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/reductions/schur/block_swap.hpp"
#include "polycore/reductions/schur/schur.hpp"
#include "polycore/support/small_matrix.hpp"

namespace polycore::detail {

/// Finds a K that gives A - B K the poles, for any multiplicities and any rank of B.
///
/// Feedback from the last Schur vectors changes only the eigenvalues of the last block. That block
/// gets the nearest poles, by a small gain, and is then swapped to the top, out of the way. An
/// uncontrollable pair gives a huge or infinite gain.
template <class Scalar>
class SchurPlacement {
 public:
  /// @param poles  For real data, as `pair_conjugates` leaves them.
  [[nodiscard]] Status compute(ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> b,
                               const Vector<Complex>& poles, Matrix<Scalar>& gain,
                               lapack::Workspace& work) {
    const Index n = a.rows();
    t_.assign(a);
    if (const Status status = schur_.compute(t_, z_, work); status != Status::ok) return status;
    inputs_.resize(b.cols(), n);
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < b.cols(); ++i) inputs_(i, j) = b.col(i).dot(z_.view().col(j));
    }
    singles_.clear();
    pairs_.clear();
    for (const Complex pole : poles) {
      if (is_complex<Scalar> || pole.imag() == 0) {
        singles_.push_back(pole);
      } else if (pole.imag() > 0) {
        pairs_.push_back(pole);
      }
    }
    gain.setZero(b.cols(), n);
    step_.resize(b.cols(), 2);
    weakest_ = 1;
    for (top_ = 0; top_ < n;) {
      const Index size = assign_last_block();
      for (Index k = 0; k < size; ++k) {
        const Index column = n - size + k;
        for (Index i = 0; i < n; ++i)
          gain.col(i) += step_.col(k) * Eigen::numext::conj(z_(i, column));
        for (Index i = top_; i < n; ++i) t_(i, column) -= inputs_.col(i).dot(step_.col(k));
      }
      // The last few blocks may be as good as lost, and LAPACK's swap must not see NaN.
      if (!(step_.leftCols(size).squaredNorm() < 0x1p400)) return Status::no_solution;
      for (Index start = n - size; start > top_;) {
        const Index above = order_of_block_before(start);
        start -= above;
        exchange(start, above, size);
      }
      top_ += size;
    }
    return Status::ok;
  }

  /// The least coupling of a block to the inputs, for a B of norm about one.
  [[nodiscard]] double weakest_link() const { return std::sqrt(weakest_); }

 private:
  [[nodiscard]] Index order_of_block_before(Index end) const {
    return end - 2 >= top_ && t_(end - 1, end - 2) != 0.0 ? 2 : 1;
  }

  static Complex take_nearest(std::vector<Complex>& poles, Complex value) {
    const auto nearest =
        std::ranges::min_element(poles, {}, [&](Complex pole) { return std::norm(pole - value); });
    std::swap(*nearest, poles.back());
    const Complex pole = poles.back();
    poles.pop_back();
    return pole;
  }

  /// Sets the leading columns of `step_` to the gain for the last block, and returns its order.
  Index assign_last_block() {
    const Index last = t_.rows() - 1;
    if constexpr (!is_complex<Scalar>) {
      const bool pair = order_of_block_before(last + 1) == 2;
      if (!pair && singles_.empty() && order_of_block_before(last) == 2) exchange(last - 2, 2, 1);
      if (pair || singles_.empty()) {
        assign_two();
        return 2;
      }
    }
    Scalar change = t_(last, last);
    const Complex pole = take_nearest(singles_, change);
    if constexpr (is_complex<Scalar>) {
      change -= pole;
    } else {
      change -= pole.real();
    }
    weakest_ = std::min(weakest_, inputs_.col(last).squaredNorm());
    step_.col(0) = inputs_.col(last) * (change / inputs_.col(last).squaredNorm());
    return 1;
  }

  /// Takes the smaller of two gains: through the strongest input direction, and through two.
  void assign_two() {
    using Row = SmallMatrix<double, 1, 2>;
    using Square = SmallMatrix<double, 2, 2>;
    const Index k = t_.rows() - 2;
    const Square t = Square::at(t_, k, k);
    const double mean = t.trace() / 2;
    const Complex eigenvalue(mean, std::sqrt(std::max(0.0, t.determinant() - mean * mean)));
    Square target{};
    if (pairs_.empty()) {
      target(0, 0) = take_nearest(singles_, mean).real();
      target(1, 1) = take_nearest(singles_, mean).real();
    } else {
      const Complex pole = take_nearest(pairs_, eigenvalue);
      const double turn = std::copysign(pole.imag(), t(0, 1) - t(1, 0));
      target = {pole.real(), turn, -turn, pole.real()};
    }

    // The rows of B are u s1 v1^T + w s2 v2^T, and these two columns are s1 v1 and s2 v2.
    const auto upper = inputs_.col(k);
    const auto lower = inputs_.col(k + 1);
    const double half_gap = (upper.squaredNorm() - lower.squaredNorm()) / 2;
    const double product = upper.dot(lower);
    const double lead = std::abs(half_gap) + std::sqrt(half_gap * half_gap + product * product);
    Row u = half_gap >= 0 ? Row{lead, product} : Row{product, lead};
    u = u.squared_norm() > 0 ? u / std::sqrt(u.squared_norm()) : Row{1, 0};
    const Row w{-u(0, 1), u(0, 0)};
    directions_.resize(inputs_.rows(), 2);
    directions_.col(0) = upper * u(0, 0) + lower * u(0, 1);
    directions_.col(1) = upper * w(0, 0) + lower * w(0, 1);
    const double strong = directions_.col(0).squaredNorm();
    directions_.col(1) -=
        directions_.col(0) * (directions_.col(0).dot(directions_.col(1)) / strong);
    const double weak = directions_.col(1).squaredNorm();

    const Row wt = w * t;
    const double link = wt(0, 0) * u(0, 0) + wt(0, 1) * u(0, 1);
    const Row ackermann = (wt * t - wt * target.trace() + w * target.determinant()) / link;
    const Row first = u * (t - target);
    const Row second = w * (t - target);
    const double size_by_two = first.squared_norm() / strong + second.squared_norm() / weak;
    const bool by_two =
        weak > epsilon * epsilon * strong && !(ackermann.squared_norm() / strong <= size_by_two);
    weakest_ = std::min(weakest_, by_two ? weak : strong * link * link / t.squared_norm());
    for (int j = 0; j < 2; ++j) {
      step_.col(j) = directions_.col(0) * ((by_two ? first : ackermann)(0, j) / strong);
      if (by_two) step_.col(j) += directions_.col(1) * (second(0, j) / weak);
    }
  }

  /// Rows above `top_` are finished, and are left as they are.
  void exchange(Index start, Index upper, Index lower) {
    exchange_blocks(t_, top_, start, upper, lower, [&](const auto& u) {
      turn_columns(&z_(0, start), z_.stride(), z_.rows(), u);
      turn_columns(&inputs_(0, start), inputs_.rows(), inputs_.rows(), u);
    });
  }

  PaddedMatrix<Scalar> t_, z_;
  Matrix<Scalar> inputs_;  ///< B^H Z
  Matrix<Scalar> step_, directions_;
  std::vector<Complex> singles_, pairs_;  ///< The poles that are still to be placed.
  Index top_ = 0;
  double weakest_ = 1;  ///< Squared.
  SchurReduction<Scalar> schur_;
};

}  // namespace polycore::detail
