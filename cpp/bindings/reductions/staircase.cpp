// The staircase reductions. Their matrices are real or all complex, finite, and of modest size.
#include <pybind11/stl.h>

#include <optional>

#include "binding.hpp"
#include "polycore/reductions/qz/pencil_eigenvalues.hpp"
#include "polycore/reductions/scaling/balance.hpp"
#include "polycore/reductions/scaling/state_scaling.hpp"
#include "polycore/reductions/staircase/hidden_modes.hpp"
#include "polycore/reductions/staircase/kronecker.hpp"

namespace polycore::detail::bindings {
namespace {

template <class Scalar>
Matrix<Scalar> copy_of(const py::array& array) {
  return as_matrix<Scalar>(array);
}

template <class Scalar>
py::array to_numpy_vector(const Vector<Scalar>& vector) {
  return py::array_t<Scalar>(vector.size(), vector.data());
}

py::list shapes_of(const std::vector<Stair>& stairs) {
  py::list shapes;
  for (const Stair& stair : stairs) shapes.append(py::make_tuple(stair.rows, stair.cols));
  return shapes;
}

template <class Scalar>
py::object pencil_scales(const py::array& e, const py::array& a) {
  Matrix<Scalar> first = copy_of<Scalar>(e);
  Matrix<Scalar> second = copy_of<Scalar>(a);
  Vector<double> rows;
  Vector<double> cols;
  without_gil([&] { return balance_pencil<Scalar>(first, second, rows, cols); });
  return py::make_tuple(to_numpy_vector(rows), to_numpy_vector(cols));
}

template <class Scalar>
py::object reduce_pencil(const py::array& e, const py::array& a, std::optional<double> tol,
                         bool complete) {
  const Matrix<Scalar> first = copy_of<Scalar>(e);
  const Matrix<Scalar> second = copy_of<Scalar>(a);
  PencilStaircase<Scalar> form;
  Vector<Complex> eigenvalues;
  const Status status = without_gil([&] {
    const Status reduced = form.compute(first, second, tol, complete);
    if (reduced != Status::ok) return reduced;
    return pencil_eigenvalues<Scalar>(form.finite_e(), form.finite_a(), eigenvalues);
  });
  if (status != Status::ok) return py::none();
  py::list matrices;
  for (const Matrix<Scalar>* matrix : {&form.e(), &form.a(), &form.q(), &form.z()}) {
    if (complete) matrices.append(to_numpy<Scalar>(*matrix));
  }
  return py::make_tuple(matrices, shapes_of(form.right_stairs()), shapes_of(form.left_stairs()),
                        to_numpy_vector(eigenvalues), form.decisions().fields());
}

template <class Scalar>
Realization<Scalar> realization_of(const py::array& a, const py::array& b, const py::array& c) {
  return {copy_of<Scalar>(a), copy_of<Scalar>(b), copy_of<Scalar>(c)};
}

template <class Scalar>
py::object scales_of_states(const py::array& a, const py::array& b, const py::array& c) {
  const Realization<Scalar> model = realization_of<Scalar>(a, b, c);
  return to_numpy_vector(
      without_gil([&] { return state_scales<Scalar>(model.a, model.b, model.c); }));
}

template <class Scalar>
py::object reduce_pair(const py::array& a, const py::array& b, const py::array& c, double a_norm,
                       double b_norm, double tolerance) {
  Realization<Scalar> model = realization_of<Scalar>(a, b, c);
  model.a_norm = a_norm;
  model.b_norm = b_norm;
  RefinedStaircase<Scalar> form;
  if (without_gil([&] { return form.compute(model, tolerance); }) != Status::ok) return py::none();
  return py::make_tuple(to_numpy<Scalar>(model.a), to_numpy<Scalar>(model.b),
                        to_numpy<Scalar>(model.c), form.block_sizes(), form.decisions().fields());
}

/// Binds the function that suits the dtype of the first argument.
template <class... Rest>
void define(py::module_& module, const char* name, py::object (*real)(const py::array&, Rest...),
            py::object (*complex)(const py::array&, Rest...)) {
  module.def(name, [=](const py::array& first, Rest... rest) {
    return (first.dtype().kind() == 'c' ? complex : real)(first, rest...);
  });
}

}  // namespace

POLYCORE_SUBMODULE(staircase) {
  module.attr("safe_gap") = RankDecisions::safe_gap;
  define(module, "pencil_scales", pencil_scales<double>, pencil_scales<Complex>);
  define(module, "reduce_pencil", reduce_pencil<double>, reduce_pencil<Complex>);
  define(module, "state_scales", scales_of_states<double>, scales_of_states<Complex>);
  define(module, "reduce_pair", reduce_pair<double>, reduce_pair<Complex>);
  module.def("pair_tolerance", ControllabilityStaircase<double>::default_tolerance);
}

}  // namespace polycore::detail::bindings
