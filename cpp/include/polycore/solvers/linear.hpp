/// Sylvester and Lyapunov equations, solved once. For a loop, see factored.hpp.
///
/// Real and complex operands mix, and X is real if all of them are. Each function throws
/// std::invalid_argument for a wrong shape or an entry that is not finite, SingularEquationError if
/// X is not unique, and AccuracyError if it may have fewer than four good digits.
#pragma once

#include <utility>

#include "polycore/solvers/linear_equation.hpp"

namespace polycore {

namespace detail {

template <class Q, class... Coefficients>
Matrix<CommonScalar<Q, Coefficients...>> solve_linear(const LinearKind& kind, const Q& q,
                                                      const Coefficients&... coefficients) {
  LinearEquation<CommonScalar<Q, Coefficients...>> equation(kind);
  equation.set_coefficients(coefficients...);
  equation.set_right_side(q);
  equation.reduce_for_one_use();
  return std::move(equation.solve());
}

}  // namespace detail

/// Solves A X + X B = Q. X is unique exactly when A and -B share no eigenvalue.
template <detail::DoubleMatrix A, detail::DoubleMatrix B, detail::DoubleMatrix Q>
[[nodiscard]] auto solve_sylvester(const A& a, const B& b, const Q& q) {
  return detail::solve_linear(detail::sylvester_kind, q, a, b);
}

/// Solves A X B - X + Q = 0. X is unique exactly when no eigenvalue of A is the reciprocal of one
/// of B.
template <detail::DoubleMatrix A, detail::DoubleMatrix B, detail::DoubleMatrix Q>
[[nodiscard]] auto solve_discrete_sylvester(const A& a, const B& b, const Q& q) {
  return detail::solve_linear(detail::discrete_sylvester_kind, q, a, b);
}

/// Solves A X B + C X D = E. X is unique exactly when the pencils (A, C) and (-D, B) are regular
/// and share no eigenvalue. Any of A to D may be singular.
template <detail::DoubleMatrix A, detail::DoubleMatrix B, detail::DoubleMatrix C,
          detail::DoubleMatrix D, detail::DoubleMatrix E>
[[nodiscard]] auto solve_generalized_sylvester(const A& a, const B& b, const C& c, const D& d,
                                               const E& e) {
  return detail::solve_linear(detail::generalized_sylvester_kind, e, a, b, c, d);
}

/// Solves A X E^H + E X A^H = Q, where E is the identity by default. X is exactly Hermitian if Q is
/// so up to rounding.
template <detail::DoubleMatrix A, detail::DoubleMatrix Q, detail::DoubleMatrix E = Eigen::MatrixXd>
[[nodiscard]] auto solve_continuous_lyapunov(const A& a, const Q& q, const E& e = {}) {
  return detail::solve_linear(detail::lyapunov_kind, q, a, e);
}

/// Solves A X A^H - E X E^H + Q = 0, where E is the identity by default. X is exactly Hermitian if
/// Q is so up to rounding.
template <detail::DoubleMatrix A, detail::DoubleMatrix Q, detail::DoubleMatrix E = Eigen::MatrixXd>
[[nodiscard]] auto solve_discrete_lyapunov(const A& a, const Q& q, const E& e = {}) {
  return detail::solve_linear(detail::discrete_lyapunov_kind, q, a, e);
}

}  // namespace polycore
