/// The mode to blame when no feedback stabilizes a plant.
#pragma once

#include <algorithm>
#include <numbers>
#include <optional>

#include "polycore/equations/common/diagonal_pairs.hpp"
#include "polycore/equations/riccati/riccati_problem.hpp"
#include "polycore/reductions/schur/eigenpairs.hpp"
#include "polycore/support/doubled.hpp"

namespace polycore::detail {

/// The eigenvalue of (A, E), on or beyond the boundary, that the inputs excite least, if they
/// hardly do. The problem must be balanced. This only words a refusal, and decides nothing.
template <class Scalar>
std::optional<Complex> stuck_mode(const RiccatiProblem<Scalar>& p) {
  // Beside B. It allows for an eigenvector of condition 1e4.
  constexpr double negligible = 1e-11;
  const Index n = p.a.rows();
  const double a_size = largest_part<Scalar>(p.a);
  Matrix<Scalar> b = p.b;
  normalize<Scalar>(b);
  // Any feedback parts a stuck mode from a movable one of the same value. The transpose of the loop
  // has the left eigenvectors on its right.
  Matrix<Scalar> loop = adjoint_of(p.a);
  multiply<Scalar>(Op::plain, b, Op::adjoint, b, loop, -std::numbers::inv_pi * a_size, 1);
  Matrix<Scalar> e = p.has_e() ? adjoint_of(p.e) : Matrix<Scalar>(Matrix<Scalar>::Identity(n, n));
  const Matrix<Scalar> e_adjoint = e;
  Vector<Complex> alpha;
  Vector<Complex> beta;
  Matrix<Complex> vectors;
  if (!loop.allFinite() || pencil_eigenpairs<Scalar>(e, loop, alpha, beta, vectors) != Status::ok)
    return std::nullopt;

  const Matrix<Scalar> b_adjoint = adjoint_of(b);
  const auto largest_image = [&](const Matrix<Scalar>& m, Index k) {
    double largest = 0;
    for (Index i = 0; i < m.rows(); ++i) {
      Complex sum = 0;
      for (Index j = 0; j < n; ++j) sum += m(i, j) * vectors(j, k);
      largest = std::max(largest, std::abs(sum));
    }
    return largest;
  };
  std::optional<Complex> weakest;
  double least = negligible;
  for (Index k = 0; k < n; ++k) {
    const Complex mode = std::conj(DiagonalPair{alpha[k], beta[k]}.eigenvalue());
    const double beyond = p.is_continuous() ? mode.real() : std::abs(mode) - 1;
    if ((p.stabilizing ? beyond : -beyond) < -64 * epsilon * a_size) continue;
    const double excitation = largest_image(b_adjoint, k) / largest_image(e_adjoint, k);
    if (excitation < least) {
      least = excitation;
      weakest = mode;
    }
  }
  return weakest;
}

}  // namespace polycore::detail
