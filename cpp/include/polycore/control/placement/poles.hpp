/// The poles that are asked for, and how far each may be missed.
#pragma once

#include <algorithm>
#include <cstdint>

#include "polycore/reductions/scaling/state_scaling.hpp"
#include "polycore/support/report.hpp"
#include "polycore/support/scaling.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

/// The rules by which poles are compared. Python takes them from here.
namespace pole_rules {
/// A pole is real if its imaginary part is at most this share of its real part: rounding errors.
inline constexpr double real_tolerance = 1e-13;
/// Two poles are conjugate if they agree to this, as those typed or computed to ten digits do.
inline constexpr double conjugate_tolerance = 1e-9;
/// A pole under this share of the largest stands for zero, and is measured against the largest. One
/// that is this near to the boundary of stability is on it.
inline constexpr double negligible_size = 1e-12;
/// Poles that agree to this count as a multiple one.
inline constexpr double cluster_radius = 1e-3;
}  // namespace pole_rules

/// Puts the conjugate of each complex pole directly after it, and makes it exact.
/// @return The position of a pole that has no conjugate, or -1.
inline Index pair_conjugates(Vector<Complex>& poles) {
  using namespace pole_rules;
  const Index n = poles.size();
  for (Complex& pole : poles) {
    if (std::abs(pole.imag()) <= real_tolerance * std::abs(pole.real())) pole.imag(0);
  }
  for (Index k = 0; k < n; ++k) {
    if (poles[k].imag() == 0) continue;
    const auto distance = [&](Complex other) { return simd::abs1(other - std::conj(poles[k])); };
    const auto partner = std::ranges::min_element(poles.begin() + k + 1, poles.end(), {}, distance);
    if (partner == poles.end() || distance(*partner) > conjugate_tolerance * simd::abs1(poles[k]))
      return k;
    std::swap(*partner, poles[k + 1]);
    poles[k + 1] = std::conj(poles[k]);
    ++k;
  }
  return -1;
}

enum class TimeBase : std::uint8_t { unknown, continuous, discrete };

/// How far an achieved pole may lie from each of those that were asked for.
///
/// That is four digits of its size, or the k-th root of that at multiplicity k, but never more than
/// half of the way to the boundary of stability. In discrete time a size is a distance from one. If
/// the time base is unknown, a boundary counts if no pole is beyond it.
///
/// @param a       The plant's. It tells the time base if neither boundary counts, and the size of a
///                zero pole when all are zero.
/// @param digits  The relative error that a simple pole may have.
template <class Scalar>
void find_radii(const Vector<Complex>& poles, const Matrix<Scalar>& a, TimeBase time,
                Vector<double>& radii, double digits = acceptable_error) {
  using namespace pole_rules;
  const Index n = poles.size();
  const auto modulus = [](Complex z) { return z.imag() == 0 ? std::abs(z.real()) : std::abs(z); };
  radii.resize(n);
  double largest = 0;
  double rightmost = -infinity;
  for (Index k = 0; k < n; ++k) {
    largest = std::max(largest, radii[k] = modulus(poles[k]));
    rightmost = std::max(rightmost, poles[k].real());
  }
  const bool is_unknown = time == TimeBase::unknown;
  const bool axis =
      is_unknown ? rightmost <= negligible_size * largest : time == TimeBase::continuous;
  const bool circle = is_unknown ? largest <= 1 + negligible_size : time == TimeBase::discrete;
  const double origin = axis ? 0 : circle ? 1 : origin_of<Scalar>(a, Matrix<Scalar>());
  if (origin != 0) {
    largest = 0;
    for (const Complex pole : poles) largest = std::max(largest, modulus(pole - origin));
  }
  const double zero = std::max(negligible_size * largest, 4 * epsilon * origin);
  if (largest <= zero) {
    largest = largest_part<Scalar>(a - origin * Matrix<Scalar>::Identity(a.rows(), a.cols()));
    if (largest <= zero) largest = 1;
  }
  for (Index k = 0; k < n; ++k) {
    const double from_zero = radii[k];
    double size = origin == 0 ? from_zero : modulus(poles[k] - origin);
    if (size <= zero) size = largest;
    const auto count = static_cast<double>(std::ranges::count_if(poles, [&](Complex other) {
      return simd::abs1(other - poles[k]) <= cluster_radius * size;
    }));
    radii[k] = size * (count > 1 ? std::pow(digits, 1 / count) : digits);
    const auto limit = [&](double depth, double scale) {
      if (depth > negligible_size * scale) radii[k] = std::min(radii[k], depth / 2);
    };
    if (axis) limit(std::abs(poles[k].real()), size);
    if (circle) limit(std::abs(1 - from_zero), 1);
  }
}

}  // namespace polycore::detail
