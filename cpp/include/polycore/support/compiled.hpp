/// Lets the heavy kernels be compiled once, in the library `polycore::compiled`.
///
/// A header marks a function template, or a member of a class template, as precompiled, and a file
/// in cpp/src instantiates it for real and complex data. Without that library, which defines
/// POLYCORE_COMPILED, the mark does nothing. A marked member is defined outside its class: the
/// compiler would instantiate an inline one, and all that it calls, in spite of the mark.
#pragma once

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// The type of a member function, as it is declared.
template <class Pointer>
struct MemberFunction;
template <class Function, class Class>
struct MemberFunction<Function Class::*> {
  using type = Function;
};

}  // namespace polycore::detail

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names of templates
#define POLYCORE_FUNCTION_INSTANCES(prefix, function) \
  prefix decltype(function<double>) function<double>; \
  prefix decltype(function<Complex>) function<Complex>
#define POLYCORE_MEMBER_INSTANCES(prefix, Class, member)                               \
  prefix MemberFunction<decltype(&Class<double>::member)>::type Class<double>::member; \
  prefix MemberFunction<decltype(&Class<Complex>::member)>::type Class<Complex>::member
// NOLINTEND(bugprone-macro-parentheses)

#define POLYCORE_COMPILE_FUNCTION(function) POLYCORE_FUNCTION_INSTANCES(template, function)
#define POLYCORE_COMPILE_MEMBER(Class, member) POLYCORE_MEMBER_INSTANCES(template, Class, member)

#ifdef POLYCORE_COMPILED
#define POLYCORE_PRECOMPILED_FUNCTION(function) \
  POLYCORE_FUNCTION_INSTANCES(extern template, function)
#define POLYCORE_PRECOMPILED_MEMBER(Class, member) \
  POLYCORE_MEMBER_INSTANCES(extern template, Class, member)
#else
#define POLYCORE_PRECOMPILED_FUNCTION(function) static_assert(true)
#define POLYCORE_PRECOMPILED_MEMBER(Class, member) static_assert(true)
#endif
