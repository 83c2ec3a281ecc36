/// The Kronecker-like staircase form of a pencil s E - A of any shape and rank.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "polycore/reductions/elementary/rotations.hpp"
#include "polycore/reductions/factor/svd.hpp"
#include "polycore/reductions/staircase/rank_decisions.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/product.hpp"
#include "polycore/support/report.hpp"

namespace polycore::detail {

/// The shape of one diagonal block of a staircase. E is zero there, and A has full rank.
struct Stair {
  Index rows = 0;
  Index cols = 0;
};

/// Reduces a pencil by unitary Q and Z to
///
///                        [ s E_r - A_r       *            *      ]
///     Q^H (s E - A) Z =  [      0       s E_f - A_f       *      ]
///                        [      0            0       s E_l - A_l ].
///
/// The first block holds the right minimal indices. The second is square, with E_f triangular and
/// nonsingular, and holds the finite eigenvalues. The third holds the infinite eigenvalues and the
/// left minimal indices. The first and the third are block upper triangular in turn:
///
/// - `right_stairs()` lists diagonal blocks from the top left. In block k, A is [R X] with R upper
///   triangular and nonsingular, and cols - rows right indices equal k.
/// - `left_stairs()` lists them from the bottom right. In block k, A is [X; R], rows - cols left
///   indices equal k, and cols(k) - rows(k + 1) infinite blocks have size k + 1.
///
/// This is Van Dooren's staircase (1979). E is compressed once and then kept triangular by
/// rotations (Beelen and Van Dooren, 1988; Misra, Van Dooren and Varga, 1994), so the cost is cubic
/// however many stairs there are.
template <class Scalar>
class PencilStaircase {
 public:
  /// Each stair magnifies the rounding errors of those before. So the default tolerance, which
  /// starts at 100 max(m, n, 10) epsilon, grows by this factor a stair, up to this ceiling.
  static constexpr double tolerance_growth = 10;
  static constexpr double tolerance_ceiling = 1e-9;

  /// E and A must be finite, with largest entries between about 2^-400 and 2^400.
  ///
  /// @param tolerance  Singular values up to this times the Frobenius norm of E, or of A, are zero.
  /// @param complete   If false, only the stairs and the finite block are computed.
  [[nodiscard]] Status compute(ConstMatrixRef<Scalar> e, ConstMatrixRef<Scalar> a,
                               std::optional<double> tolerance, bool complete);

  [[nodiscard]] const Matrix<Scalar>& e() const { return e_; }
  [[nodiscard]] const Matrix<Scalar>& a() const { return a_; }
  [[nodiscard]] const Matrix<Scalar>& q() const { return q_; }
  [[nodiscard]] const Matrix<Scalar>& z() const { return z_; }
  [[nodiscard]] auto finite_e() const { return e_.block(top_, left_, order_, order_); }
  [[nodiscard]] auto finite_a() const { return a_.block(top_, left_, order_, order_); }
  [[nodiscard]] const std::vector<Stair>& right_stairs() const { return right_stairs_; }
  [[nodiscard]] const std::vector<Stair>& left_stairs() const { return left_stairs_; }
  [[nodiscard]] const RankDecisions& decisions() const { return decisions_; }

 private:
  /// Passes to the adjoint pencil with rows and columns reversed. That exchanges left and right,
  /// and keeps upper triangular matrices so.
  void flip() {
    for (Matrix<Scalar>* matrix : {&e_, &a_}) {
      product_ = matrix->adjoint().reverse();
      matrix->swap(product_);
    }
    q_.swap(z_);
    q_.rowwise().reverseInPlace();
    z_.rowwise().reverseInPlace();
  }

  /// Brings E to [0 T; 0 0], with T diagonal and nonsingular.
  bool compress_e() {
    top_ = left_ = 0;
    if (!compress_e_by_permutation()) {
      if (!svd_.compute(e_, SingularVectors::full)) return false;
      order_ = decisions_.rank(svd_.values(), e_.norm());
      const Index nullity = e_.cols() - order_;
      Matrix<Scalar> v(e_.cols(), e_.cols());
      v.leftCols(nullity) = svd_.null_space(order_);
      v.rightCols(order_) = svd_.v_adjoint().topRows(order_).adjoint();
      premultiply(svd_.u(), a_);
      postmultiply(a_, Op::plain, v);
      if (complete_) {
        q_ = svd_.u().colwise().reverse();
        z_ = v.colwise().reverse();
      }
      e_.setZero();
      for (Index k = 0; k < order_; ++k) e_(k, nullity + k) = svd_.values()[k];
    }
    inputs_ = e_.cols() - order_;
    outputs_ = e_.rows() - order_;
    return true;
  }

