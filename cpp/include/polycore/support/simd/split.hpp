/// Complex numbers as separate real and imaginary parts, which may be registers or packs.
///
/// The free functions take real numbers too, so a kernel can be generic over the field.
#pragma once

#include <type_traits>

#include "polycore/support/simd/pack.hpp"

namespace polycore::detail::simd {

template <class Real>
struct Split {
  Real re, im;
};
template <class Real>
Split(Real, Real) -> Split<Real>;

template <class T>
concept RealNumber = std::is_same_v<T, double> || std::is_same_v<T, Vec> || std::is_same_v<T, Pack>;

// clang-format off
template <class A, class B> POLYCORE_INLINE auto operator+(Split<A> a, Split<B> b) { return Split{a.re + b.re, a.im + b.im}; }
template <class A, class B> POLYCORE_INLINE auto operator-(Split<A> a, Split<B> b) { return Split{a.re - b.re, a.im - b.im}; }
template <class A> POLYCORE_INLINE auto operator+(Split<A> a, A b) { return Split{a.re + b, a.im}; }
template <class A> POLYCORE_INLINE auto operator+(A a, Split<A> b) { return b + a; }
template <class A> POLYCORE_INLINE auto operator-(Split<A> a) { return Split{-a.re, -a.im}; }
template <class A, RealNumber B> POLYCORE_INLINE auto operator*(Split<A> a, B b) { return Split{a.re * b, a.im * b}; }
template <RealNumber A, class B> POLYCORE_INLINE auto operator*(A a, Split<B> b) { return b * a; }

template <RealNumber Real> POLYCORE_INLINE Real real(Real x) { return x; }
template <RealNumber Real> POLYCORE_INLINE Real conj(Real x) { return x; }
template <RealNumber Real> POLYCORE_INLINE Real abs1(Real x) { return abs(x); }
template <RealNumber Real> POLYCORE_INLINE Real abs2(Real x) { return x * x; }
template <RealNumber Real> POLYCORE_INLINE Real reciprocal(Real x) { return 1.0 / x; }

template <class Real> POLYCORE_INLINE Real real(Split<Real> z) { return z.re; }
template <class Real> POLYCORE_INLINE Split<Real> conj(Split<Real> z) { return {z.re, -z.im}; }
template <class Real> POLYCORE_INLINE Real abs1(Split<Real> z) { return abs(z.re) + abs(z.im); }
template <class Real> POLYCORE_INLINE Real abs2(Split<Real> z) { return z.re * z.re + z.im * z.im; }
POLYCORE_INLINE double abs1(Complex z) { return abs(z.real()) + abs(z.imag()); }
// clang-format on

template <class A, class B>
POLYCORE_INLINE auto operator*(Split<A> a, Split<B> b) {
  return Split{a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/// 1 / z, where |z|^2 neither overflows nor underflows.
template <class Real>
POLYCORE_INLINE Split<Real> reciprocal(Split<Real> z) {
  return conj(z) * reciprocal(abs2(z));
}

/// c + a b. Unlike that expression, it is fused multiply-adds throughout for complex numbers too.
template <class C, class A, class B>
POLYCORE_INLINE auto plus_product(C c, A a, B b) {
  if constexpr (RealNumber<A> || RealNumber<B> || RealNumber<C>) {
    return c + a * b;
  } else {
    return Split{c.re + a.re * b.re - a.im * b.im, c.im + a.re * b.im + a.im * b.re};
  }
}

/// c - a b.
template <class C, class A, class B>
POLYCORE_INLINE auto minus_product(C c, A a, B b) {
  return plus_product(c, -a, b);
}

template <class Real>
POLYCORE_INLINE Split<Real> select(MaskOf<Real> mask, Split<Real> yes, Split<Real> no) {
  return {select(mask, yes.re, no.re), select(mask, yes.im, no.im)};
}

/// The real type under a real or complex one.
template <class Number>
using RealOf = decltype(abs1(Number{}));

/// Converts between the real and the complex type of a kind, or returns `x` as it is.
template <class Number, class From>
POLYCORE_INLINE Number as(From x) {
  if constexpr (RealNumber<Number>) {
    return real(x);
  } else if constexpr (RealNumber<From>) {
    return {x, 0.0};
  } else {
    return {x.re, x.im};
  }
}

/// A stored scalar as the kernels compute with it, and back.
POLYCORE_INLINE Split<double> split(Complex z) { return {z.real(), z.imag()}; }
template <class Number>
POLYCORE_INLINE Number split(Number x) {
  return x;
}
POLYCORE_INLINE Complex join(Split<double> z) { return {z.re, z.im}; }
template <class Number>
POLYCORE_INLINE Number join(Number x) {
  return x;
}

/// Reads `width` consecutive complex numbers.
POLYCORE_INLINE Split<Vec> load(const Complex* from) {
  Split<Vec> value{};
  load_rows(reinterpret_cast<const double*>(from), 2, value.re, value.im);
  return value;
}

/// A square root, where |z|^2 neither overflows nor underflows.
template <class Real>
POLYCORE_INLINE Split<Real> sqrt(Split<Real> z) {
  const Real large = sqrt(0.5 * (sqrt(abs2(z)) + abs(z.re)));
  const Real small = 0.5 * z.im / select(large == 0.0, Real(1), large);
  return select(z.re < 0.0, Split{small, large}, Split{large, small});
}

}  // namespace polycore::detail::simd
