// The zeros, the transfer matrix and the time response of a model.
#include "polycore/control/response/time_response.hpp"
#include "polycore/control/transfer_matrix.hpp"
#include "polycore/control/zeros/invariant_zeros.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_FUNCTION(characteristic_polynomial);
POLYCORE_COMPILE_MEMBER(TransferMatrix, compute);
POLYCORE_COMPILE_MEMBER(InvariantZeros, compute);
template void TimeResponse<double>::run(const Signals&) const;

}  // namespace polycore::detail
