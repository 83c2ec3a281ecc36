/// The stabilizing solutions of the algebraic Riccati equations.
///
/// A is n x n and B is n x m. Q and R are Hermitian up to rounding. E is nonsingular, and the
/// identity by default; S is zero by default. Pass `{}` for E to give only S. X is exactly
/// Hermitian. Each function throws std::invalid_argument for input that is not so, NoSolutionError
/// if no solution stabilizes, and AccuracyError if X may have fewer than four good digits.
#pragma once

#include <string>

#include "polycore/equations/hermitian.hpp"
#include "polycore/equations/riccati.hpp"
#include "polycore/solvers/errors.hpp"
#include "polycore/solvers/operands.hpp"

namespace polycore {

namespace detail {

/// Removes an asymmetry that is only rounding, by the same tolerance as the batched solver.
template <class Scalar>
void require_hermitian(const char* name, Matrix<Scalar>& operand) {
  if (!is_nearly_hermitian(operand, 8 * epsilon * static_cast<double>(operand.rows()))) {
    throw std::invalid_argument(std::string(name) +
                                " must be symmetric (Hermitian, if complex) up to rounding");
  }
  make_hermitian(operand, true);
}

template <class Scalar>
void require_nonsingular(const char* name, const Matrix<Scalar>& operand) {
  if (EquilibratedLu<Scalar>().compute(operand, 1 / epsilon)) return;
  throw std::invalid_argument(std::string(name) +
                              " must be nonsingular, but is numerically singular");
}

template <class Scalar>
[[noreturn]] void throw_riccati_failure(const Report& report, bool continuous,
                                        const Matrix<Scalar>& x) {
  const std::string boundary = continuous ? "imaginary axis" : "unit circle";
  if (report.status == Status::inaccurate && !std::isnan(report.eigenvalue.real())) {
    throw AccuracyError("the closed loop has an eigenvalue so near the " + boundary +
                            " that rounding may be all that makes it stable: the equation may "
                            "have no stabilizing solution",
                        report.condition, x.template cast<Complex>());
  }
  if (report.status != Status::no_solution) throw_failure(report, x);
  std::string cause;
  if (report.operand == RiccatiOperand::b) {
    cause = "(a, b) is not stabilizable, or too nearly so";
  } else if (report.operand == RiccatiOperand::r) {
    cause = continuous ? "the feedback gain overflows" : "r + b^H x b is singular";
  } else {
    cause = std::string(continuous ? "the Hamiltonian" : "the symplectic") +
            " pencil has eigenvalues on or too near the " + boundary +
            ", as when a mode there is uncontrollable or has no weight in q";
  }
  throw NoSolutionError("the Riccati equation has no stabilizing solution to working precision: " +
                        cause);
}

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
  require_hermitian("q", p.q);
  require_hermitian("r", p.r);
  if (p.is_continuous()) require_nonsingular("r", p.r);
  require_nonsingular("e", p.e);

  Matrix<Scalar> x;
  if (n == 0) return x;
  const Report report = RiccatiSolver<Scalar>().solve(p, balanced, x);
  if (report.status != Status::ok) throw_riccati_failure(report, p.is_continuous(), x);
  return x;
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
  return detail::solve_riccati(Form::continuous, a, b, q, r, e, s, balanced);
}

/// Solves A^H X A - E^H X E - (A^H X B + S) (R + B^H X B)^-1 (B^H X A + S^H) + Q = 0.
/// @param balanced  Whether to scale the data by powers of two first.
template <detail::DoubleMatrix A, detail::DoubleMatrix B, detail::DoubleMatrix Q,
          detail::DoubleMatrix R, detail::DoubleMatrix E = Eigen::MatrixXd,
          detail::DoubleMatrix S = Eigen::MatrixXd>
[[nodiscard]] auto solve_discrete_are(const A& a, const B& b, const Q& q, const R& r,
                                      const E& e = {}, const S& s = {}, bool balanced = true) {
  return detail::solve_riccati(Form::discrete, a, b, q, r, e, s, balanced);
}

}  // namespace polycore
