/// The words for a report, in the exceptions of C++ and in those of Python alike.
#pragma once

#include <array>
#include <cmath>
#include <cstdio>
#include <initializer_list>
#include <string>
#include <string_view>

#include "polycore/support/report.hpp"

namespace polycore::detail {

enum class Equation : std::uint8_t {
  none,  ///< A reduction, a product, or any other problem that is no equation.
  sylvester,
  generalized_sylvester,
  coupled_sylvester,
  lyapunov,
  riccati,
};

/// The problem that a report is about, which gives its matrices their names.
struct Subject {
  Equation equation = Equation::none;
  bool discrete = false;
  bool has_e = false;  ///< Whether a Lyapunov equation has a pencil.
};

/// The little in which the two languages differ.
struct Dialect {
  char imaginary_unit;
  const char* result_type;
  const char* marginal_option;  ///< How to accept a loop with poles on the boundary, if one can.
};
inline constexpr Dialect cpp_dialect{'i', "a double", ""};
inline constexpr Dialect python_dialect{'j', "its dtype",
                                        "; allow_marginal=True accepts a loop with such poles"};

/// Six digits. An imaginary part that is only rounding is left out.
inline std::string format_number(Complex value, Dialect dialect) {
  constexpr double rounding = 1e-14;
  if (std::isinf(value.real()) || std::isinf(value.imag())) return "infinity";
  std::array<char, 48> text{};
  if (std::abs(value.imag()) <= rounding * std::abs(value.real())) {
    std::snprintf(text.data(), text.size(), "%.6g", value.real() + 0.0);
  } else {
    std::snprintf(text.data(), text.size(), "%.6g%+.6g%c", value.real() + 0.0, value.imag(),
                  dialect.imaginary_unit);
  }
  return text.data();
}

namespace wording {

inline std::string join(std::initializer_list<std::string_view> parts) {
  std::string text;
  for (const std::string_view part : parts) text += part;
  return text;
}

inline const char* boundary(Subject subject) {
  return subject.discrete ? "unit circle" : "imaginary axis";
}

inline const char* state_matrix(Subject subject) {
  return subject.has_e ? "the pencil (a, e)" : "a";
}

inline const char* is_singular(Subject subject) {
  return subject.equation == Equation::coupled_sylvester ? "the equations are singular"
                                                         : "the equation is singular";
}

/// What the two sides of a singular equation have in common.
inline std::string clash(Subject subject, std::string_view eigenvalue) {
  switch (subject.equation) {
    case Equation::generalized_sylvester:
      return join({"the pencils (a, c) and (-d, b) share the eigenvalue ", eigenvalue,
                   ", or one of them is singular"});
    case Equation::coupled_sylvester:
      return join({"the pencils (a, d) and (b, e) share the eigenvalue ", eigenvalue});
    case Equation::lyapunov:
      return join({state_matrix(subject), " has both the eigenvalue ", eigenvalue,
                   " and its mirror image in the ", boundary(subject)});
    default:
      return subject.discrete ? join({"the eigenvalue ", eigenvalue,
                                      " of a is the reciprocal of an eigenvalue of b"})
                              : join({"a and -b share the eigenvalue ", eigenvalue});
  }
}

inline std::string singular_pencil(Subject subject, int pencil) {
  std::string_view names = "ae";
  if (subject.equation == Equation::generalized_sylvester) names = pencil == 0 ? "ac" : "db";
  if (subject.equation == Equation::coupled_sylvester) names = pencil == 0 ? "ad" : "be";
  const std::string_view first = names.substr(0, 1);
  const std::string_view second = names.substr(1);
  return join({is_singular(subject), " because the pencil (", first, ", ", second,
               ") is singular: det(", first, " - s ", second, ") vanishes for every s"});
}

inline std::string ill_conditioned(double condition) {
  std::array<char, 16> text{};
  std::snprintf(text.data(), text.size(), "%.1e", condition);
  return join(
      {"the result may have fewer than four good digits: the problem is singular or ill "
       "conditioned (condition number about ",
       text.data(), " or more)"});
}

}  // namespace wording

/// Says what went wrong, in the user's terms.
/// @param operand  The name of `report.operand`, if there is one.
[[gnu::cold]] inline std::string describe(const Report& report, Subject subject,
                                          std::string_view operand, Dialect dialect) {
  using namespace wording;
  constexpr std::string_view not_stabilizing =
      "the Riccati equation has no stabilizing solution to working precision: ";
  const std::string eigenvalue = format_number(report.eigenvalue, dialect);
  switch (report.cause) {
    case Cause::none:
      break;
    case Cause::ill_conditioned:
      return ill_conditioned(report.condition);
    case Cause::barely_stable:
      return join({"the closed loop has an eigenvalue so near the ", boundary(subject),
                   " that rounding may be all that makes it stable: the equation may have no "
                   "stabilizing solution",
                   dialect.marginal_option});
    case Cause::near_pole:
      return "the value may have fewer than four good digits: the point is very near a pole";
    case Cause::poles_missed:
      return "the closed loop may miss the poles";
    case Cause::nearly_uncontrollable:
      return "the closed loop may miss the poles: the pair is nearly uncontrollable";
    case Cause::non_finite:
      return join({operand, " must be finite, but holds NaN or infinity"});
    case Cause::not_triangular:
      return join({operand,
                   " must be upper quasi-triangular: zero below the subdiagonal, with no two "
                   "adjacent subdiagonal entries nonzero"});
    case Cause::not_hermitian:
      return join({operand, " must be symmetric (Hermitian, if complex) up to rounding"});
    case Cause::singular_operand:
      return join({operand, " must be nonsingular, but is numerically singular"});
    case Cause::unpaired_pole:
      return join(
          {"the poles must be closed under conjugation, but ", eigenvalue, " has no conjugate"});
    case Cause::several_inputs:
      return "the method needs one independent input";
    case Cause::shared_eigenvalue:
      if (!std::isnan(report.eigenvalue.real()))
        return join({is_singular(subject), " to working precision: ", clash(subject, eigenvalue)});
      [[fallthrough]];
    case Cause::singular_operator:
      return join({is_singular(subject), " to working precision"});
    case Cause::singular_pencil:
      return singular_pencil(subject, report.pencil);
    case Cause::at_pole:
      return join({eigenvalue, " is a pole of the model, to working precision"});
    case Cause::unstable:
      return join({state_matrix(subject), " is unstable, so there is no Cholesky factor: ",
                   "to working precision, its eigenvalue ", eigenvalue, " is not strictly ",
                   subject.discrete ? "inside" : "left of", " the ", boundary(subject)});
    case Cause::not_stabilizable:
      return join({not_stabilizing, "(a, b) is not stabilizable, or too nearly so",
                   std::isnan(report.eigenvalue.real())
                       ? ""
                       : ": no input moves the mode at " + eigenvalue});
    case Cause::boundary_eigenvalue:
      return join({not_stabilizing, subject.discrete ? "the symplectic" : "the Hamiltonian",
                   " pencil has eigenvalues on or too near the ", boundary(subject),
                   ", as when a mode there is uncontrollable or has no weight in q",
                   dialect.marginal_option});
    case Cause::no_feedback:
      return join({not_stabilizing,
                   subject.discrete ? "r + b^H x b is singular" : "the feedback gain overflows"});
    case Cause::no_gain:
      return "no finite gain was found: the pair is too nearly uncontrollable for these poles";
    case Cause::inseparable_eigenvalues:
      return "the form cannot be ordered: sort separates eigenvalues that are too close to swap";
    case Cause::overflow:
      return join({"the result overflows: it is too large for ", dialect.result_type});
    case Cause::no_convergence:
      return "the eigenvalue iteration did not converge";
  }
  return {};
}

}  // namespace polycore::detail
