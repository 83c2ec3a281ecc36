/// Householder reflectors, for one problem or for a pack of them.
#pragma once

#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

/// P = I - tau v v^H is Hermitian, and maps x to beta e_1, where v = (1, scale * x_2, ...).
template <class Number>
struct Reflector {
  simd::RealOf<Number> tau;
  Number scale;
  Number beta;
};

/// Squared norms below this may have lost digits to underflow. Beside data of ordinary size (the
/// callers scale it so), such a vector is far below rounding level.
inline constexpr double negligible_square = 0x1p-960;

/// The reflector for a vector with this first entry and this squared norm of the others. It is
/// exactly the identity if the others are negligible.
template <class Number, class Real>
POLYCORE_INLINE Reflector<Number> make_reflector(Number head, Real tail_square) {
  using namespace simd;
  const MaskOf<Real> needed = tail_square > negligible_square;
  const Real norm = sqrt(abs2(head) + tail_square);
  Real size{};
  Number phase{};
  if constexpr (RealNumber<Number>) {
    size = abs(head);
    phase = with_sign(Real(1), head);
  } else {
    const MaskOf<Real> has_phase = abs2(head) > 0x1p-60 * negligible_square;
    size = sqrt(abs2(head));
    phase = select(has_phase, head * (1.0 / size), as<Number>(Real(1)));
  }
  return {select(needed, (size + norm) / norm, Real(0)),
          select(needed, conj(phase) * (1.0 / (size + norm)), as<Number>(Real(0))),
          select(needed, -phase * norm, head)};
}

/// A real reflector of order 3, or of order 2 when v2 is zero. The default is the identity.
template <class Real>
struct SmallReflector {
  Real v1 = 0.0, v2 = 0.0;
  Real t0 = 0.0, t1 = 0.0, t2 = 0.0;  ///< tau v

  SmallReflector() = default;

  /// The reflector that maps (x, y, z) to (beta, 0, 0). Overwrites x with beta.
  POLYCORE_INLINE SmallReflector(Real& x, Real y, Real z) {
    const Reflector<Real> reflector = make_reflector(x, y * y + z * z);
    x = reflector.beta;
    v1 = y * reflector.scale;
    v2 = z * reflector.scale;
    t0 = reflector.tau;
    t1 = t0 * v1;
    t2 = t0 * v2;
  }

  template <class Entry>
  POLYCORE_INLINE void apply(Entry& x, Entry& y, Entry& z) const {
    const Entry sum = x + v2 * z + v1 * y;
    x = x - t0 * sum;
    y = y - t1 * sum;
    z = z - t2 * sum;
  }

  /// For v2 = 0. The result is that of the other overload, bit for bit.
  template <class Entry>
  POLYCORE_INLINE void apply(Entry& x, Entry& y) const {
    const Entry sum = x + v1 * y;
    x = x - t0 * sum;
    y = y - t1 * sum;
  }
};

}  // namespace polycore::detail
