/// The exceptions of the C++ interface. Bad input throws std::invalid_argument instead.
#pragma once

#include <array>
#include <cmath>
#include <cstdio>
#include <memory>
#include <stdexcept>
#include <string>

#include "polycore/support/report.hpp"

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

inline std::string format_number(Complex value) {
  if (std::isinf(std::abs(value))) return "infinity";
  std::array<char, 48> text{};
  if (std::abs(value.imag()) <= 1e-14 * std::abs(value)) {
    std::snprintf(text.data(), text.size(), "%.6g", value.real() + 0.0);
  } else {
    std::snprintf(text.data(), text.size(), "%.6g%+.6gi", value.real() + 0.0, value.imag());
  }
  return text.data();
}

/// Throws for a report that is not `ok`, in words that fit any equation.
template <class Scalar>
[[noreturn]] void throw_failure(const Report& report, const Matrix<Scalar>& x) {
  switch (report.status) {
    case Status::inaccurate:
      throw AccuracyError(
          "the result may have fewer than four good digits: the problem is singular or ill "
          "conditioned (condition number about " +
              format_number(report.condition) + " or more)",
          report.condition, x.template cast<Complex>());
    case Status::singular:
    case Status::singular_pencil:
      throw SingularEquationError("the equation is singular to working precision");
    case Status::overflow:
      throw NoSolutionError("the result overflows: it is too large for a double");
    case Status::no_convergence:
      throw ConvergenceError("the eigenvalue iteration did not converge");
    default:
      throw NoSolutionError("the equation has no solution");
  }
}

}  // namespace detail
}  // namespace polycore
