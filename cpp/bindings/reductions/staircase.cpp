// The staircase reductions. Their matrices are finite, and a pencil is of modest size.
#include <pybind11/stl.h>

#include <optional>

#include "binding.hpp"
#include "polycore/reductions/qz/pencil_eigenvalues.hpp"
#include "polycore/reductions/staircase/kronecker.hpp"
#include "polycore/reductions/staircase/minimal_part.hpp"

namespace polycore::detail::bindings {
namespace {

py::list shapes_of(const std::vector<Stair>& stairs) {
  py::list shapes;
  for (const Stair& stair : stairs) shapes.append(py::make_tuple(stair.rows, stair.cols));
  return shapes;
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
py::object pair_form(const py::tuple& matrices, std::optional<double> tol, bool balance,
                     bool with_basis) {
  Realization<Scalar> pair{copy_of<Scalar>(matrices[0]), copy_of<Scalar>(matrices[1]), {}};
  pair.c.resize(0, pair.a.cols());
  const PairReduction<Scalar> form =
      without_gil([&] { return reduce_pair(pair, {tol, balance}, with_basis); });
  if (form.status != Status::ok) return py::none();
  return py::make_tuple(to_numpy<Scalar>(pair.a), to_numpy<Scalar>(pair.b),
                        to_numpy<Scalar>(form.z), to_numpy_vector(form.scales), form.block_sizes,
                        form.decisions.fields());
}

template <class Scalar>
py::object minimal_form(const py::tuple& matrices, std::optional<double> tol, bool balance) {
  Realization<Scalar> model{copy_of<Scalar>(matrices[0]), copy_of<Scalar>(matrices[1]),
                            copy_of<Scalar>(matrices[2])};
  const MinimalReduction found =
      without_gil([&] { return reduce_to_minimal(model, {tol, balance}); });
  if (found.status != Status::ok) return py::none();
  return py::make_tuple(to_numpy<Scalar>(model.a), to_numpy<Scalar>(model.b),
                        to_numpy<Scalar>(model.c), found.decisions.fields(), found.sensitivity);
}

}  // namespace

POLYCORE_SUBMODULE(staircase) {
  module.attr("safe_gap") = RankDecisions::safe_gap;
  module.attr("default_tolerance") = default_data_tolerance;
  define(module, "reduce_pencil", reduce_pencil<double>, reduce_pencil<Complex>);
  define(module, "reduce_pair", pair_form<double>, pair_form<Complex>);
  define(module, "reduce_to_minimal", minimal_form<double>, minimal_form<Complex>);
}

}  // namespace polycore::detail::bindings
