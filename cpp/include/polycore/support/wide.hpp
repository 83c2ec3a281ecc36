/// Binary floating point with a mantissa of 256 bits, and an exponent that never overflows.
///
/// Results are truncated, and have a relative error of a few times 2^-256. There is no infinity and
/// no NaN: nothing may be divided by zero.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <type_traits>
#include <utility>

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

class Wide {
 public:
  Wide() = default;
  /// Exactly `value`, which is finite, times 2^exponent.
  explicit Wide(double value, std::int64_t exponent = 0) : negative_(value < 0) {
    int own = 0;
    const auto top = static_cast<Limb>(std::frexp(std::abs(value), &own) * 0x1p64);
    high_ = Half{top} << 64;
    exponent_ = exponent + own;
  }

  /// About 2^power.
  static Wide exp2(double power) {
    const double whole = std::floor(power);
    return Wide(std::exp2(power - whole), static_cast<std::int64_t>(whole));
  }

  [[nodiscard]] bool is_zero() const { return high_ == 0; }
  /// About that of its magnitude.
  [[nodiscard]] double log2() const {
    if (is_zero()) return -std::numeric_limits<double>::infinity();
    return static_cast<double>(exponent_) + std::log2(std::abs(fraction()));
  }

  friend double rounded(const Wide& x) {
    constexpr std::int64_t out_of_range = 1 << 12;
    const auto exponent = std::clamp(x.exponent_, -out_of_range, out_of_range);
    return std::ldexp(x.fraction(), static_cast<int>(exponent));
  }
  friend Wide conjugate(const Wide& x) { return x; }
  friend Wide squared_norm(const Wide& x) { return x * x; }
  friend Wide real_part(const Wide& x) { return x; }
  friend Wide magnitude(Wide x) {
    x.negative_ = false;
    return x;
  }

  /// By Newton's method, which doubles the 53 good bits three times. It must not be zero.
  [[nodiscard]] Wide reciprocal() const {
    Wide inverse(1 / fraction(), -exponent_);
    for (int step = 0; step < 3; ++step) inverse = inverse + inverse * (Wide(1) - *this * inverse);
    return inverse;
  }

  friend Wide operator-(Wide x) {
    x.negative_ = !x.negative_;
    return x;
  }
  friend Wide operator+(const Wide& a, const Wide& b) {
    if (a.is_zero() || b.is_zero()) return a.is_zero() ? b : a;
    return a.outweighs(b) ? a.plus_smaller(b) : b.plus_smaller(a);
  }
  friend Wide operator-(const Wide& a, const Wide& b) { return a + -b; }

  friend Wide operator*(const Wide& a, const Wide& b) {
    if (a.is_zero() || b.is_zero()) return {};
    // The upper half of the long product, column by column.
    const Limbs x = a.limbs();
    const Limbs y = b.limbs();
    Limbs upper{};
    Half column = 0;
    for (int i = 0; i < 4; ++i) column += (Half{x[i]} * y[3 - i]) >> 64;
    for (int k = 0; k < 3; ++k) {
      Half next = 0;
      for (int i = k + 1; i < 4; ++i) {
        const Half term = Half{x[i]} * y[k + 4 - i];
        column += static_cast<Limb>(term);
        next += term >> 64;
      }
      upper[k] = static_cast<Limb>(column);
      column = next + (column >> 64);
    }
    Wide product;
    product.high_ = column << 64 | upper[2];
    product.low_ = Half{upper[1]} << 64 | upper[0];
    product.exponent_ = a.exponent_ + b.exponent_;
    product.negative_ = a.negative_ != b.negative_;
    product.normalize();
    return product;
  }

 private:
  using Limb = std::uint64_t;
  using Limbs = std::array<Limb, 4>;
  __extension__ using Half = unsigned __int128;

  [[nodiscard]] Limbs limbs() const {
    return {static_cast<Limb>(low_), static_cast<Limb>(low_ >> 64), static_cast<Limb>(high_),
            static_cast<Limb>(high_ >> 64)};
  }

