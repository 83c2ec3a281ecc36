#include "binding.hpp"
#include "equations/sylvester_kernels.hpp"
#include "polycore/equations/riccati_batch.hpp"

namespace polycore {

// Compiled in riccati_complex.cpp.
extern template std::vector<Incident> solve_riccati_batch<Complex>(const RiccatiTask&,
                                                                   const Batch&);

namespace bindings {
namespace {

py::list solve(const py::tuple& call, bool discrete, bool has_e, bool has_s, bool balanced) {
  const RiccatiTask task{discrete ? Form::discrete : Form::continuous, has_e, has_s, balanced};
  return run(call, [&](const Batch& batch) {
    return batch.holds_complex() ? solve_riccati_batch<Complex>(task, batch)
                                 : solve_riccati_batch<double>(task, batch);
  });
}

POLYCORE_SUBMODULE(riccati) { module.def("solve", solve); }

}  // namespace
}  // namespace bindings
}  // namespace polycore
