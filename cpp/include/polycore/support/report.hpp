/// What a kernel says about one problem.
#pragma once

#include <cstdint>

#include "polycore/support/matrix.hpp"

namespace polycore {

enum class Status : std::uint8_t {
  ok,
  inaccurate,       ///< Solved, but with signs of fewer than four good digits.
  non_finite,       ///< An operand holds NaN or infinity.
  wrong_structure,  ///< An operand lacks a required structure: triangular, Hermitian.
  singular,         ///< The operator, or an operand, is singular to working precision.
  singular_pencil,  ///< The determinant of a pencil vanishes identically.
  unstable,         ///< A coefficient that must be stable is not.
  no_solution,      ///< No solution of the required kind exists.
  overflow,         ///< The result is too large for its floating-point type.
  no_convergence,   ///< An iteration ran out of steps.
};

struct [[nodiscard]] Report {
  Status status = Status::ok;
  int operand = -1;  ///< Position of the operand at fault, if there is one.
  /// A lower bound on, or an estimate of, the condition number; zero if nothing is known.
  double condition = 0;
  Complex eigenvalue{not_a_number, 0};  ///< The eigenvalue at fault, if it is known.

  /// Whether there is a result, however inaccurate.
  [[nodiscard]] bool solved() const { return status == Status::ok || status == Status::inaccurate; }
};

/// The condition number past which a backward stable result may have under four good digits.
inline constexpr double accuracy_limit = 1e-4 / epsilon;

/// Single-precision data is solved in double precision, and loses no digits there. Past this
/// condition number, though, its own rounding may be all that keeps the problem from being
/// singular.
inline constexpr double single_accuracy_limit = 1e6;

}  // namespace polycore
