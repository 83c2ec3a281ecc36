// The parts of the program `kernels`. Each checks one family against planted or defining results,
// at odd orders and with partly filled packs, where a vectorised loop would overrun.
#pragma once

#include <utility>

#include "polycore/support/tuning.hpp"
#include "stack.hpp"

namespace polycore::detail::tests {

void check_sylvester_kernels();
void check_other_equations();
void check_reductions();
void check_staircases();
void check_polynomials();
void check_control();

/// Calls `checks()` with other crossovers or limits.
void with_tuning(const Tuning& changed, const auto& checks) {
  const Tuning kept = std::exchange(tuning, changed);
  checks();
  tuning = kept;
}

/// More than a pack, and no multiple of one, on every instruction set.
inline constexpr Index odd_batch = 11;

}  // namespace polycore::detail::tests
