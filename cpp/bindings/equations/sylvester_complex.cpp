#include "equations/sylvester_kernels.hpp"

namespace polycore {

template class SylvesterSolver<Complex>;
template std::vector<Incident> solve_sylvester_batch<Complex>(const SylvesterTask&, const Batch&);

}  // namespace polycore
