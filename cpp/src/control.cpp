// Pole placement and the frequency response.
#include "polycore/control/placement/placement.hpp"
#include "polycore/control/response/frequency_response.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_MEMBER(ResponseModel, assign);
POLYCORE_COMPILE_FUNCTION(frequency_response);
POLYCORE_COMPILE_FUNCTION(loop_has_poles);
POLYCORE_COMPILE_MEMBER(Placement, solve);
POLYCORE_COMPILE_FUNCTION(place_poles);

}  // namespace polycore::detail
