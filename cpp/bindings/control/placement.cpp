// Pole placement.
#include "polycore/control/placement.hpp"

#include "binding.hpp"

namespace polycore::detail::bindings {
namespace {

/// The gain for plain arrays, or None if they are not that or the result needs a word.
py::object place_plain(py::handle a, py::handle b, py::handle poles, int method) {
  const std::optional<BatchArray> state = as_plain_matrix(a);
  const std::optional<BatchArray> input = as_plain_matrix(b);
  const bool real = py::array_t<double>::check_(poles);
  if (!state || !input || !(real || py::array_t<Complex>::check_(poles))) return py::none();
  const auto list = py::reinterpret_borrow<py::array>(poles);
  const Index n = state->rows();

  if (std::max(n, input->cols()) > tuning.plain_placement_to || state->cols() != n ||
      input->rows() != n || list.ndim() != 1 || list.shape(0) != n) {
    return py::none();
  }
  const BatchArray column(const_cast<void*>(list.data()),
                          real ? Element::float64 : Element::complex128, {},
                          {Axis{}, Axis{n, list.strides(0)}, Axis{}});
  py::array_t<double> gain({input->cols(), n});
  const BatchArray output =
      as_plain_matrix(gain).value();  // NOLINT(bugprone-unchecked-optional-access)
  thread_local Placement<double> placement;
  const Report report = without_gil([&] {
    return placement.solve(*state, *input, column, output, 0, static_cast<PlacementMethod>(method));
  });
  return report.ok() ? py::object(gain) : py::none();
}

}  // namespace

POLYCORE_SUBMODULE(placement) {
  using enum PlacementMethod;
  export_enum<PlacementMethod>(
      module, "Method",
      {{"AUTO", automatic}, {"HESSENBERG", hessenberg}, {"SCHUR", schur}, {"ROBUST", robust}});
  module.attr("real_tolerance") = pole_rules::real_tolerance;
  module.attr("conjugate_tolerance") = pole_rules::conjugate_tolerance;
  module.attr("negligible_size") = pole_rules::negligible_size;
  module.attr("cluster_radius") = pole_rules::cluster_radius;
  module.attr("probe_direction") = pole_rules::probe_direction;

  module.def("place", [](const py::tuple& call, int method) {
    return run_in_field<place_poles<double>, place_poles<Complex>>(
        call, static_cast<PlacementMethod>(method));
  });
  module.def("place_plain", place_plain);
}

}  // namespace polycore::detail::bindings
