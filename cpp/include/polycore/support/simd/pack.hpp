/// A Pack holds the same number of several problems, one in each SIMD lane.
///
/// Every function here also takes a double (whose mask is a bool), so an algorithm that branches
/// through `select` is written once for one problem and for many. Lanes never mix: what one holds
/// has no effect on another.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>

#include "polycore/support/simd/simd.hpp"

namespace polycore::detail::simd {

/// Two registers, so that one has work while the other waits for a square root or a quotient.
struct Pack {
  static constexpr Index lanes = 2 * width;
  Vec low, high;

  Pack() = default;
  POLYCORE_INLINE Pack(double value) : low(splat(value)), high(low) {}
  POLYCORE_INLINE Pack(Vec first, Vec second) : low(first), high(second) {}

  // GCC copies a trivial struct of this size in 16-byte pieces, and each whole register that is
  // loaded from those waits for the stores to retire.
  POLYCORE_INLINE Pack(const Pack& other) : low(other.low), high(other.high) {}
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment)
  POLYCORE_INLINE Pack& operator=(const Pack& other) {
    low = other.low;
    high = other.high;
    return *this;
  }

  /// The pack of `value(lane)`.
  template <class Function>
  POLYCORE_INLINE static Pack from(const Function& value) {
    return [&]<Index... Lane>(std::integer_sequence<Index, Lane...>) {
      return Pack(Vec{value(Lane)...}, Vec{value(width + Lane)...});
    }(std::make_integer_sequence<Index, width>{});
  }

  double& operator[](Index lane) { return reinterpret_cast<double*>(this)[lane]; }
  double operator[](Index lane) const { return reinterpret_cast<const double*>(this)[lane]; }
};

struct Mask {
  Bits low{}, high{};

  Mask() = default;
  POLYCORE_INLINE Mask(Bits first, Bits second) : low(first), high(second) {}
  POLYCORE_INLINE Mask(const Mask& other) : low(other.low), high(other.high) {}
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment)
  POLYCORE_INLINE Mask& operator=(const Mask& other) {
    low = other.low;
    high = other.high;
    return *this;
  }

  bool operator[](Index lane) const { return (lane < width ? low[lane] : high[lane - width]) != 0; }
};

POLYCORE_INLINE Pack operator+(const Pack& a, const Pack& b) {
  return {a.low + b.low, a.high + b.high};
}
POLYCORE_INLINE Pack operator-(const Pack& a, const Pack& b) {
  return {a.low - b.low, a.high - b.high};
}
POLYCORE_INLINE Pack operator*(const Pack& a, const Pack& b) {
  return {a.low * b.low, a.high * b.high};
}
POLYCORE_INLINE Pack operator/(const Pack& a, const Pack& b) {
  return {a.low / b.low, a.high / b.high};
}
POLYCORE_INLINE Pack operator-(const Pack& a) { return {-a.low, -a.high}; }

POLYCORE_INLINE Mask operator<(const Pack& a, const Pack& b) {
  return {less(a.low, b.low), less(a.high, b.high)};
}
POLYCORE_INLINE Mask operator<=(const Pack& a, const Pack& b) {
  return {less_equal(a.low, b.low), less_equal(a.high, b.high)};
}
POLYCORE_INLINE Mask operator==(const Pack& a, const Pack& b) {
  return {equal(a.low, b.low), equal(a.high, b.high)};
}
POLYCORE_INLINE Mask operator!=(const Pack& a, const Pack& b) {
  return {~equal(a.low, b.low), ~equal(a.high, b.high)};
}
POLYCORE_INLINE Mask operator>(const Pack& a, const Pack& b) { return b < a; }
POLYCORE_INLINE Mask operator>=(const Pack& a, const Pack& b) { return b <= a; }

POLYCORE_INLINE Mask operator&&(Mask a, Mask b) { return {a.low & b.low, a.high & b.high}; }
POLYCORE_INLINE Mask operator||(Mask a, Mask b) { return {a.low | b.low, a.high | b.high}; }
POLYCORE_INLINE Mask operator!(Mask a) { return {~a.low, ~a.high}; }

template <class Real>
using MaskOf = decltype(Real{} < Real{});

POLYCORE_INLINE bool any(bool mask) { return mask; }
POLYCORE_INLINE bool any(Mask mask) { return any(mask.low | mask.high); }

POLYCORE_INLINE double select(bool mask, double yes, double no) { return mask ? yes : no; }
POLYCORE_INLINE Pack select(Mask mask, const Pack& yes, const Pack& no) {
  return {select(mask.low, yes.low, no.low), select(mask.high, yes.high, no.high)};
}

POLYCORE_INLINE double sqrt(double x) { return std::sqrt(x); }
POLYCORE_INLINE Pack sqrt(Pack x) { return {sqrt(x.low), sqrt(x.high)}; }

/// These two give `b` if either is NaN.
POLYCORE_INLINE double max(double a, double b) { return a > b ? a : b; }
POLYCORE_INLINE double min(double a, double b) { return a < b ? a : b; }
POLYCORE_INLINE Pack max(const Pack& a, const Pack& b) { return select(a > b, a, b); }
POLYCORE_INLINE Pack min(const Pack& a, const Pack& b) { return select(a < b, a, b); }

POLYCORE_INLINE double keep_bits(double x, std::int64_t bits) {
  return std::bit_cast<double>(std::bit_cast<std::int64_t>(x) & bits);
}
POLYCORE_INLINE Pack keep_bits(Pack x, std::int64_t bits) {
  return {Vec(Bits(x.low) & bits), Vec(Bits(x.high) & bits)};
}

POLYCORE_INLINE double abs(double x) { return std::abs(x); }
POLYCORE_INLINE Pack abs(Pack x) { return keep_bits(x, INT64_MAX); }

/// The greatest power of two that is at most |x|, for normal x.
template <class Real>
POLYCORE_INLINE Real floor_power_of_two(Real x) {
  return keep_bits(x, std::int64_t{0x7ff} << 52);
}

/// `size` with the sign of `sign`. Both zeros count as positive: an idle lane's identity
/// transformations can flip the sign of a zero, and that must not show in its result.
template <class Real>
POLYCORE_INLINE Real with_sign(Real size, Real sign) {
  return select(sign < 0.0, -size, size);
}

}  // namespace polycore::detail::simd
