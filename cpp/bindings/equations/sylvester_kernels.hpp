/// The Sylvester driver, compiled once for each scalar, in a file of its own.
#pragma once

#include <vector>

#include "polycore/equations/sylvester_batch.hpp"

namespace polycore {

extern template class SylvesterSolver<double>;
extern template class SylvesterSolver<Complex>;
extern template std::vector<Incident> solve_sylvester_batch<double>(const SylvesterTask&,
                                                                    const Batch&);
extern template std::vector<Incident> solve_sylvester_batch<Complex>(const SylvesterTask&,
                                                                     const Batch&);

}  // namespace polycore
