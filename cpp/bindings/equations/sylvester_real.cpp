#include "equations/sylvester_kernels.hpp"

namespace polycore {

template class SylvesterSolver<double>;
template std::vector<Incident> solve_sylvester_batch<double>(const SylvesterTask&, const Batch&);

}  // namespace polycore
