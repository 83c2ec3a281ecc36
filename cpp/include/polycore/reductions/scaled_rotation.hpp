/// Plane rotations at two multiply-adds a pair, in place of four (Gentleman, 1973).
///
/// Each row or column is stored sqrt(w) times too large, for its own stretch w >= 1. A rotation
/// leaves the common factor of its sine to the two stretches, and needs no square root. That is a
/// change of scale alone, so its rounding errors are those of an ordinary rotation.
#pragma once

#include <cmath>

#include "polycore/reductions/rotations.hpp"
#include "polycore/support/simd.hpp"

namespace polycore {

/// If it is quick, (x, y) becomes (p x + y, q y - x). If not, p x and q y meet an ordinary
/// rotation. The default is the identity.
struct ScaledRotation {
  double p = 1, q = 1;
  Rotation<double> ordinary;
  bool is_quick = false;

  /// The rotation that zeroes y, which it applies to the two entries and to their stretches.
  POLYCORE_INLINE static ScaledRotation clear_second(double& x, double& y, double& x_stretch,
                                                     double& y_stretch) {
    const double q = x / y;
    ScaledRotation g{q * (y_stretch / x_stretch), q, {}, true};
    if (!g.stretch(x_stretch, y_stretch)) [[unlikely]]
      g = plain(x, y, x_stretch, y_stretch, false);
    g.apply(x, y);
    y = 0;
    return g;
  }

  /// The same for x.
  POLYCORE_INLINE static ScaledRotation clear_first(double& x, double& y, double& x_stretch,
                                                    double& y_stretch) {
    const double p = -y / x;
    ScaledRotation g{p, p * (x_stretch / y_stretch), {}, true};
    if (!g.stretch(x_stretch, y_stretch)) [[unlikely]]
      g = plain(x, y, x_stretch, y_stretch, true);
    g.apply(x, y);
    x = 0;
    return g;
  }

  /// For a loop that has tested `is_quick` once, as `Quick`.
  template <bool Quick, class Entry>
  POLYCORE_INLINE void apply_as(Entry& x, Entry& y) const {
    if constexpr (Quick) {
      const Entry first = p * x + y;
      y = q * y - x;
      x = first;
    } else {
      // GCC would lift a product that both cases share above the branch, and lose the fusion.
      const Entry first = (ordinary.c * p) * x + (ordinary.s * q) * y;
      y = (ordinary.c * q) * y - (ordinary.s * p) * x;
      x = first;
    }
  }

  POLYCORE_INLINE void apply(double& x, double& y) const {
    is_quick ? apply_as<true>(x, y) : apply_as<false>(x, y);
  }

 private:
  /// Keeps the stored entries, and their squares, far from overflow.
  static constexpr double greatest_stretch = 0x1p400;

  /// Updates the stretches, unless the sine is too small for them (or is zero, or undefined).
  POLYCORE_INLINE bool stretch(double& x_stretch, double& y_stretch) const {
    const double growth = 1 + p * q;
    const double first = y_stretch * growth;
    const double second = x_stretch * growth;
    if (!(first + second <= greatest_stretch)) return false;
    x_stretch = first;
    y_stretch = second;
    return true;
  }

  /// An ordinary rotation, which also returns both stretches to 1.
  [[gnu::noinline]] static ScaledRotation plain(double x, double y, double& x_stretch,
                                                double& y_stretch, bool clears_first) {
    const double x_unit = 1 / std::sqrt(x_stretch);
    const double y_unit = 1 / std::sqrt(y_stretch);
    x_stretch = y_stretch = 1;
    x *= clears_first ? -x_unit : x_unit;
    y *= y_unit;
    using Turn = Rotation<double>;
    const Turn g = clears_first ? Turn::annihilate(y, x) : Turn::annihilate(x, y);
    return {x_unit, y_unit, g, false};
  }
};

}  // namespace polycore
