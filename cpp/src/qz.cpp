// The reductions of a pencil, and batches of all the condensed forms.
#include "polycore/reductions/qz/qz.hpp"
#include "polycore/reductions/condensed_batch.hpp"
#include "polycore/reductions/qz/pencil_eigenvalues.hpp"
#include "polycore/reductions/scaling/balance.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_MEMBER(PencilReduction, to_hessenberg_triangular);
POLYCORE_COMPILE_MEMBER(PencilReduction, to_schur);
POLYCORE_COMPILE_FUNCTION(pencil_eigenvalues);
POLYCORE_COMPILE_FUNCTION(balance_pencil);
POLYCORE_COMPILE_FUNCTION(condense_batch);
POLYCORE_COMPILE_FUNCTION(reorder_batch);

}  // namespace polycore::detail
