// The zeros and the transfer matrix of a model.
#include <pybind11/stl.h>

#include "binding.hpp"
#include "polycore/control/response/probe_points.hpp"
#include "polycore/control/transfer_matrix.hpp"
#include "polycore/control/zeros/invariant_zeros.hpp"

namespace polycore::detail::bindings {
namespace {

template <class Scalar>
py::object plain_zeros(const py::tuple& parts, double origin) {
  Model<Scalar> model = model_of<Scalar>(parts);
  const std::optional<Vector<Complex>> zeros =
      without_gil([&] { return InvariantZeros<Scalar>().compute(std::move(model), origin); });
  return zeros ? py::object(to_numpy_vector(*zeros)) : py::none();
}

template <class Scalar>
py::object points_beside_poles(const py::array& a, bool discrete) {
  const Matrix<Scalar> matrix = copy_of<Scalar>(a);
  Vector<Complex> values;
  const Status status = without_gil([&] { return matrix_eigenvalues<Scalar>(matrix, values); });
  if (status != Status::ok) return py::none();
  const std::vector<Complex> points = probe_points(values, discrete, !is_complex<Scalar>);
  return py::array_t<Complex>(std::ssize(points), points.data());
}

template <class Scalar>
py::object characteristic(const py::array& a) {
  const Matrix<Scalar> matrix = copy_of<Scalar>(a);
  return to_numpy_vector(without_gil([&] { return characteristic_polynomial(matrix); }));
}

template <class Scalar>
py::object transfer_matrix(const py::tuple& matrices, std::optional<double> tol, bool balance) {
  Realization<Scalar> model{copy_of<Scalar>(matrices[0]), copy_of<Scalar>(matrices[1]),
                            copy_of<Scalar>(matrices[2])};
  TransferMatrix<Scalar> found;
  if (without_gil([&] { return found.compute(std::move(model), {tol, balance}); }) != Status::ok)
    return py::none();
  return py::make_tuple(to_numpy<Scalar>(found.numerators), to_numpy<Scalar>(found.denominators),
                        found.decisions.fields());
}

py::tuple determinant_probes(const py::array& e, const py::array& a, const py::array& roots,
                             double origin, double scale) {
  ShiftedLu pencil(copy_of<Complex>(e), copy_of<Complex>(a));
  const Vector<Complex> values = copy_of<Complex>(roots);
  const std::vector<DeterminantProbe> probes =
      without_gil([&] { return probe_determinant(pencil, values, origin, scale); });
  const Index count = std::ssize(probes);
  Vector<Complex> points(count);
  Vector<double> weights(count);
  Vector<Complex> quotients(count);
  for (Index k = 0; k < count; ++k) {
    points[k] = probes[k].point;
    weights[k] = probes[k].weight;
    quotients[k] = probes[k].log_quotient;
  }
  return py::make_tuple(to_numpy_vector(points), to_numpy_vector(weights),
                        to_numpy_vector(quotients));
}

}  // namespace

POLYCORE_SUBMODULE(models) {
  module.attr("generic_direction") = generic_direction;
  define(module, "plain_zeros", plain_zeros<double>, plain_zeros<Complex>);
  define(module, "probe_points", points_beside_poles<double>, points_beside_poles<Complex>);
  define(module, "characteristic_polynomial", characteristic<double>, characteristic<Complex>);
  define(module, "transfer_matrix", transfer_matrix<double>, transfer_matrix<Complex>);
  module.def("determinant_probes", determinant_probes);
}

}  // namespace polycore::detail::bindings
