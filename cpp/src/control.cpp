// Pole placement and the frequency response.
#include "polycore/control/frequency_response.hpp"
#include "polycore/control/placement.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_FUNCTION(frequency_response);
POLYCORE_COMPILE_MEMBER(Placement, solve);
POLYCORE_COMPILE_FUNCTION(place_poles);

}  // namespace polycore::detail
