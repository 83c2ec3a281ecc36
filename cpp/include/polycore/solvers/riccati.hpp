/// The stabilizing solutions of the algebraic Riccati equations.
///
/// A is n x n and B is n x m. Q and R are Hermitian up to rounding. E is nonsingular, and the
/// identity by default; S is zero by default. Pass `{}` for E to give only S. X is exactly
/// Hermitian. Each function throws std::invalid_argument for input that is not so, NoSolutionError
/// if no solution stabilizes, and AccuracyError if X may have fewer than four good digits.
#pragma once

#include <string>

#include "polycore/equations/riccati/riccati.hpp"
#include "polycore/solvers/errors.hpp"
#include "polycore/solvers/operands.hpp"

namespace polycore {

namespace detail {

template <class Scalar>
Matrix<Scalar> check_and_solve(RiccatiProblem<Scalar>& p, bool balanced) {
  const Index n = p.a.rows();
  const Index m = p.b.cols();
  if (is_absent(p.s)) p.s.setZero(n, m);
  require_square("a", p.a);
  require_shape("b", p.b, n, m);
  require_shape("q", p.q, n, n);
  require_shape("r", p.r, m, m);
  if (!is_absent(p.e)) require_shape("e", p.e, n, n);
  require_shape("s", p.s, n, m);
  EquilibratedLu<Scalar> lu;
  Report report = check_structure(p, epsilon, epsilon, lu);
  Matrix<Scalar> x;
  if (report.ok() && n > 0) report = RiccatiSolver<Scalar>().solve(p, {.balanced = balanced}, x);
  if (report.ok()) return x;
  constexpr std::array names{"a", "b", "q", "r", "e"};
  throw_failure(report, {Equation::riccati, !p.is_continuous()}, x,
                report.operand < 0 ? "" : names[report.operand]);
}

template <class A, class B, class Q, class R, class E, class S>
auto solve_riccati(Form form, const A& a, const B& b, const Q& q, const R& r, const E& e,
                   const S& s, bool balanced) {
  RiccatiProblem<CommonScalar<A, B, Q, R, E, S>> problem;
  problem.form = form;
  copy_finite("a", a, problem.a);
  copy_finite("b", b, problem.b);
  copy_finite("q", q, problem.q);
  copy_finite("r", r, problem.r);
  copy_finite("e", e, problem.e);
  copy_finite("s", s, problem.s);
  return check_and_solve(problem, balanced);
}

}  // namespace detail

/// Solves A^H X E + E^H X A - (E^H X B + S) R^-1 (B^H X E + S^H) + Q = 0, for a nonsingular R.
/// @param balanced  Whether to scale the data by powers of two first.
template <detail::DoubleMatrix A, detail::DoubleMatrix B, detail::DoubleMatrix Q,
          detail::DoubleMatrix R, detail::DoubleMatrix E = Eigen::MatrixXd,
          detail::DoubleMatrix S = Eigen::MatrixXd>
[[nodiscard]] auto solve_continuous_are(const A& a, const B& b, const Q& q, const R& r,
                                        const E& e = {}, const S& s = {}, bool balanced = true) {
  return detail::solve_riccati(detail::Form::continuous, a, b, q, r, e, s, balanced);
}

/// Solves A^H X A - E^H X E - (A^H X B + S) (R + B^H X B)^-1 (B^H X A + S^H) + Q = 0.
/// @param balanced  Whether to scale the data by powers of two first.
template <detail::DoubleMatrix A, detail::DoubleMatrix B, detail::DoubleMatrix Q,
          detail::DoubleMatrix R, detail::DoubleMatrix E = Eigen::MatrixXd,
          detail::DoubleMatrix S = Eigen::MatrixXd>
[[nodiscard]] auto solve_discrete_are(const A& a, const B& b, const Q& q, const R& r,
                                      const E& e = {}, const S& s = {}, bool balanced = true) {
  return detail::solve_riccati(detail::Form::discrete, a, b, q, r, e, s, balanced);
}

}  // namespace polycore
