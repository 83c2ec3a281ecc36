/// Recognizing a matrix that is Hermitian up to rounding, and making one exactly so.
///
/// `Square` is anything with `rows()` and `(i, j)`, of scalars or of packs.
#pragma once

#include <cmath>
#include <type_traits>

#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

/// Whether A - A^H, beside the largest entry of A, is no more than rounding in a matrix product.
///
/// @param precision  The spacing at 1 of the type in which A was computed.
/// @param scale      Null, or the D of a balanced equation. Entries that are small in A may be the
///                   ones that count in D A D, so that must be Hermitian to half the digits too.
template <class Square, class Real = double>
simd::MaskOf<Real> is_nearly_hermitian(const Square& a, double precision = epsilon,
                                       const Real* scale = nullptr) {
  using namespace simd;
  const auto holds = [&](double tolerance, const auto& weight) {
    Real largest = 0.0;
    Real asymmetry = 0.0;
    for (Index j = 0; j < a.rows(); ++j) {
      for (Index i = 0; i <= j; ++i) {
        // Halving keeps `largest` finite, but would round away a difference of subnormal numbers.
        const auto upper = split(a(i, j));
        largest = max(largest, abs1(upper * 0.5) * weight(i, j));
        asymmetry = max(asymmetry, abs1(upper - conj(split(a(j, i)))) * weight(i, j));
      }
    }
    return asymmetry <= 2 * tolerance * largest;
  };
  const double rounding = (16 + 2 * std::sqrt(static_cast<double>(a.rows()))) * precision;
  const MaskOf<Real> as_given = holds(rounding, [](Index, Index) { return 1.0; });
  if (scale == nullptr) return as_given;
  return as_given &&
         holds(std::sqrt(precision), [&](Index i, Index j) { return scale[i] * scale[j]; });
}

/// Replaces A by (A + A^H) / 2 where `wanted` holds.
template <class Square, class Mask>
void make_hermitian(Square& a, Mask wanted) {
  using namespace simd;
  if (!any(wanted)) return;
  const auto assign = []<class Entry>(Entry& entry, const auto& value) {
    if constexpr (std::is_same_v<Entry, Complex>) {
      entry = join(value);
    } else {
      entry = value;
    }
  };
  for (Index j = 0; j < a.rows(); ++j) {
    for (Index i = 0; i <= j; ++i) {
      const auto upper = split(a(i, j));
      const auto lower = split(a(j, i));
      const auto mean = upper * 0.5 + conj(lower) * 0.5;
      assign(a(j, i), select(wanted, conj(mean), lower));
      assign(a(i, j), select(wanted, mean, upper));
    }
  }
}

}  // namespace polycore::detail