  /// Succeeds if no row or column of E has two entries, as in the pencil of a state-space model.
  bool compress_e_by_permutation() {
    std::vector<Index> rows;
    std::vector<Index> cols;
    for (Index j = 0; j < e_.cols(); ++j) {
      for (Index i = 0; i < e_.rows(); ++i) {
        if (e_(i, j) == 0.0) continue;
        if (std::ranges::count(rows, i) + std::ranges::count(cols, j) > 0) return false;
        rows.push_back(i);
        cols.push_back(j);
      }
    }
    const double norm = e_.norm();
    for (Index k = std::ssize(rows) - 1; k >= 0; --k) {
      Scalar& entry = e_(rows[k], cols[k]);
      if (decisions_.keeps(std::abs(entry), norm)) continue;
      entry = 0;
      rows.erase(rows.begin() + k);
      cols.erase(cols.begin() + k);
    }
    order_ = std::ssize(rows);
    const auto append_others = [](std::vector<Index>& list, Index size) {
      for (Index k = 0; k < size; ++k) {
        if (std::ranges::count(list, k) == 0) list.push_back(k);
      }
    };
    append_others(rows, e_.rows());
    append_others(cols, e_.cols());
    std::ranges::rotate(cols, cols.begin() + order_);
    e_ = e_(rows, cols).eval();
    a_ = a_(rows, cols).eval();
    const Matrix<Scalar> q = q_;
    const Matrix<Scalar> z = z_;
    for (Index k = 0; k < q.cols(); ++k) q_.col(k) = q.col(rows[k]);
    for (Index k = 0; k < z.cols(); ++k) z_.col(k) = z.col(cols[k]);
    return true;
  }

  /// Deflates the columns without E, stair by stair, until there are none.
  bool sweep(std::vector<Stair>& stairs) {
    stairs.clear();
    while (inputs_ > 0) {
      const Index direct = deflate_feedthrough();
      if (direct < 0) return false;
      const Index reached = compress_inputs(direct);
      if (reached < 0) return false;
      stairs.push_back({direct + reached, inputs_});
      top_ += reached;
      left_ += inputs_;
      order_ -= reached;
      inputs_ = reached;
      decisions_.threshold = std::min(tolerance_growth * decisions_.threshold, ceiling_);
    }
    return true;
  }

  /// Diagonalizes D, and moves each of its nonzero rows to the top while clearing that column of B.
  /// T comes out one row lower, and still triangular.
  /// @return The rank of D, or -1 if its SVD failed.
  Index deflate_feedthrough() {
    if (outputs_ == 0) return 0;
    const Index row = top_ + order_;
    auto d = a_.block(row, left_, outputs_, inputs_);
    if (!svd_.compute(d)) return -1;
    const Index rank = decisions_.rank(svd_.values(), norm_);
    if (rank > 0) {
      if (!svd_.compute(d, SingularVectors::full)) return -1;
      premultiply(svd_.u(), a_.block(row, left_, outputs_, a_.cols() - left_));
      postmultiply(q_.middleCols(row, outputs_), Op::plain, svd_.u());
      mix_columns(left_, row);
    }
    d.setZero();
    for (Index k = 0; k < rank; ++k) d(k, k) = svd_.values()[k];
    for (Index k = 0; k < rank; ++k) eliminate(left_ + k, top_++, order_ + 1, 0);
    outputs_ -= rank;
    return rank;
  }

  /// Compresses B, past its first `skipped` columns, into a triangle in its top rows.
  /// @return The rank of that part of B, or -1 if its SVD failed.
  Index compress_inputs(Index skipped) {
    const Index first = left_ + skipped;
    auto b = a_.block(top_, first, order_, inputs_ - skipped);
    if (!svd_.compute(b)) return -1;
    const Index rank = decisions_.rank(svd_.values(), norm_);
    if (rank > 0 && rank < b.cols()) {
      const bool wide = b.rows() < b.cols();
      if (!svd_.compute(b, wide ? SingularVectors::full : SingularVectors::thin)) return -1;
      mix_columns(first, top_ + order_);
    }
    b.rightCols(b.cols() - rank).setZero();
    for (Index k = 0; k < rank; ++k) {
      eliminate(first + k, top_ + k, order_ - k, k);
      restore_triangle(k);
    }
    return rank;
  }

