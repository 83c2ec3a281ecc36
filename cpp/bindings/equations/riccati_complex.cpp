#include "equations/sylvester_kernels.hpp"
#include "polycore/equations/riccati_batch.hpp"

namespace polycore {

template std::vector<Incident> solve_riccati_batch<Complex>(const RiccatiTask&, const Batch&);

}  // namespace polycore
