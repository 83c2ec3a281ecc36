// The algorithms on one polynomial matrix. Its coefficients are finite float64 or complex128.
#include <pybind11/stl.h>

#include <optional>

#include "binding.hpp"
#include "polycore/poly/determinant.hpp"
#include "polycore/poly/null_space.hpp"
#include "polycore/poly/rank.hpp"
#include "polycore/poly/toeplitz_solve.hpp"
#include "polycore/reductions/schur/eigenpairs.hpp"

namespace polycore::detail::bindings {
namespace {

template <class Scalar>
Polynomial<Scalar> as_polynomial(const py::array& coeffs) {
  const py::array_t<Scalar> array(coeffs);
  const auto view = array.template unchecked<3>();
  Polynomial<Scalar> a(view.shape(0), view.shape(1), view.shape(2));
  for (Index k = 0; k < a.length; ++k) {
    for (Index i = 0; i < a.rows; ++i) {
      for (Index j = 0; j < a.cols(); ++j) a.stack(k * a.rows + i, j) = view(k, i, j);
    }
  }
  return a;
}

template <class Scalar>
py::array as_coefficients(const Polynomial<Scalar>& a) {
  py::array_t<Scalar> array({a.length, a.rows, a.cols()});
  Eigen::Map<Matrix<Scalar>>(array.mutable_data(), a.cols(), a.stack.rows()) = a.stack.transpose();
  return array;
}

/// Calls `work` with the Polynomial of the right field.
template <class Work>
py::object with_polynomial(const py::array& coeffs, const Work& work) {
  return coeffs.dtype().kind() == 'c' ? py::object(work(as_polynomial<Complex>(coeffs)))
                                      : py::object(work(as_polynomial<double>(coeffs)));
}

py::object scaling(const py::array& coeffs) {
  return with_polynomial(coeffs, [](const auto& a) {
    const PolynomialScaling found = scaling_of(a);
    return py::make_tuple(as_coefficients(found(a)), found.radius, found.rows, found.cols);
  });
}

py::object rank(const py::array& coeffs, double tol) {
  return with_polynomial(coeffs, [&](const auto& a) -> py::object {
    RankDecisions decisions{tol};
    const auto found = without_gil([&] { return normal_rank(scaling_of(a)(a), decisions); });
    return found ? py::object(py::make_tuple(*found, decisions.fields())) : py::none();
  });
}

py::object null_space(const py::array& coeffs, double tol, std::optional<Index> known_rank) {
  return with_polynomial(coeffs, [&]<class Scalar>(const Polynomial<Scalar>& a) -> py::object {
    RankDecisions decisions{tol};
    const auto basis = without_gil([&] { return minimal_null_basis(a, known_rank, decisions); });
    return basis ? py::object(py::make_tuple(as_coefficients(*basis), decisions.fields()))
                 : py::none();
  });
}

py::object minors(const py::array& coeffs, bool whole) {
  return with_polynomial(coeffs, [&](const auto& a) -> py::object {
    bool underflow = false;
    const auto result =
        without_gil([&] { return whole ? determinant(a, underflow) : adjugate(a, underflow); });
    return result ? py::object(py::make_tuple(as_coefficients(*result), underflow)) : py::none();
  });
}

py::object solve(const py::array& left, const py::array& right, const std::vector<Index>& bounds,
                 double cutoff) {
  return with_polynomial(left, [&]<class Scalar>(const Polynomial<Scalar>& a) {
    const Polynomial<Scalar> b = as_polynomial<Scalar>(right);
    return as_coefficients(without_gil([&] { return solve_toeplitz(a, b, bounds, cutoff); }));
  });
}

py::object eigenpairs(const py::array& pencil) {
  return with_polynomial(pencil, [&]<class Scalar>(Polynomial<Scalar> pair) -> py::object {
    Vector<Complex> alpha;
    Vector<Complex> beta = Vector<Complex>::Ones(pair.rows);
    Matrix<Complex> vectors;
    const Status status = without_gil([&] {
      return pair.length == 1 ? matrix_eigenpairs<Scalar>(pair[0], alpha, vectors)
                              : pencil_eigenpairs<Scalar>(pair[0], pair[1], alpha, beta, vectors);
    });
    if (status != Status::ok) return py::none();
    return py::make_tuple(to_numpy<Complex>(alpha), to_numpy<Complex>(beta),
                          to_numpy<Complex>(vectors));
  });
}

POLYCORE_SUBMODULE(polynomial) {
  module.def("scaling", scaling);
  module.def("rank", rank);
  module.def("null_space", null_space);
  module.def("minors", minors);
  module.def("solve", solve);
  module.def("eigenpairs", eigenpairs);
}

}  // namespace
}  // namespace polycore::detail::bindings
