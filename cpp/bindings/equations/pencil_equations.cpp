#include "binding.hpp"
#include "polycore/equations/coupled_sylvester.hpp"
#include "polycore/equations/lyapunov_cholesky.hpp"

namespace polycore::detail::bindings {
namespace {

py::list lyapunov_cholesky(const py::tuple& call, bool discrete) {
  const Form form = discrete ? Form::discrete : Form::continuous;
  return run(call, [&](const Batch& batch) {
    return batch.holds_complex() ? lyapunov_cholesky_batch<Complex>(form, batch)
                                 : lyapunov_cholesky_batch<double>(form, batch);
  });
}

POLYCORE_SUBMODULE(pencil_equations) {
  module.def("lyapunov_cholesky", lyapunov_cholesky);
  module.def("solve_coupled",
             run_in_field<solve_coupled_batch<double>, solve_coupled_batch<Complex>, bool>);
}

}  // namespace
}  // namespace polycore::detail::bindings
