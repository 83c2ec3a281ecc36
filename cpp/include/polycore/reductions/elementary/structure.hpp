/// Exact tests for structure that saves a reduction. On a full matrix each fails within a few
/// reads.
#pragma once

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// Whether A is zero below its first `subdiagonals` subdiagonals.
template <class Square>
bool is_upper_banded(const Square& a, Index subdiagonals) {
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = j + subdiagonals + 1; i < a.rows(); ++i) {
      if (a(i, j) != 0.0) return false;
    }
  }
  return true;
}

template <class Square>
bool is_diagonal(const Square& a) {
  return is_upper_banded(a, 0) && is_upper_banded(a.transpose(), 0);
}

/// Whether A is block upper triangular with diagonal blocks of order 1 and 2.
template <class Square>
bool is_quasi_triangular(const Square& a) {
  for (Index k = 2; k < a.rows(); ++k) {
    if (a(k, k - 1) != 0.0 && a(k - 1, k - 2) != 0.0) return false;
  }
  return is_upper_banded(a, 1);
}

template <class Left, class Right>
bool are_equal(const Left& a, const Right& b) {
  if (a.rows() != b.rows() || a.cols() != b.cols()) return false;
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      if (a(i, j) != b(i, j)) return false;
    }
  }
  return true;
}

template <class Square>
bool is_hermitian(const Square& a) {
  return are_equal(a, a.adjoint());
}

}  // namespace polycore::detail
