/// The eigenpairs of a square polynomial matrix, if its companion matrix plainly gives them well.
#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <vector>

#include "polycore/poly/polynomial.hpp"
#include "polycore/reductions/factor/equilibrated_lu.hpp"
#include "polycore/reductions/schur/eigenpairs.hpp"
#include "polycore/support/probe.hpp"

namespace polycore::detail {

struct PolynomialEigenpairs {
  Vector<Complex> values;
  Matrix<Complex> vectors;
  Vector<double> backward_errors;
};

/// Tisseur's normwise backward errors, for vectors of unit norm. A value may be infinite.
template <class Scalar>
Vector<double> backward_errors(const Polynomial<Scalar>& a, const Vector<Complex>& values,
                               const Matrix<Complex>& vectors) {
  const Matrix<Complex> stack = a.stack.template cast<Complex>();
  Matrix<Complex> images(stack.rows(), vectors.cols());
  multiply<Complex>(Op::plain, stack, Op::plain, vectors, images);
  // The largest column norm is a cheap lower bound on the 2-norm, and so errs on the safe side.
  Vector<double> norms(a.length);
  for (Index k = 0; k < a.length; ++k) norms[k] = a[k].colwise().norm().maxCoeff();
  Vector<double> errors(values.size());
  Vector<Complex> residual(a.rows);
  for (Index j = 0; j < values.size(); ++j) {
    // Outside the unit disc, Horner's rule runs backward in the reciprocal.
    const double modulus = std::abs(values[j]);
    const bool is_large = modulus > 1;
    const Complex inverse = std::isfinite(modulus) ? 1.0 / values[j] : 0;
    const Complex point = is_large ? inverse : values[j];
    double size = 0;
    residual.setZero();
    for (Index step = 0; step < a.length; ++step) {
      const Index k = is_large ? step : a.length - 1 - step;
      residual = residual * point + images.col(j).segment(k * a.rows, a.rows);
      size = size * std::min(modulus, 1 / modulus) + norms[k];
    }
    errors[j] = size > 0 ? residual.norm() / size : 0;
  }
  return errors;
}

/// Whether rounding errors in a matrix of norm `size` leave each eigenvalue half of its digits. The
/// rows of the inverse of the eigenvectors have the condition numbers as their norms.
inline bool are_well_conditioned(const Vector<Complex>& values, Matrix<Complex> vectors,
                                 double size) {
  constexpr double half_precision = 1e-8;
  for (auto column : vectors.colwise()) column *= 1 / column.norm();
  EquilibratedLu<Complex> lu;
  if (!lu.compute(vectors)) return false;
  ProbeSequence random;
  Matrix<Complex> sample(values.size(), 1);
  for (Index k = 0; k < sample.size(); ++k) sample(k) = random.phase();
  const Vector<double> conditions = lu.solve(sample).cwiseAbs();
  return (epsilon * size * conditions.array() < half_precision * values.array().abs()).all();
}

/// They are sorted by real and then imaginary part.
/// @param limit  On the condition number of the leading coefficient.
/// @return Nothing if that is larger, or if an eigenvalue may be inaccurate.
template <class Scalar>
std::optional<PolynomialEigenpairs> plain_eigenpairs(const Polynomial<Scalar>& given,
                                                     double limit) {
  const PolynomialScaling scale = scaling_of(given);
  const Polynomial<Scalar> a = scale(given);
  const Index n = a.rows;
  const Index order = n * (a.length - 1);
  EquilibratedLu<Scalar> leading;
  if (order == 0 || !leading.compute(a[a.length - 1], limit)) return std::nullopt;
  Matrix<Scalar> top(n, order);
  for (Index k = 0; k + 1 < a.length; ++k) top.middleCols(k * n, n) = -a[a.length - 2 - k];
  Matrix<Scalar> companion = Matrix<Scalar>::Zero(order, order);
  companion.topRows(n) = leading.solve(top);
  companion.diagonal(-n).setOnes();
  Vector<Complex> values;
  Matrix<Complex> stacks;
  const double size = companion.norm();
  if (!(size < 1 / epsilon) || matrix_eigenpairs<Scalar>(companion, values, stacks) != Status::ok ||
      !are_well_conditioned(values, stacks, size))
    return std::nullopt;

  std::vector<Index> sorted(order);
  std::iota(sorted.begin(), sorted.end(), 0);
  std::ranges::sort(sorted, {},
                    [&](Index k) { return std::pair{values[k].real(), values[k].imag()}; });
  PolynomialEigenpairs pairs{values(sorted), Matrix<Complex>(n, order), {}};
  Vector<double> units(n);
  for (Index i = 0; i < n; ++i)
    units[i] = std::ldexp(1.0, scale.cols[i] - std::ranges::max(scale.cols));
  for (Index j = 0; j < order; ++j) {
    // A stack is [value^(d-1) x; ...; x], and its largest block is the most accurate.
    const Index start = std::norm(pairs.values[j]) > 1 ? 0 : order - n;
    pairs.vectors.col(j) = stacks.col(sorted[j]).segment(start, n).cwiseProduct(units);
    pairs.vectors.col(j) *= 1 / pairs.vectors.col(j).norm();
  }
  // Errors are judged on the matrix as given, but for the exact scaling of its variable.
  PolynomialScaling variable = scale;
  std::ranges::fill(variable.rows, std::ranges::min(scale.rows));
  std::ranges::fill(variable.cols, std::ranges::min(scale.cols));
  pairs.backward_errors = backward_errors(variable(given), pairs.values, pairs.vectors);
  scale_by_power<Complex>(pairs.values, scale.radius);
  return pairs;
}

POLYCORE_PRECOMPILED_FUNCTION(backward_errors);
POLYCORE_PRECOMPILED_FUNCTION(plain_eigenpairs);

}  // namespace polycore::detail
