// The crossovers and the limits on iterations, by name, for tests and measurements.
#include "polycore/support/tuning.hpp"

#include "binding.hpp"

namespace polycore::detail::bindings {
namespace {

struct Setting {
  const char* name;
  Index Tuning::* field;
};

#define POLYCORE_SETTING(name) \
  Setting { #name, &Tuning::name }
constexpr std::array settings{
    POLYCORE_SETTING(own_hessenberg_to),
    POLYCORE_SETTING(hessenberg_panels_from),
    POLYCORE_SETTING(hessenberg_halves_from),
    POLYCORE_SETTING(unblocked_basis_to),
    POLYCORE_SETTING(deflating_qr_from),
    POLYCORE_SETTING(reordered_windows_from),
    POLYCORE_SETTING(hermitian_solver_from),
    POLYCORE_SETTING(own_qz_to),
    POLYCORE_SETTING(qz_panels_from),
    POLYCORE_SETTING(deflating_qz_from),
    POLYCORE_SETTING(blocked_lapack_qz_from),
    POLYCORE_SETTING(reused_schur_form_from),
    POLYCORE_SETTING(narrow_factored_basis_from),
    POLYCORE_SETTING(factored_basis_from),
    POLYCORE_SETTING(delayed_rows_from),
    POLYCORE_SETTING(mirrored_solution_from),
    POLYCORE_SETTING(parallel_reductions_from),
    POLYCORE_SETTING(streamed_sweep_from),
    POLYCORE_SETTING(smith_doubling_from),
    POLYCORE_SETTING(smith_doubling_to),
    POLYCORE_SETTING(inverse_unknowns_to),
    POLYCORE_SETTING(halved_product_from),
    POLYCORE_SETTING(real_lanes_to),
    POLYCORE_SETTING(complex_lanes_to),
    POLYCORE_SETTING(pencil_lanes_to),
    POLYCORE_SETTING(riccati_lanes_to),
    POLYCORE_SETTING(short_batch_lanes_to),
    POLYCORE_SETTING(lane_elimination_to),
    POLYCORE_SETTING(plain_sylvester_to),
    POLYCORE_SETTING(plain_factored_to),
    POLYCORE_SETTING(plain_placement_to),
    POLYCORE_SETTING(kept_storage_to),
    POLYCORE_SETTING(gemm_convolution_from),
    POLYCORE_SETTING(gemm_convolution_work_from),
    POLYCORE_SETTING(stalled_sweeps),
    POLYCORE_SETTING(fruitless_windows),
    POLYCORE_SETTING(failing_lapack_iterations),
    POLYCORE_SETTING(refinement_steps),
    POLYCORE_SETTING(newton_steps),
    POLYCORE_SETTING(lane_newton_steps),
    POLYCORE_SETTING(marginal_newton_steps),
    POLYCORE_SETTING(doubling_steps),
};
static_assert(sizeof(Tuning) == settings.size() * sizeof(Index), "a field of Tuning is not listed");

py::dict tuning_values() {
  py::dict values;
  for (const auto& [name, field] : settings) values[name] = tuning.*field;
  return values;
}

void assign_tuning(const std::string& wanted, Index value) {
  const auto* const found = std::ranges::find(settings, wanted, &Setting::name);
  if (found == settings.end()) throw py::key_error(wanted);
  tuning.*found->field = value;
}

POLYCORE_SUBMODULE(tuning) {
  module.def("values", tuning_values);
  module.def("assign", assign_tuning);
}

}  // namespace
}  // namespace polycore::detail::bindings
