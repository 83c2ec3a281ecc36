// The algorithms on one polynomial matrix. Its coefficients are finite float64 or complex128.
#include <pybind11/stl.h>

#include <optional>
#include <variant>

#include "binding.hpp"
#include "polycore/poly/dependence.hpp"
#include "polycore/poly/determinant.hpp"
#include "polycore/poly/null_space.hpp"
#include "polycore/poly/plain_eigenpairs.hpp"
#include "polycore/poly/rank.hpp"
#include "polycore/poly/toeplitz_solve.hpp"
#include "polycore/reductions/factor/svd.hpp"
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

py::object weights(const py::array& coeffs, double tol, bool is_whole) {
  return with_polynomial(
      coeffs, [&](const auto& a) { return as_coefficients(weights_of(a, tol, is_whole)); });
}

py::object has_full_rank(const py::array& coeffs, double tol) {
  return with_polynomial(coeffs, [&](const auto& a) {
    return py::bool_(without_gil([&] { return has_plainly_full_rank(a, tol); }));
  });
}

/// Those of each matrix in a stack, as columns.
py::object singular_values(const py::array& stack) {
  const Polynomial<Complex> matrices = as_polynomial<Complex>(stack);
  Matrix<double> values(std::min(matrices.rows, matrices.cols()), matrices.length);
  Svd<Complex> svd;
  for (Index k = 0; k < matrices.length; ++k) {
    if (!svd.compute(matrices[k], SingularVectors::none)) return py::none();
    values.col(k) = svd.values();
  }
  return to_numpy<double>(values);
}

/// The basis of a wide matrix and its error, if it is plainly generic, and otherwise None.
py::object generic_null_space(const py::array& coeffs, double tol) {
  return with_polynomial(coeffs, [&](const auto& a) -> py::object {
    if (a.rows == 0 || a.rows >= a.cols()) return py::none();
    const std::vector<Index> shifts(a.cols());
    const auto basis = without_gil([&] { return minimal_null_basis(a, a.rows, shifts, tol); });
    if (!basis.is_generic || basis.budget == 0) return py::none();
    return py::make_tuple(as_coefficients(basis.vectors), basis.error);
  });
}

py::object null_space(const py::array& coeffs, double tol, Index rank, std::vector<Index> shifts) {
  return with_polynomial(coeffs, [&](const auto& a) -> py::object {
    shifts.resize(a.cols());
    const auto basis = without_gil([&] { return minimal_null_basis(a, rank, shifts, tol); });
    return py::make_tuple(as_coefficients(basis.vectors), basis.error, basis.degrees, basis.budget,
                          basis.first_doubt);
  });
}

/// A real or complex UncertainMatrix.
class Uncertain {
 public:
  Uncertain(const py::array& coeffs, const std::optional<py::array>& below, double tol)
      : matrix_(coeffs.dtype().kind() == 'c' ? of<Complex>(coeffs, below, tol)
                                             : of<double>(coeffs, below, tol)),
        tolerance_(tol) {}

  [[nodiscard]] py::array coefficients() const {
    return std::visit([](const auto& a) { return as_coefficients(a.to_double()); }, matrix_);
  }

  [[nodiscard]] py::tuple test(std::vector<Index> bounds, Index monic) const {
    const auto run = [&]<class Scalar>(const UncertainMatrix<Scalar>& a) -> py::tuple {
      bounds.resize(a.cols, -1);
      const auto found =
          without_gil([&] { return DependenceTest<Scalar>(a, bounds, monic, tolerance_).run(); });
      return py::make_tuple(found.change, as_coefficients(found.vector),
                            as_coefficients(found.spread));
    };
    return std::visit(run, matrix_);
  }

 private:
  using Either = std::variant<UncertainMatrix<double>, UncertainMatrix<Complex>>;

  template <class Scalar>
  static Either of(const py::array& coeffs, const std::optional<py::array>& below, double tol) {
    const Polynomial<Scalar> a = as_polynomial<Scalar>(coeffs);
    if (!below) return UncertainMatrix<Scalar>(a, tol);
    return UncertainMatrix<Scalar>(a, as_polynomial<Scalar>(*below), tol);
  }

  Either matrix_;
  double tolerance_;
};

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
    int rank = 0;
    const auto x = without_gil([&] { return solve_toeplitz(a, b, bounds, cutoff, rank); });
    return py::make_tuple(as_coefficients(x), rank);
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

py::object plain_pairs(const py::array& coeffs, double limit) {
  return with_polynomial(coeffs, [&](const auto& a) -> py::object {
    const auto pairs = without_gil([&] { return plain_eigenpairs(a, limit); });
    if (!pairs) return py::none();
    return py::make_tuple(to_numpy<Complex>(pairs->values), to_numpy<Complex>(pairs->vectors),
                          to_numpy<double>(pairs->backward_errors));
  });
}

/// The pairs come as the coefficients [values; vectors] of a constant matrix.
py::object pair_errors(const py::array& coeffs, const py::array& pairs) {
  const Matrix<Complex> stack = as_polynomial<Complex>(pairs).stack;
  return with_polynomial(coeffs, [&](const auto& a) {
    return to_numpy<double>(backward_errors(a, Vector<Complex>(stack.row(0).transpose()),
                                            Matrix<Complex>(stack.bottomRows(a.cols()))));
  });
}

POLYCORE_SUBMODULE(polynomial) {
  py::class_<Uncertain>(module, "UncertainMatrix", py::module_local())
      .def(py::init<const py::array&, const std::optional<py::array>&, double>())
      .def("coefficients", &Uncertain::coefficients)
      .def("test", &Uncertain::test);
  module.def("weights", weights);
  module.def("singular_values", singular_values);
  module.def("plain_eigenpairs", plain_pairs);
  module.def("backward_errors", pair_errors);
  module.def("scaling", scaling);
  module.def("has_plainly_full_rank", has_full_rank);
  module.def("generic_null_space", generic_null_space);
  module.def("null_space", null_space);
  module.def("minors", minors);
  module.def("solve", solve);
  module.def("eigenpairs", eigenpairs);
}

}  // namespace
}  // namespace polycore::detail::bindings
