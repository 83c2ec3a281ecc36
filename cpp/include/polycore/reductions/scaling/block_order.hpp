/// The order of rows and columns that makes a matrix or a square pencil block upper triangular.
///
/// The eigenvalues of a cascade are those of its sections, and rounding errors in the zero blocks
/// would scatter them. In this order the unitary reductions never touch those blocks.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "polycore/support/compiled.hpp"
#include "polycore/support/graph.hpp"

namespace polycore::detail {

template <class Scalar>
class BlockOrder {
 public:
  /// An empty E is the identity, and then rows and columns get the same order. A pencil whose
  /// zeros alone make it singular stays one block.
  void compute(ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> e);

  /// Makes room now, so that the zeros of a later matrix allocate nothing.
  void reserve(Index n) {
    column_.resize(n);
    for (auto* list : {&rows_, &cols_, &ends_}) list->reserve(n);
    matching_.reserve(n);
    components_.reserve(n);
  }

  /// Row k of the ordered matrix is row `rows()[k]` of the given one. Each block keeps its order.
  [[nodiscard]] const std::vector<Index>& rows() const { return rows_; }
  [[nodiscard]] const std::vector<Index>& cols() const { return cols_; }
  /// Where each diagonal block ends. None can be divided further.
  [[nodiscard]] const std::vector<Index>& ends() const { return ends_; }

  /// Writes a matrix in this order.
  void gather(ConstMatrixRef<Scalar> given, MatrixRef<Scalar> ordered) const {
    for (Index j = 0; j < given.cols(); ++j) {
      for (Index i = 0; i < given.rows(); ++i) ordered(i, j) = given(rows_[i], cols_[j]);
    }
  }

  /// Finds the order, and puts A and E into it. @return Whether that changed them.
  bool arrange(MatrixRef<Scalar> a, MatrixRef<Scalar> e, MatrixRef<Scalar> spare) {
    if (is_plainly_one_block(a)) return false;
    compute(a, e);
    if (std::ranges::is_sorted(rows_) && std::ranges::is_sorted(cols_)) return false;
    gather(spare = a, a);
    if (e.size() > 0) gather(spare = e, e);
    return true;
  }

  /// Turns a basis for the ordered rows, or columns, into one for the given ones.
  void scatter(bool of_rows, MatrixRef<Scalar> basis) {
    const std::vector<Index>& places = of_rows ? rows_ : cols_;
    for (Index j = 0; j < basis.cols(); ++j) {
      std::copy_n(&basis(0, j), basis.rows(), column_.begin());
      for (Index i = 0; i < basis.rows(); ++i) basis(places[i], j) = column_[i];
    }
  }

 private:
  static bool is_plainly_one_block(ConstMatrixRef<Scalar> a) {
    for (Index k = 1; k < a.rows(); ++k) {
      if (a(k, 0) == 0.0 || a(0, k) == 0.0) return false;
    }
    return true;
  }

  std::vector<Index> rows_, cols_, ends_;
  std::vector<Scalar> column_;
  Matching matching_;
  StrongComponents components_;
};

template <class Scalar>
void BlockOrder<Scalar>::compute(ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> e) {
  const Index n = a.rows();
  const auto is_entry = [&](Index i, Index j) {
    return a(i, j) != 0.0 || (e.size() > 0 ? e(i, j) != 0.0 : i == j);
  };
  reserve(n);
  rows_.resize(n);
  std::iota(rows_.begin(), rows_.end(), 0);
  cols_ = rows_;
  ends_.assign(n > 0 ? 1 : 0, n);
  if (is_plainly_one_block(a) || !matching_.compute(n, n, is_entry)) return;

  components_.compute(n, [&](Index i, Index j) { return is_entry(matching_.row_of(i), j); });
  cols_ = components_.nodes();
  ends_ = components_.ends();
  for (Index k = 0; k < n; ++k) rows_[k] = matching_.row_of(cols_[k]);
  for (Index start = 0; const Index end : ends_) {
    std::sort(rows_.begin() + start, rows_.begin() + end);
    start = end;
  }
}

POLYCORE_PRECOMPILED_MEMBER(BlockOrder, compute);

}  // namespace polycore::detail
