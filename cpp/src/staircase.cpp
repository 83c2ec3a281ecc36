// The staircase forms, and the scaling of states.
#include "polycore/reductions/scaling/state_scaling.hpp"
#include "polycore/reductions/staircase/hidden_modes.hpp"
#include "polycore/reductions/staircase/kronecker.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_FUNCTION(state_scales);
POLYCORE_COMPILE_MEMBER(RefinedStaircase, compute);
POLYCORE_COMPILE_MEMBER(PencilStaircase, compute);

}  // namespace polycore::detail
