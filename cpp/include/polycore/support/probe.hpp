/// Numbers that are fixed, so that verdicts are reproducible, and pseudo-random, so that no
/// structure in the data is blind to them.
#pragma once

#include <cstdint>

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// A point of modulus one that lies on neither axis, where the poles of real models gather.
inline constexpr Complex generic_direction{0.6, 0.8};

/// Each call gives a number in [-1, 1).
class ProbeSequence {
 public:
  double operator()() {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;  // Knuth's MMIX generator
    return static_cast<double>(state_ >> 11) * 0x1p-52 - 1;
  }

  /// A point on the right half of the unit circle, or its negative.
  Complex phase() {
    const double t = (*this)();
    return Complex(1 - t * t, 2 * t) * (((*this)() < 0 ? -1 : 1) / (1 + t * t));
  }

 private:
  std::uint64_t state_ = 1;
};

}  // namespace polycore::detail
