/// Plane rotations at two multiply-adds a pair, in place of four (Gentleman, 1973).
///
/// Each row or column is stored sqrt(w) times too large, for its own stretch w >= 1. A rotation
/// leaves the common factor of its sine to the two stretches, and needs no square root. That is a
/// change of scale alone, so its rounding errors are those of an ordinary rotation.
#pragma once

#include <cmath>

#include "polycore/reductions/elementary/rotations.hpp"
#include "polycore/support/simd/interleaved.hpp"

namespace polycore::detail {

/// If it is quick, (x, y) becomes (p x + y, q y - x). If not, p x and q y meet an ordinary
/// rotation. The default is the identity.
template <class Scalar>
struct ScaledRotation {
  Scalar p = 1, q = 1;
  Rotation<Scalar> ordinary;
  bool is_quick = false;

  /// The rotation that zeroes y, which it applies to the two entries and to their stretches.
  POLYCORE_INLINE static ScaledRotation clear_second(Scalar& x, Scalar& y, double& x_stretch,
                                                     double& y_stretch) {
    const Scalar q = x / y;
    ScaledRotation g{Eigen::numext::conj(q) * (y_stretch / x_stretch), q, {}, true};
    if (!g.stretch(x_stretch, y_stretch)) [[unlikely]]
      g = plain(x, y, x_stretch, y_stretch, false);
    g.apply(x, y);
    y = 0;
    return g;
  }

  /// The same for x.
  POLYCORE_INLINE static ScaledRotation clear_first(Scalar& x, Scalar& y, double& x_stretch,
                                                    double& y_stretch) {
    const Scalar p = -y / x;
    ScaledRotation g{p, Eigen::numext::conj(p) * (x_stretch / y_stretch), {}, true};
    if (!g.stretch(x_stretch, y_stretch)) [[unlikely]]
      g = plain(x, y, x_stretch, y_stretch, true);
    g.apply(x, y);
    x = 0;
    return g;
  }

  [[nodiscard]] ScaledRotation conjugate() const {
    return {Eigen::numext::conj(p), Eigen::numext::conj(q), ordinary.conjugate(), is_quick};
  }

  /// For a loop that has tested `is_quick` once, as `Quick`. An entry may be a register.
  template <bool Quick, class Entry>
  POLYCORE_INLINE void apply_as(Entry& x, Entry& y) const {
    using Eigen::numext::conj;
    using simd::interleaved::add_multiple;
    if constexpr (Quick) {
      const Entry first = add_multiple(y, p, x);
      y = add_multiple(-x, q, y);
      x = first;
    } else {
      // GCC would lift a product that both cases share above the branch, and lose the fusion.
      const auto& [c, s] = ordinary;
      const Entry first = add_multiple(add_multiple(Entry{}, conj(s) * q, y), conj(c) * p, x);
      y = add_multiple(add_multiple(Entry{}, -s * p, x), c * q, y);
      x = first;
    }
  }

  POLYCORE_INLINE void apply(Scalar& x, Scalar& y) const {
    is_quick ? apply_as<true>(x, y) : apply_as<false>(x, y);
  }

 private:
  /// Keeps the stored entries, and their squares, far from overflow.
  static constexpr double greatest_stretch = 0x1p400;

  /// Updates the stretches, unless the sine is too small for them (or is zero, or undefined).
  POLYCORE_INLINE bool stretch(double& x_stretch, double& y_stretch) const {
    const double growth = 1 + std::real(p * q);
    const double first = y_stretch * growth;
    const double second = x_stretch * growth;
    if (!(first + second <= greatest_stretch)) return false;
    x_stretch = first;
    y_stretch = second;
    return true;
  }

  /// An ordinary rotation, which also returns both stretches to 1.
  [[gnu::noinline]] static ScaledRotation plain(Scalar x, Scalar y, double& x_stretch,
                                                double& y_stretch, bool clears_first) {
    const double x_unit = 1 / std::sqrt(x_stretch);
    const double y_unit = 1 / std::sqrt(y_stretch);
    x_stretch = y_stretch = 1;
    x *= clears_first ? -x_unit : x_unit;
    y *= y_unit;
    using Turn = Rotation<Scalar>;
    const Turn g = clears_first ? Turn::annihilate(y, x).conjugate() : Turn::annihilate(x, y);
    return {x_unit, y_unit, g, false};
  }
};

}  // namespace polycore::detail