  /// The signed mantissa, rounded.
  [[nodiscard]] double fraction() const {
    return static_cast<double>(high_) * (negative_ ? -0x1p-128 : 0x1p-128);
  }

  [[nodiscard]] bool outweighs(const Wide& other) const {
    if (exponent_ != other.exponent_) return exponent_ > other.exponent_;
    return high_ != other.high_ ? high_ > other.high_ : low_ >= other.low_;
  }

  /// Shifts the mantissa until its first bit is set, unless it is zero.
  void normalize() {
    while (high_ >> 64 == 0) {
      if (high_ == 0 && low_ == 0) return;
      high_ = high_ << 64 | low_ >> 64;
      low_ <<= 64;
      exponent_ -= 64;
    }
    const int shift = std::countl_zero(static_cast<Limb>(high_ >> 64)) & 63;
    high_ = high_ << shift | static_cast<Limb>(low_ >> 65) >> (63 - shift);
    low_ <<= shift;
    exponent_ -= shift;
  }

  [[nodiscard]] Wide plus_smaller(const Wide& other) const {
    const std::int64_t gap = exponent_ - other.exponent_;
    if (gap >= 256) return *this;
    const int shift = static_cast<int>(gap & 127);
    const Half high = gap < 128 ? other.high_ >> shift : 0;
    const Half low =
        gap < 128 ? other.low_ >> shift | other.high_ << 1 << (127 - shift) : other.high_ >> shift;
    Wide sum = *this;
    if (negative_ != other.negative_) {
      sum.low_ -= low;
      sum.high_ -= high + (low_ < low ? 1 : 0);
      sum.normalize();
      return sum;
    }
    sum.low_ += low;
    sum.high_ += high + (sum.low_ < low ? 1 : 0);
    if (sum.high_ < high_ || (sum.high_ == high_ && high != 0)) {  // It has wrapped around.
      sum.low_ = sum.low_ >> 1 | sum.high_ << 127;
      sum.high_ = sum.high_ >> 1 | Half{1} << 127;
      ++sum.exponent_;
    }
    return sum;
  }

  /// The value is the binary fraction 0.`high_``low_`, times 2^`exponent_`.
  Half high_ = 0, low_ = 0;
  std::int64_t exponent_ = 0;
  bool negative_ = false;
};

struct WideComplex {
  Wide real, imag;

  WideComplex() = default;
  WideComplex(const Wide& re, const Wide& im) : real(re), imag(im) {}
  explicit WideComplex(const Wide& value) : real(value) {}
  explicit WideComplex(Complex value) : real(value.real()), imag(value.imag()) {}

  [[nodiscard]] bool is_zero() const { return real.is_zero() && imag.is_zero(); }

  friend Complex rounded(const WideComplex& z) { return {rounded(z.real), rounded(z.imag)}; }
  friend WideComplex conjugate(const WideComplex& z) { return {z.real, -z.imag}; }
  friend Wide squared_norm(const WideComplex& z) { return z.real * z.real + z.imag * z.imag; }
  friend Wide real_part(const WideComplex& z) { return z.real; }
  /// The sum of those of its parts.
  friend Wide magnitude(const WideComplex& z) { return magnitude(z.real) + magnitude(z.imag); }

  friend WideComplex operator-(const WideComplex& z) { return {-z.real, -z.imag}; }
  friend WideComplex operator+(const WideComplex& a, const WideComplex& b) {
    return {a.real + b.real, a.imag + b.imag};
  }
  friend WideComplex operator-(const WideComplex& a, const WideComplex& b) { return a + -b; }
  friend WideComplex operator*(const WideComplex& a, const Wide& b) {
    return {a.real * b, a.imag * b};
  }
  friend WideComplex operator*(const WideComplex& a, const WideComplex& b) {
    return {a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real};
  }
};

template <class Scalar>
using WideOf = std::conditional_t<is_complex<Scalar>, WideComplex, Wide>;

}  // namespace polycore::detail
