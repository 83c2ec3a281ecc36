// The coupled pair, and the Cholesky factor of a Gramian.
#include "polycore/equations/coupled_sylvester.hpp"
#include "polycore/equations/lyapunov_cholesky.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_FUNCTION(solve_coupled_batch);
POLYCORE_COMPILE_FUNCTION(lyapunov_cholesky_batch);

}  // namespace polycore::detail
