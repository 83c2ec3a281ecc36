/// What the C++ interface accepts as a matrix, and the checks on it. They stay in release builds.
#pragma once

#include <concepts>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include "polycore/support/messages.hpp"

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "polycore detects failures through NaN and infinity: compile this file without -ffast-math"
#endif

namespace polycore {

namespace detail {

template <class Derived>
typename Derived::Scalar scalar_of(const Eigen::MatrixBase<Derived>&);

/// A dense Eigen matrix, view or matrix expression, of doubles or of complex doubles.
template <class T>
concept DoubleMatrix = std::same_as<decltype(scalar_of(std::declval<T>())), double> ||
                       std::same_as<decltype(scalar_of(std::declval<T>())), Complex>;

template <class... Operands>
inline constexpr bool any_is_complex = (is_complex<typename Operands::Scalar> || ...);

template <class... Operands>
using CommonScalar = std::conditional_t<any_is_complex<Operands...>, Complex, double>;

/// An optional operand is left out by passing a 0 x 0 matrix, or `{}`.
bool is_absent(const auto& operand) { return operand.rows() == 0 && operand.cols() == 0; }

inline std::string format_shape(Index rows, Index cols) {
  return std::to_string(rows) + " x " + std::to_string(cols);
}

void require_shape(const char* name, const auto& operand, Index rows, Index cols) {
  if (operand.rows() == rows && operand.cols() == cols) return;
  throw std::invalid_argument(std::string(name) + " must be " + format_shape(rows, cols) +
                              ", but is " + format_shape(operand.rows(), operand.cols()));
}

void require_square(const char* name, const auto& operand) {
  if (operand.rows() == operand.cols()) return;
  throw std::invalid_argument(std::string(name) + " must be square, but is " +
                              format_shape(operand.rows(), operand.cols()));
}

template <class Scalar>
void require_finite(const char* name, const Matrix<Scalar>& operand) {
  if (operand.allFinite()) return;
  throw std::invalid_argument(describe({Cause::non_finite}, {}, name, cpp_dialect));
}

/// Copies an operand of any layout. It allocates only if `copy` has another size.
template <class Scalar, class Operand>
void copy_finite(const char* name, const Operand& operand, Matrix<Scalar>& copy) {
  static_assert(is_complex<Scalar> || !is_complex<typename Operand::Scalar>,
                "a real FactoredEquation takes real matrices: factor a.cast<polycore::Complex>()");
  copy.noalias() = operand.template cast<Scalar>();
  require_finite(name, copy);
}

}  // namespace detail
}  // namespace polycore
