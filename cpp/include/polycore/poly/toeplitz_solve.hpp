/// Least-squares solutions of A X = B with bounded degrees.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/poly/polynomial.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/fortran.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(dgelsy);
POLYCORE_LAPACK(zgelsy);
}  // namespace lapack

/// The X of least norm, with row j of degree at most `bounds[j]`, that minimizes |A X - B|, by a
/// complete orthogonal factorization of the block Toeplitz matrix.
///
/// @param cutoff  Directions that the matrix shrinks by more than this count as null.
/// @param[out] rank  How many do not.
template <class Scalar>
Polynomial<Scalar> solve_toeplitz(const Polynomial<Scalar>& a, const Polynomial<Scalar>& b,
                                  const std::vector<Index>& bounds, double cutoff, int& rank) {
  rank = 0;
  Index degree = 0;
  Index unknowns = 0;
  for (const Index bound : bounds) {
    degree = std::max(degree, bound);
    unknowns += bound + 1;
  }
  const Index equations = a.rows * std::max(a.length + degree, b.length);
  Polynomial<Scalar> x(degree + 1, a.cols(), b.cols());
  if (unknowns == 0 || equations == 0 || b.cols() == 0) return x;

  const auto for_each_unknown = [&](const auto& visit) {
    Index position = 0;
    for (Index k = 0; k <= degree; ++k) {
      for (Index j = 0; j < a.cols(); ++j) {
        if (k <= bounds[j]) visit(k, j, position++);
      }
    }
  };
  Matrix<Scalar> toeplitz = Matrix<Scalar>::Zero(equations, unknowns);
  for_each_unknown([&](Index k, Index j, Index position) {
    toeplitz.col(position).segment(k * a.rows, a.stack.rows()) = a.stack.col(j);
  });
  Matrix<Scalar> sides = Matrix<Scalar>::Zero(std::max(equations, unknowns), b.cols());
  sides.topRows(b.stack.rows()) = b.stack;

  std::vector<int> pivots(static_cast<std::size_t>(unknowns));
  lapack::Workspace work;
  work.run<Scalar>([&](Scalar* space, Index size) {
    if constexpr (is_complex<Scalar>) {
      return lapack::call_with_info(lapack::zgelsy, equations, unknowns, b.cols(), toeplitz, sides,
                                    pivots.data(), cutoff, &rank, space, size,
                                    work.reals(2 * unknowns));
    } else {
      return lapack::call_with_info(lapack::dgelsy, equations, unknowns, b.cols(), toeplitz, sides,
                                    pivots.data(), cutoff, &rank, space, size);
    }
  });
  for_each_unknown([&](Index k, Index j, Index position) { x[k].row(j) = sides.row(position); });
  return x;
}

POLYCORE_PRECOMPILED_FUNCTION(solve_toeplitz);

}  // namespace polycore::detail
