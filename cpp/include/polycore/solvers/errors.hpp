/// The exceptions of the C++ interface. Bad input throws std::invalid_argument instead.
#pragma once

#include <memory>
#include <stdexcept>
#include <string>

#include "polycore/support/messages.hpp"

namespace polycore {

/// A mathematical failure. `what()` names the cause.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A linear equation has no unique solution, to working precision.
class SingularEquationError : public Error {
 public:
  using Error::Error;
};

/// There is no solution of the required kind, or it overflows.
class NoSolutionError : public Error {
 public:
  using Error::Error;
};

/// An eigenvalue iteration ran out of steps.
class ConvergenceError : public Error {
 public:
  using Error::Error;
};

/// The result shows signs of having fewer than four good digits.
class AccuracyError : public Error {
 public:
  AccuracyError(const std::string& message, double condition, const Eigen::MatrixXcd& solution)
      : Error(message),
        condition_(condition),
        solution_(std::make_shared<const Eigen::MatrixXcd>(solution)) {}

  /// An estimate of, or a lower bound on, the condition number.
  [[nodiscard]] double condition() const { return condition_; }

  /// The doubtful result, for a caller who wants it anyway. Take `.real()` for a real equation.
  [[nodiscard]] const Eigen::MatrixXcd& solution() const { return *solution_; }

 private:
  double condition_;
  std::shared_ptr<const Eigen::MatrixXcd> solution_;  ///< Shared, so that a copy cannot throw.
};

namespace detail {

/// Throws for a report that is not `ok`.
/// @param x        The result, if there is one.
/// @param operand  The name of `report.operand`, if there is one.
template <class Scalar>
[[noreturn]] void throw_failure(const Report& report, Subject subject, const Matrix<Scalar>& x,
                                std::string_view operand = {}) {
  const std::string message = describe(report, subject, operand, cpp_dialect);
  switch (report.status()) {
    case Status::inaccurate:
      throw AccuracyError(message, report.condition, x.template cast<Complex>());
    case Status::bad_input:
      throw std::invalid_argument(message);
    case Status::singular:
      throw SingularEquationError(message);
    case Status::no_convergence:
      throw ConvergenceError(message);
    default:
      throw NoSolutionError(message);
  }
}

}  // namespace detail
}  // namespace polycore
