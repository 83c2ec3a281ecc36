/// What a kernel says about one problem. messages.hpp puts it into words.
#pragma once

#include <cstdint>

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// How a problem ended. Each kind of failure has its own exception.
enum class Status : std::uint8_t {
  ok,
  inaccurate,  ///< Solved, but with signs of fewer than four good digits.
  bad_input,
  singular,
  no_solution,
  no_convergence,
};

/// Why it ended so. The causes are grouped by their status, and each names the fields of the report
/// that it sets.
enum class Cause : std::uint8_t {
  none,

  ill_conditioned,        ///< `condition`
  barely_stable,          ///< Rounding may be all that makes a loop stable: `eigenvalue`.
  near_pole,              ///< A model is evaluated very near a pole: `condition`.
  poles_missed,           ///< A closed loop fails the test of its poles: `gain_size`.
  nearly_uncontrollable,  ///< A gain acts through a very weak link.

  non_finite,        ///< `operand`
  not_triangular,    ///< `operand`
  not_hermitian,     ///< `operand`
  singular_operand,  ///< `operand`
  unpaired_pole,     ///< A complex pole of real data has no conjugate: `eigenvalue`.
  several_inputs,    ///< The method of placement takes one independent input.

  singular_operator,  ///< With no eigenvalue to blame.
  shared_eigenvalue,  ///< The two sides of an equation clash: `eigenvalue`, of the left one.
  singular_pencil,    ///< A determinant vanishes identically: `pencil`.
  at_pole,            ///< `eigenvalue`

  unstable,                 ///< A coefficient that must be stable is not: `eigenvalue`.
  not_stabilizable,         ///< No feedback makes the loop stable: `eigenvalue`, if known.
  boundary_eigenvalue,      ///< The pencil of a Riccati equation has no stable half.
  no_feedback,              ///< The solution of a Riccati equation defines no gain.
  no_gain,                  ///< No finite gain was found for the poles.
  inseparable_eigenvalues,  ///< Two blocks of a Schur form are too close to swap.
  overflow,                 ///< The result is too large for its floating-point type.

  no_convergence,
};

constexpr Status status_of(Cause cause) {
  if (cause == Cause::none) return Status::ok;
  if (cause < Cause::non_finite) return Status::inaccurate;
  if (cause < Cause::singular_operator) return Status::bad_input;
  if (cause < Cause::unstable) return Status::singular;
  return cause < Cause::no_convergence ? Status::no_solution : Status::no_convergence;
}

struct [[nodiscard]] Report {
  Cause cause = Cause::none;
  int operand = -1;  ///< The position of the operand at fault.
  int pencil = -1;   ///< The pencil at fault: 0 on the left of X, and 1 on its right.
  /// A lower bound on, or an estimate of, the condition number; zero if nothing is known.
  double condition = 0;
  double gain_size = 0;                 ///< ||B|| ||K|| / ||A||, for the largest gain tried.
  Complex eigenvalue{not_a_number, 0};  ///< The eigenvalue at fault.

  [[nodiscard]] Status status() const { return status_of(cause); }
  /// Whether there is a result that needs no warning.
  [[nodiscard]] bool ok() const { return cause == Cause::none; }
  /// Whether there is a result, however inaccurate.
  [[nodiscard]] bool solved() const { return status() <= Status::inaccurate; }
};

/// A result counts as inaccurate if its relative error may exceed this: four good digits.
inline constexpr double acceptable_error = 1e-4;

/// The condition number past which a backward stable result may be inaccurate.
inline constexpr double accuracy_limit = acceptable_error / epsilon;

/// Single-precision data is solved in double precision, and loses no digits there. Past this
/// condition number, though, its own rounding may be all that keeps the problem from being
/// singular, which takes a closer look.
inline constexpr double single_accuracy_limit = 1e6;

}  // namespace polycore::detail
