/// Calling BLAS and LAPACK: symbol names, argument passing and workspace.
///
/// Declare a routine where it is used, and pass it ordinary values:
///
///     POLYCORE_LAPACK_PAIR(geqrf, dgeqrf, zgeqrf);
///     work.run<Scalar>([&](Scalar* space, Index size) {
///       return lapack::call_with_info(geqrf<Scalar>, m, n, a, tau.data(), space, size);
///     });
///
/// A matrix or a view stands for two Fortran arguments, its data and its leading dimension.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <stdexcept>
#include <tuple>
#include <type_traits>
#include <vector>

#include "polycore/support/matrix.hpp"

#ifndef POLYCORE_LAPACK_PREFIX
#define POLYCORE_LAPACK_PREFIX
#endif
#define POLYCORE_QUOTE(text) #text
#define POLYCORE_EXPAND(text) POLYCORE_QUOTE(text)
// NOLINTBEGIN(bugprone-macro-parentheses): adjacent string literals cannot take them
#define POLYCORE_SYMBOL(name) \
  __asm__(POLYCORE_EXPAND(__USER_LABEL_PREFIX__) POLYCORE_EXPAND(POLYCORE_LAPACK_PREFIX) name)
// NOLINTEND(bugprone-macro-parentheses)

/// Declares a Fortran routine under an assembler name, so that it cannot clash with the prototype
/// in another library's header.
#define POLYCORE_LAPACK(name) void name() POLYCORE_SYMBOL(#name "_")

/// Declares two routines, and `generic<Scalar>` for the one that fits the scalar.
#define POLYCORE_LAPACK_PAIR(generic, real, complex)     \
  POLYCORE_LAPACK(real);                                 \
  POLYCORE_LAPACK(complex);                              \
  template <class Scalar>                                \
  inline constexpr ::polycore::lapack::Routine generic = \
      ::polycore::is_complex<Scalar> ? (complex) : (real)

namespace polycore::lapack {

using Routine = void (*)();

/// Narrows a size to LAPACK's integer, or throws std::length_error.
inline int narrow(Index size) {
  if (size > std::numeric_limits<int>::max()) {
    throw std::length_error("the problem is too large for LAPACK's 32-bit sizes");
  }
  return static_cast<int>(size);
}

namespace detail {

/// The Fortran arguments that one C++ argument stands for.
template <class Argument>
auto expand(Argument& argument) {
  using Plain = std::remove_cv_t<Argument>;
  if constexpr (requires { argument.outerStride(); }) {
    return std::tuple(argument.data(), narrow(std::max<Index>(1, argument.outerStride())));
  } else if constexpr (std::is_integral_v<Plain> && !std::is_same_v<Plain, char>) {
    return std::tuple(narrow(argument));
  } else {
    return std::tuple(argument);
  }
}

template <class Value>
const void* address(const Value& value) {
  if constexpr (std::is_function_v<std::remove_pointer_t<Value>>) {
    return reinterpret_cast<const void*>(value);
  } else if constexpr (std::is_pointer_v<Value> || std::is_null_pointer_v<Value>) {
    return value;
  } else {
    return &value;
  }
}

/// Fortran takes everything by address, and then the length of each character argument.
template <class... Values>
void invoke(Routine routine, const Values&... values) {
  std::array<std::size_t, (std::size_t{std::is_same_v<Values, char>} + ...)> lengths{};
  lengths.fill(1);
  std::apply(
      [&](auto... length) {
        using Signature = void (*)(decltype(address(values))..., decltype(length)...);
        reinterpret_cast<Signature>(routine)(address(values)..., length...);
      },
      lengths);
}

}  // namespace detail

template <class... Arguments>
void call(Routine routine, Arguments&&... arguments) {
  std::apply([&](const auto&... values) { detail::invoke(routine, values...); },
             std::tuple_cat(detail::expand(arguments)...));
}

/// Calls a routine whose last argument is INFO, and returns that.
template <class... Arguments>
int call_with_info(Routine routine, Arguments&&... arguments) {
  int info = 0;
  call(routine, arguments..., &info);
  if (info < 0) throw std::logic_error("polycore passed an illegal argument to LAPACK");
  return info;
}

/// Scratch arrays that only grow, so that a loop over problems of one size allocates once.
class Workspace {
 public:
  /// WORK, for the routines that have no size query.
  template <class Scalar>
  Scalar* scalars(Index size) {
    if constexpr (is_complex<Scalar>) {
      return grown(complex_, size);
    } else {
      return grown(real_, size);
    }
  }
  /// RWORK.
  double* reals(Index size) { return grown(auxiliary_, size); }
  /// IWORK, pivots and logical arrays.
  int* integers(Index size) { return grown(integer_, size); }

  /// Calls `routine(work, lwork)` twice, first as a size query, and returns its INFO.
  template <class Scalar, class Call>
  int run(const Call& routine) {
    Scalar wanted{};
    routine(&wanted, Index{-1});
    const Index size = std::max<Index>(1, static_cast<Index>(std::real(wanted)));
    return routine(scalars<Scalar>(size), size);
  }

 private:
  template <class Item>
  static Item* grown(std::vector<Item>& buffer, Index size) {
    if (std::ssize(buffer) <= size) buffer.resize(static_cast<std::size_t>(size) + 1);
    return buffer.data();
  }

  std::vector<double> real_, auxiliary_;
  std::vector<Complex> complex_;
  std::vector<int> integer_;
};

}  // namespace polycore::lapack
