// The staircase forms, and the scaling of models.
#include "polycore/reductions/staircase/kronecker.hpp"
#include "polycore/reductions/staircase/minimal_part.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_FUNCTION(state_scales);
POLYCORE_COMPILE_FUNCTION(descriptor_scales);
POLYCORE_COMPILE_FUNCTION(balance_model);
POLYCORE_COMPILE_MEMBER(CheckedStaircase, compute);
POLYCORE_COMPILE_FUNCTION(reduce_pair);
POLYCORE_COMPILE_FUNCTION(reduce_to_minimal);
POLYCORE_COMPILE_MEMBER(PencilStaircase, compute);

}  // namespace polycore::detail
