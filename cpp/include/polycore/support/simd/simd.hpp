/// One SIMD register of doubles, through the vector extensions of GCC and Clang.
///
/// Arithmetic operators work on a Vec, and broadcast a double operand.
#pragma once

#include <cmath>
#include <cstdint>

#ifdef __SSE2__
#include <immintrin.h>
#endif

#include "polycore/support/matrix.hpp"

#define POLYCORE_INLINE [[gnu::always_inline]] inline

namespace polycore::detail::simd {

#ifdef __AVX__
inline constexpr Index width = 4;
#else
inline constexpr Index width = 2;
#endif

using Vec [[gnu::vector_size(width * sizeof(double))]] = double;
using Bits = decltype(Vec{} < Vec{});

// An alias declaration cannot lower the alignment in every compiler.
// NOLINTNEXTLINE(modernize-use-using)
typedef double LooseVec __attribute__((vector_size(sizeof(Vec)), aligned(alignof(double))));

constexpr Index round_down(Index size, Index multiple = width) {
  return size / multiple * multiple;
}
constexpr Index round_up(Index size, Index multiple = width) {
  return round_down(size + multiple - 1, multiple);
}

POLYCORE_INLINE Vec splat(double value) { return value - Vec{}; }
POLYCORE_INLINE Vec load(const double* from) { return *reinterpret_cast<const LooseVec*>(from); }
POLYCORE_INLINE void store(double* to, Vec value) { *reinterpret_cast<LooseVec*>(to) = value; }

#if defined(__SSE2__) && !defined(__SSE4_2__)
// SSE2 cannot compare 64-bit integers, and GCC 12 crashes when it tries to combine such masks.
POLYCORE_INLINE Bits less(Vec a, Vec b) { return Bits(_mm_cmplt_pd(a, b)); }
POLYCORE_INLINE Bits less_equal(Vec a, Vec b) { return Bits(_mm_cmple_pd(a, b)); }
POLYCORE_INLINE Bits equal(Vec a, Vec b) { return Bits(_mm_cmpeq_pd(a, b)); }
#else
POLYCORE_INLINE Bits less(Vec a, Vec b) { return a < b; }
POLYCORE_INLINE Bits less_equal(Vec a, Vec b) { return a <= b; }
POLYCORE_INLINE Bits equal(Vec a, Vec b) { return a == b; }
#endif

#ifdef __AVX__

POLYCORE_INLINE Vec sqrt(Vec x) { return _mm256_sqrt_pd(x); }
POLYCORE_INLINE Vec select(Bits mask, Vec yes, Vec no) {
  return _mm256_blendv_pd(no, yes, Vec(mask));
}
POLYCORE_INLINE bool any(Bits mask) { return _mm256_movemask_pd(Vec(mask)) != 0; }
POLYCORE_INLINE double sum(Vec x) { return (x[0] + x[2]) + (x[1] + x[3]); }

/// Reads two adjacent rows across `width` columns that lie `stride` apart.
POLYCORE_INLINE void load_rows(const double* from, Index stride, Vec& upper, Vec& lower) {
  const Vec even = _mm256_loadu2_m128d(from + 2 * stride, from);
  const Vec odd = _mm256_loadu2_m128d(from + 3 * stride, from + stride);
  upper = _mm256_unpacklo_pd(even, odd);
  lower = _mm256_unpackhi_pd(even, odd);
}

POLYCORE_INLINE void store_rows(double* to, Index stride, Vec upper, Vec lower) {
  _mm256_storeu2_m128d(to + 2 * stride, to, _mm256_unpacklo_pd(upper, lower));
  _mm256_storeu2_m128d(to + 3 * stride, to + stride, _mm256_unpackhi_pd(upper, lower));
}

#else

POLYCORE_INLINE Vec sqrt(Vec x) { return Vec{std::sqrt(x[0]), std::sqrt(x[1])}; }
POLYCORE_INLINE Vec select(Bits mask, Vec yes, Vec no) {
  return Vec((mask & Bits(yes)) | (~mask & Bits(no)));
}
POLYCORE_INLINE bool any(Bits mask) { return (mask[0] | mask[1]) != 0; }
POLYCORE_INLINE double sum(Vec x) { return x[0] + x[1]; }

POLYCORE_INLINE void load_rows(const double* from, Index stride, Vec& upper, Vec& lower) {
  const Vec left = load(from);
  const Vec right = load(from + stride);
  upper = Vec{left[0], right[0]};
  lower = Vec{left[1], right[1]};
}

POLYCORE_INLINE void store_rows(double* to, Index stride, Vec upper, Vec lower) {
  store(to, Vec{upper[0], lower[0]});
  store(to + stride, Vec{upper[1], lower[1]});
}

#endif

}  // namespace polycore::detail::simd
