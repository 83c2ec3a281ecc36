// Riccati equations.
#include "polycore/equations/riccati/riccati.hpp"
#include "polycore/equations/riccati/riccati_batch.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_MEMBER(RiccatiSolver, solve);
POLYCORE_COMPILE_FUNCTION(solve_riccati_batch);

}  // namespace polycore::detail
