#include "binding.hpp"
#include "polycore/equations/coupled_sylvester.hpp"
#include "polycore/equations/lyapunov_cholesky.hpp"

namespace polycore::bindings {
namespace {

py::list lyapunov_cholesky(const py::tuple& call, bool discrete) {
  const Form form = discrete ? Form::discrete : Form::continuous;
  return run(call, [&](const Batch& batch) {
    return batch.holds_complex() ? lyapunov_cholesky_batch<Complex>(form, batch)
                                 : lyapunov_cholesky_batch<double>(form, batch);
  });
}

py::list solve_coupled(const py::tuple& call, bool check_condition) {
  return run(call, [&](const Batch& batch) {
    return batch.holds_complex() ? solve_coupled_batch<Complex>(batch, check_condition)
                                 : solve_coupled_batch<double>(batch, check_condition);
  });
}

POLYCORE_SUBMODULE(pencil_equations) {
  module.def("lyapunov_cholesky", lyapunov_cholesky);
  module.def("solve_coupled", solve_coupled);
}

}  // namespace
}  // namespace polycore::bindings
