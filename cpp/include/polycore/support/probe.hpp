/// Numbers that are fixed, so that verdicts are reproducible, and pseudo-random, so that no
/// structure in the data is blind to them.
#pragma once

#include <cstdint>

namespace polycore::detail {

/// Each call gives a number in [-1, 1).
class ProbeSequence {
 public:
  double operator()() {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;  // Knuth's MMIX generator
    return static_cast<double>(state_ >> 11) * 0x1p-52 - 1;
  }

 private:
  std::uint64_t state_ = 1;
};

}  // namespace polycore::detail
