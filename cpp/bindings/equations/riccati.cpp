// The Riccati equations.
#include "binding.hpp"
#include "polycore/equations/riccati/riccati_batch.hpp"

namespace polycore::detail::bindings {

POLYCORE_SUBMODULE(riccati) {
  module.def("solve", [](const py::tuple& call, bool discrete, bool has_e, bool has_s,
                         bool balanced, bool stabilizing, bool allow_marginal) {
    const RiccatiTask task{discrete ? Form::discrete : Form::continuous,
                           has_e,
                           has_s,
                           stabilizing,
                           {balanced, allow_marginal}};
    return run(call, [&](const Batch& batch) {
      return batch.holds_complex() ? solve_riccati_batch<Complex>(task, batch)
                                   : solve_riccati_batch<double>(task, batch);
    });
  });
}

}  // namespace polycore::detail::bindings
