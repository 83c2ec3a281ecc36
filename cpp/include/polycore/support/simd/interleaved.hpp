/// Registers of matrix entries as they are stored, with real and imaginary parts side by side.
#pragma once

#include "polycore/support/simd/split.hpp"

namespace polycore::detail::simd::interleaved {

/// The number of entries in a register.
template <class Scalar>
inline constexpr Index count = is_complex<Scalar> ? width / 2 : width;

template <class Scalar>
POLYCORE_INLINE Vec load(const Scalar* from) {
  return simd::load(reinterpret_cast<const double*>(from));
}

template <class Scalar>
POLYCORE_INLINE void store(Scalar* to, Vec value) {
  simd::store(reinterpret_cast<double*>(to), value);
}

/// A real factor for each entry of a register.
template <class Scalar>
POLYCORE_INLINE Vec load_factors(const double* from) {
  Vec factors{};
  for (Index k = 0; k < width; ++k) factors[k] = from[k * count<Scalar> / width];
  return factors;
}

using simd::load_rows;
using simd::store_rows;

#ifdef __AVX__

POLYCORE_INLINE Vec exchange_parts(Vec z) { return _mm256_permute_pd(z, 0b0101); }

POLYCORE_INLINE Vec splat(const Complex& z) {
  const __m128d one = _mm_loadu_pd(reinterpret_cast<const double*>(&z));
  return _mm256_set_m128d(one, one);
}

/// Reads two adjacent rows across `count` columns that lie `stride` apart.
POLYCORE_INLINE void load_rows(const Complex* from, Index stride, Vec& upper, Vec& lower) {
  const auto* const left = reinterpret_cast<const double*>(from);
  upper = _mm256_loadu2_m128d(left + 2 * stride, left);
  lower = _mm256_loadu2_m128d(left + 2 * stride + 2, left + 2);
}

POLYCORE_INLINE void store_rows(Complex* to, Index stride, Vec upper, Vec lower) {
  auto* const left = reinterpret_cast<double*>(to);
  _mm256_storeu2_m128d(left + 2 * stride, left, upper);
  _mm256_storeu2_m128d(left + 2 * stride + 2, left + 2, lower);
}

/// Separates the parts of the complex numbers in two registers.
POLYCORE_INLINE Split<Vec> separate(Vec first, Vec second) {
  return {__builtin_shufflevector(first, second, 0, 2, 4, 6),
          __builtin_shufflevector(first, second, 1, 3, 5, 7)};
}

#else

POLYCORE_INLINE Vec exchange_parts(Vec z) { return Vec{z[1], z[0]}; }
POLYCORE_INLINE Vec splat(const Complex& z) { return load(&z); }

POLYCORE_INLINE void load_rows(const Complex* from, Index /*stride*/, Vec& upper, Vec& lower) {
  upper = load(from);
  lower = load(from + 1);
}

POLYCORE_INLINE void store_rows(Complex* to, Index /*stride*/, Vec upper, Vec lower) {
  store(to, upper);
  store(to + 1, lower);
}

POLYCORE_INLINE Split<Vec> separate(Vec first, Vec second) {
  return {Vec{first[0], second[0]}, Vec{first[1], second[1]}};
}

#endif

/// y + a x, for numbers or for registers of them.
template <class Entry, class Scalar>
POLYCORE_INLINE Entry add_multiple(Entry y, Scalar a, Entry x) {
  if constexpr (is_complex<Scalar> && std::is_same_v<Entry, Vec>) {
    return y + (a.imag() * splat(Complex(-1, 1))) * exchange_parts(x) + a.real() * x;
  } else {
    return y + a * x;
  }
}

/// The product w z, from those of w with two registers of z that were taken as real numbers.
POLYCORE_INLINE Split<Vec> split_product(Split<Vec> first, Split<Vec> second) {
  const Split<Vec> by_real = separate(first.re, second.re);
  const Split<Vec> by_imaginary = separate(first.im, second.im);
  return {by_real.re - by_imaginary.im, by_real.im + by_imaginary.re};
}

}  // namespace polycore::detail::simd::interleaved
