// The Hessenberg and Schur forms.
#include "polycore/reductions/schur/schur.hpp"
#include "polycore/reductions/schur/block_diagonal.hpp"
#include "polycore/reductions/schur/eigenpairs.hpp"
#include "polycore/reductions/schur/hessenberg.hpp"

namespace polycore::detail {

POLYCORE_COMPILE_MEMBER(HessenbergReduction, compute);
POLYCORE_COMPILE_MEMBER(HessenbergReduction, form_basis);
POLYCORE_COMPILE_MEMBER(HessenbergReduction, gather_basis);
POLYCORE_COMPILE_MEMBER(HessenbergReduction, apply_basis);
POLYCORE_COMPILE_MEMBER(SchurReduction, compute);
POLYCORE_COMPILE_FUNCTION(pencil_eigenpairs);
POLYCORE_COMPILE_FUNCTION(matrix_eigenvalues);
POLYCORE_COMPILE_FUNCTION(matrix_eigenpairs);
POLYCORE_COMPILE_FUNCTION(block_diagonalize);

}  // namespace polycore::detail
