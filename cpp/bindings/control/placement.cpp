// Pole placement.
#include "polycore/control/placement/placement.hpp"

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

/// The poles are a column, here and below.
py::array radii(const py::array& poles, const py::array& a, int time, double digits) {
  Vector<double> found;
  find_radii(copy_of<Complex>(poles), copy_of<Complex>(a), static_cast<TimeBase>(time), found,
             digits);
  return to_numpy_vector(found);
}

/// For each achieved pole, a request of its own within whose radius it lies, or -1.
py::array match_poles(const py::array& achieved, const py::array& requested,
                      const py::array& radii) {
  const Matrix<Complex> found = copy_of<Complex>(achieved);
  const Matrix<Complex> wanted = copy_of<Complex>(requested);
  const Matrix<double> radius = copy_of<double>(radii);
  Matching matching;
  matching.compute(wanted.size(), found.size(),
                   [&](Index i, Index j) { return std::abs(wanted(i) - found(j)) <= radius(i); });
  Vector<Index> partners(found.size());
  for (Index j = 0; j < found.size(); ++j) partners[j] = matching.row_of(j);
  return to_numpy_vector(partners);
}

template <class Scalar>
py::object confirm_poles(const py::tuple& loop, const py::array& poles, const py::array& radii) {
  return py::bool_(loop_has_poles<Scalar>(copy_of<Scalar>(loop[0]), copy_of<Scalar>(loop[1]),
                                          copy_of<Scalar>(loop[2]), copy_of<Complex>(poles),
                                          copy_of<double>(radii)));
}

}  // namespace

POLYCORE_SUBMODULE(placement) {
  using enum PlacementMethod;
  export_enum<PlacementMethod>(
      module, "Method",
      {{"AUTO", automatic}, {"HESSENBERG", hessenberg}, {"SCHUR", schur}, {"ROBUST", robust}});
  module.attr("real_tolerance") = pole_rules::real_tolerance;
  module.attr("conjugate_tolerance") = pole_rules::conjugate_tolerance;
  export_enum<TimeBase>(module, "TimeBase",
                        {{"UNKNOWN", TimeBase::unknown},
                         {"CONTINUOUS", TimeBase::continuous},
                         {"DISCRETE", TimeBase::discrete}});

  module.def("radii", radii);
  module.def("match_poles", match_poles);
  define(module, "loop_has_poles", confirm_poles<double>, confirm_poles<Complex>);
  module.def("place", [](const py::tuple& call, int method) {
    return run_in_field<place_poles<double>, place_poles<Complex>>(
        call, static_cast<PlacementMethod>(method));
  });
  module.def("place_plain", place_plain);
}

}  // namespace polycore::detail::bindings
