// Polynomial matrices.
#include "polycore/poly/block_toeplitz.hpp"
#include "polycore/poly/dependence.hpp"
#include "polycore/poly/determinant.hpp"
#include "polycore/poly/null_space.hpp"
#include "polycore/poly/plain_eigenpairs.hpp"
#include "polycore/poly/polynomial.hpp"
#include "polycore/poly/product.hpp"
#include "polycore/poly/rank.hpp"
#include "polycore/poly/toeplitz_solve.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_FUNCTION(scaling_of);
POLYCORE_COMPILE_FUNCTION(block_toeplitz_batch);
POLYCORE_COMPILE_FUNCTION(assemble_companion);
POLYCORE_COMPILE_FUNCTION(convolve_batch);
POLYCORE_COMPILE_FUNCTION(evaluate_batch);
POLYCORE_COMPILE_FUNCTION(determinant);
POLYCORE_COMPILE_FUNCTION(adjugate);
POLYCORE_COMPILE_FUNCTION(has_plainly_full_rank);
POLYCORE_COMPILE_FUNCTION(weights_of);
POLYCORE_COMPILE_MEMBER(DependenceTest, run);
POLYCORE_COMPILE_FUNCTION(backward_errors);
POLYCORE_COMPILE_FUNCTION(plain_eigenpairs);
POLYCORE_COMPILE_FUNCTION(minimal_null_basis);
POLYCORE_COMPILE_FUNCTION(solve_toeplitz);

}  // namespace polycore::detail
