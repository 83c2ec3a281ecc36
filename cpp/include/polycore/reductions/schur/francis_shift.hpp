/// The decisions of the double-shift QR iteration, for one problem or for a pack of them.
#pragma once

#include <array>

#include "polycore/support/simd/split.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail::francis {

/// Sweeps without a deflation between exceptional shifts.
inline constexpr int exceptional_period = 10;

/// Subdiagonal entries below this vanish outright, so that products of two cannot underflow.
inline constexpr double deflation_floor = 0x1p-400;

/// Whether H(k, k - 1) is below the rounding level of the entries around it.
template <class Square>
POLYCORE_INLINE auto is_negligible(const Square& h, Index k) {
  using namespace simd;
  auto scale = abs1(h(k - 1, k - 1)) + abs1(h(k, k));
  // Skew-symmetric and nilpotent matrices may have nothing on the diagonal.
  if (any(scale == 0.0)) {
    auto beside = abs1(h(k - 1, k));
    if (k >= 2) beside = beside + abs1(h(k - 1, k - 2));
    scale = select(scale == 0.0, beside, scale);
  }
  return abs1(h(k, k - 1)) <= max(epsilon * scale, decltype(scale)(deflation_floor));
}

/// The two shifts are the roots of (s - centre)^2 + spread.
template <class Real>
struct Shifts {
  Real centre, spread;
};

/// The eigenvalues of the trailing block [a b; c d]; if they are real, twice the one nearer to d.
template <class Real>
POLYCORE_INLINE Shifts<Real> standard_shifts(Real a, Real b, Real c, Real d) {
  using namespace simd;
  const Real half_gap = 0.5 * (a - d);
  const Real discriminant = half_gap * half_gap + b * c;
  const Real far = half_gap + with_sign(sqrt(abs(discriminant)), half_gap);
  const Real near = d - b * c / select(far == 0.0, Real(1), far);
  const MaskOf<Real> pair = discriminant < 0.0;
  return {select(pair, d + half_gap, near), select(pair, -discriminant, Real(0))};
}

/// Both eigenvalues of a complex trailing block.
POLYCORE_INLINE Shifts<Complex> standard_shifts(Complex a, Complex b, Complex c, Complex d) {
  const Complex half_gap = 0.5 * (a - d);
  return {d + half_gap, -(half_gap * half_gap + b * c)};
}

/// lambda - d for the eigenvalue further from d, so that nothing cancels. With c below it, that is
/// an eigenvector of the block.
inline Complex far_offset(Complex a, Complex b, Complex c, Complex d) {
  const Complex half_gap = 0.5 * (a - d);
  const Complex root = std::sqrt(half_gap * half_gap + b * c);
  return std::real(std::conj(half_gap) * root) < 0 ? half_gap - root : half_gap + root;
}

/// Wilkinson's arbitrary shifts, which break the symmetry that stalls the standard ones.
/// @param size  The sum of the last two subdiagonal entries, in absolute value.
template <class Real>
POLYCORE_INLINE Shifts<Real> exceptional_shifts(Real corner, Real size) {
  return {corner + 0.75 * size, 0.4375 * size * size};
}

/// The direction of the first column of (H - centre)^2 + spread, from the leading entries of H.
template <class Real>
POLYCORE_INLINE std::array<Real, 3> first_column(Shifts<Real> shifts, Real h00, Real h10, Real h01,
                                                 Real h11, Real h21) {
  using namespace simd;
  const Real gap = h00 - shifts.centre;
  const Real x = gap * gap + shifts.spread + h01 * h10;
  const Real y = h10 * (gap + (h11 - shifts.centre));
  const Real z = h10 * h21;
  // In a train, the bulges ahead may have split H and left all three zero. Otherwise |z| exceeds
  // the square of the deflation floor, and the last term changes nothing.
  const auto unit = 1.0 / (abs1(x) + abs1(y) + abs1(z) + 0x1p-1000);
  return {x * unit, y * unit, z * unit};
}

}  // namespace polycore::detail::francis
