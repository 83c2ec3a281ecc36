/// The controllability staircase form of a pair (A, B).
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/reductions/elementary/householder.hpp"
#include "polycore/reductions/elementary/two_sided_reflection.hpp"
#include "polycore/reductions/factor/svd.hpp"
#include "polycore/reductions/staircase/rank_decisions.hpp"
#include "polycore/support/product.hpp"
#include "polycore/support/report.hpp"

namespace polycore::detail {

/// The relative accuracy of data that comes with no tolerance. It is well above rounding, since the
/// data is often the result of a few products.
inline constexpr double default_data_tolerance = 1e-12;

/// The same for the links of a staircase.
inline double default_pair_tolerance(Index order) {
  return epsilon * static_cast<double>(std::max<Index>(order * order, 1000));
}

/// Replaces independent columns V by the D in their span for which D^H V = I. With V = Q R by
/// Gram-Schmidt, that is Q R^-H. `r` is scratch.
template <class Scalar>
void make_dual_basis(Matrix<Scalar>& v, Matrix<Scalar>& r) {
  const Index count = v.cols();
  r.resize(count, count);
  for (Index k = 0; k < count; ++k) {
    v.col(k) *= r(k, k) = 1 / v.col(k).norm();
    for (Index j = k + 1; j < count; ++j) v.col(j) -= (r(k, j) = v.col(k).dot(v.col(j))) * v.col(k);
  }
  for (Index k = count - 1; k >= 0; --k) {
    for (Index j = k + 1; j < count; ++j)
      v.col(k) -= Scalar(Eigen::numext::conj(r(k, j))) * v.col(j);
    v.col(k) *= r(k, k);
  }
}

/// A state-space model, with the sizes against which parts of A and B are judged negligible.
template <class Scalar>
struct Realization {
  Matrix<Scalar> a, b, c;
  double a_norm = 0;
  double b_norm = 0;
};

/// Replaces (A, B, C) by (Z^H A Z, Z^H B, C Z) for a unitary Z, so that
///
///              [ B_1 | A_11 A_12 ...  A_1k | *   ]
///              [  0  | A_21 A_22 ...  A_2k | *   ]
///     [B | A] = [  0  |  0   A_32 ...  A_3k | *   ]
///              [  0  |  0    0   ...  A_kk | *   ]
///              [  0  |  0    0   ...   0   | A_u ].
///
/// B_1 and the blocks A_21, A_32, ... have full row rank, and are upper triangular where they are
/// square. The eigenvalues of A_u are the uncontrollable modes (Paige, 1981; Van Dooren, 1981).
/// About 10 n^3 / 3 flops. For Z itself let C be the identity.
template <class Scalar>
class ControllabilityStaircase {
 public:
  /// The entries must be finite, and far from overflow.
  [[nodiscard]] Status compute(Realization<Scalar>& model, double tolerance) {
    const Index n = model.a.rows();
    decisions_ = {tolerance};
    block_sizes_.clear();
    for (order_ = 0; order_ < n;) {
      const bool first = order_ == 0;
      const Index width = first ? model.b.cols() : block_sizes_.back();
      const Index start = first ? 0 : order_ - width;
      auto block = (first ? model.b : model.a).block(order_, start, n - order_, width);
      if (!find_range(block, first ? model.b_norm : model.a_norm)) return Status::no_convergence;
      const Index rank = range_.cols();
      for (Index k = 0; k < rank; ++k) reflect(model, k, start);
      block.bottomRows(block.rows() - rank).setZero();
      if (rank == 0) break;
      for (Index k = 0; rank == width && k < rank; ++k)
        block.col(k).tail(block.rows() - k - 1).setZero();
      block_sizes_.push_back(rank);
      order_ += rank;
    }
    return Status::ok;
  }

  /// The dimension of the controllable subspace.
  [[nodiscard]] Index order() const { return order_; }
  /// The orders of A_11, A_22, ..., which never increase.
  [[nodiscard]] const std::vector<Index>& block_sizes() const { return block_sizes_; }
  [[nodiscard]] const RankDecisions& decisions() const { return decisions_; }

 private:
  /// A block whose singular values are above this needs no SVD. The record then has a lower bound,
  /// which is short by no more than the square root of the width.
  static constexpr double plain_rank = 1e-3;

  /// Whether a block has full rank beyond doubt.
  bool has_full_rank(ConstMatrixRef<Scalar> block, double norm) {
    if (block.rows() >= block.cols()) {
      range_ = block;
    } else {
      range_ = block.adjoint();
    }
    make_dual_basis(range_, triangle_);
    const double least = 1 / range_.norm();
    return least > std::max(plain_rank, decisions_.threshold) * norm &&
           decisions_.keeps(least, norm);
  }

  /// Sets `range_` to independent columns that span the numerical range of `block`.
  bool find_range(ConstMatrixRef<Scalar> block, double norm) {
    if (block.cols() == 1) {
      range_ = block.leftCols(decisions_.keeps(block.norm(), norm) ? 1 : 0);
      return true;
    }
    if (block.size() > 0 && has_full_rank(block, norm)) {
      range_ = block;
      if (block.rows() < block.cols()) range_.setIdentity(block.rows(), block.rows());
      return true;
    }
    if (!svd_.compute(block)) return false;
    const Index rank = decisions_.rank(svd_.values(), norm);
    range_ = block.leftCols(rank);
    if (rank == 0 || rank == block.cols()) return true;
    if (!svd_.compute(block, SingularVectors::thin)) return false;
    // Unlike the left singular vectors, this product keeps the zero rows of the block exactly.
    multiply<Scalar>(Op::plain, block, Op::adjoint, svd_.v_adjoint().topRows(rank), range_);
    return true;
  }

  /// Applies the similarity that clears column k of `range_` below its diagonal. The rows concerned
  /// are zero in the columns of A before `start`.
  void reflect(Realization<Scalar>& model, Index k, Index start) {
    auto& [a, b, c, a_norm, b_norm] = model;
    const Index state = order_ + k;
    const Index size = a.rows() - state;

    // With the largest entry first (Powell and Reid, 1969), small rows are not swamped by large
    // ones, and a model in companion form is only permuted.
    Index pivot = 0;
    range_.col(k).tail(size).cwiseAbs2().maxCoeff(&pivot);
    if (pivot > 0) {
      range_.row(k).swap(range_.row(k + pivot));
      a.row(state).swap(a.row(state + pivot));
      b.row(state).swap(b.row(state + pivot));
      a.col(state).swap(a.col(state + pivot));
      c.col(state).swap(c.col(state + pivot));
    }
    if (!reflector_.compute(&range_(k, k), size)) return;
    const Index length = reflector_.length();
    reflector_.reflect_rows(range_.bottomRightCorner(size, range_.cols() - k - 1));
    if (order_ == 0) reflector_.reflect_rows(b.bottomRows(size));
    if constexpr (is_complex<Scalar>) {
      reflector_.reflect_rows(a.bottomRightCorner(size, a.cols() - start));
      reflector_.reflect_columns(a.rightCols(size));
    } else {
      reflector_.reflect_rows(a.block(state, start, size, state - start));
      reflector_.reflect_rows(a.bottomRightCorner(size, size - length));
      similarity_.apply(a, &range_(k, k), state, length, reflector_.tau());
    }
    reflector_.reflect_columns(c.rightCols(size));
  }

  Index order_ = 0;
  std::vector<Index> block_sizes_;
  RankDecisions decisions_;
  Matrix<Scalar> range_, triangle_;
  Householder<Scalar> reflector_;
  Svd<Scalar> svd_;
  TwoSidedReflection similarity_;
};

}  // namespace polycore::detail
