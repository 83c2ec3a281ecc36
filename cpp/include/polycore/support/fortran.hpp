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
#include <type_traits>
#include <utility>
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
#define POLYCORE_LAPACK_PAIR(generic, real, complex)             \
  POLYCORE_LAPACK(real);                                         \
  POLYCORE_LAPACK(complex);                                      \
  template <class Scalar>                                        \
  inline constexpr ::polycore::detail::lapack::Routine generic = \
      ::polycore::detail::is_complex<Scalar> ? (complex) : (real)

namespace polycore::detail::lapack {

using Routine = void (*)();

/// Narrows a size to LAPACK's integer, or throws std::length_error.
inline int narrow(Index size) {
  if (size > std::numeric_limits<int>::max()) {
    throw std::length_error("the problem is too large for LAPACK's 32-bit sizes");
  }
  return static_cast<int>(size);
}

template <class Argument>
concept MatrixArgument = requires(const Argument& argument) { argument.outerStride(); };

/// Writes down the addresses that Fortran takes, one C++ argument after another.  Tuples would be
/// plainer, but a new one for each call is slow to compile.
struct AddressWriter {
  const void** address;
  int* integer;  ///< Room for the narrowed copies of sizes.

  template <class Argument>
  void add(const Argument& argument) {
    if constexpr (MatrixArgument<Argument>) {
      add(argument.data());
      add(std::max<Index>(1, argument.outerStride()));
    } else if constexpr (std::is_integral_v<Argument> && !std::is_same_v<Argument, char>) {
      *integer = narrow(argument);
      *address++ = integer++;
    } else if constexpr (std::is_pointer_v<Argument> || std::is_null_pointer_v<Argument>) {
      *address++ = argument;
    } else {
      *address++ = &argument;
    }
  }
};

/// Fortran takes everything by address, and then the length of each character argument.
template <std::size_t... Position, std::size_t... Character>
void invoke(Routine routine, const void* const* addresses, std::index_sequence<Position...>,
            std::index_sequence<Character...>) {
  using Signature = void (*)(decltype(+addresses[Position])..., decltype(Character)...);
  reinterpret_cast<Signature>(routine)(addresses[Position]...,
                                       (void(Character), std::size_t{1})...);
}

template <class... Arguments>
void call(Routine routine, const Arguments&... arguments) {
  constexpr std::size_t count = ((MatrixArgument<Arguments> ? 2 : 1) + ...);
  constexpr std::size_t characters = (std::size_t{std::is_same_v<Arguments, char>} + ...);
  std::array<const void*, count> addresses;  // NOLINT(*-member-init)
  std::array<int, count> integers;           // NOLINT(*-member-init)
  AddressWriter writer{addresses.data(), integers.data()};
  (writer.add(arguments), ...);
  invoke(routine, addresses.data(), std::make_index_sequence<count>{},
         std::make_index_sequence<characters>{});
}

/// Calls a routine whose last argument is INFO, and returns that.
template <class... Arguments>
int call_with_info(Routine routine, const Arguments&... arguments) {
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

}  // namespace polycore::detail::lapack
