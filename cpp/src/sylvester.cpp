// Sylvester and Lyapunov equations.
#include "polycore/equations/sylvester/sylvester.hpp"
#include "polycore/equations/common/reduced_pencil.hpp"
#include "polycore/equations/sylvester/factored_batch.hpp"
#include "polycore/equations/sylvester_batch.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_MEMBER(BlockOrder, compute);
POLYCORE_COMPILE_MEMBER(ReducedPencil, compute);
POLYCORE_COMPILE_MEMBER(SecondOpinion, overrules);
POLYCORE_COMPILE_MEMBER(SylvesterSolver, reduce);
POLYCORE_COMPILE_MEMBER(SylvesterSolver, solve);
POLYCORE_COMPILE_MEMBER(SylvesterSolver, prepare_for_reuse);
POLYCORE_COMPILE_MEMBER(SylvesterSolver, adjoint);
POLYCORE_COMPILE_FUNCTION(solve_factored_batch);
POLYCORE_COMPILE_FUNCTION(solve_sylvester_batch);

}  // namespace polycore::detail