  /// Multiplies the columns from `first`, above row `end`, by V of the last SVD.
  void mix_columns(Index first, Index end) {
    const Matrix<Scalar>& v_adjoint = svd_.v_adjoint();
    const Index count = v_adjoint.rows();
    const Index start = complete_ ? 0 : top_;
    postmultiply(a_.block(start, first, end - start, count), Op::adjoint, v_adjoint);
    postmultiply(e_.block(start, first, top_ - start, count), Op::adjoint, v_adjoint);
    postmultiply(z_.middleCols(first, count), Op::adjoint, v_adjoint);
  }

  /// Rotates `count` rows from `row`, which is row `offset` of T, to clear a column of A below it.
  void eliminate(Index column, Index row, Index count, Index offset) {
    chain_.annihilate(&a_(row, column), count);
    chain_.apply_left(a_.block(row, column + 1, count, a_.cols() - column - 1), count);
    const Index diagonal = left_ + inputs_ + offset;
    chain_.apply_left(e_.block(row, diagonal, count, e_.cols() - diagonal), 0);
    chain_.accumulate(q_.middleCols(row, count));
  }

  /// Clears, by rotating columns, the subdiagonal that the last chain left in T from row `offset`.
  void restore_triangle(Index offset) {
    const Index start = complete_ ? 0 : top_;
    const Index end = top_ + order_ + outputs_;
    for (Index k = offset + chain_.length(); k > offset; --k) {
      const Index i = top_ + k;
      const Index j = left_ + inputs_ + k;
      const auto g = Rotation<Scalar>::annihilate(e_(i, j), e_(i, j - 1));
      g.apply(&e_(start, j), &e_(start, j - 1), i - start);
      g.apply(&a_(start, j), &a_(start, j - 1), end - start);
      g.apply(z_.col(j).data(), z_.col(j - 1).data(), z_.rows());
    }
  }

  /// C = U^H C.
  void premultiply(const Matrix<Scalar>& u, MatrixRef<Scalar> c) {
    if (c.size() == 0) return;
    product_ = c;
    multiply<Scalar>(Op::adjoint, u, Op::plain, product_, c);
  }

  /// C = C op(V).
  void postmultiply(MatrixRef<Scalar> c, Op op, const Matrix<Scalar>& v) {
    if (c.size() == 0) return;
    product_ = c;
    multiply<Scalar>(Op::plain, product_, op, v, c);
  }

  Matrix<Scalar> e_, a_, q_, z_, product_;
  /// The part not yet deflated starts at (top_, left_). Up to sign it is [B, A - s T; D, C], the
  /// pencil of a system of these sizes, with T upper triangular and nonsingular.
  Index top_ = 0, left_ = 0, order_ = 0, inputs_ = 0, outputs_ = 0;
  std::vector<Stair> right_stairs_, left_stairs_;
  RankDecisions decisions_;
  double norm_ = 0, ceiling_ = 0;
  bool complete_ = true;
  Svd<Scalar> svd_;
  RotationChain<Scalar> chain_;
};

template <class Scalar>
Status PencilStaircase<Scalar>::compute(ConstMatrixRef<Scalar> e, ConstMatrixRef<Scalar> a,
                                        std::optional<double> tolerance, bool complete) {
  e_ = e;
  a_ = a;
  q_.setIdentity(complete ? a.rows() : 0, a.rows());
  z_.setIdentity(complete ? a.cols() : 0, a.cols());
  complete_ = complete;
  const auto size = static_cast<double>(std::max({a.rows(), a.cols(), Index{10}}));
  decisions_ = {tolerance.value_or(100 * size * epsilon)};
  ceiling_ = tolerance.value_or(tolerance_ceiling);
  norm_ = a.norm();

  flip();
  if (!compress_e() || !sweep(left_stairs_)) return Status::no_convergence;
  for (Stair& stair : left_stairs_) std::swap(stair.rows, stair.cols);
  flip();
  // What remains is now at the top left, and its rows without E have become columns.
  top_ = left_ = 0;
  std::swap(inputs_, outputs_);
  return sweep(right_stairs_) ? Status::ok : Status::no_convergence;
}

POLYCORE_PRECOMPILED_MEMBER(PencilStaircase, compute);

}  // namespace polycore::detail
