#include <stdexcept>
#include <utility>

#include "binding.hpp"
#include "polycore/equations/sylvester/factored_batch.hpp"
#include "polycore/equations/sylvester_batch.hpp"

namespace polycore::detail::bindings {
namespace {

/// Reads a `polycore.equations._linear.Task`.
SylvesterTask as_task(const py::tuple& fields) {
  const auto integer = [&](int position) {
    return static_cast<int>(PyLong_AsLong(PyTuple_GetItem(fields.ptr(), position)));
  };
  return {.form = integer(0) != 0 ? Form::discrete : Form::continuous,
          .left = {integer(1), integer(2)},
          .right = {integer(3), integer(4)},
          .triangular = integer(5) != 0};
}

py::list solve_batch(const py::tuple& call, const py::tuple& fields, int method,
                     bool check_condition) {
  SylvesterTask task = as_task(fields);
  task.method = static_cast<Method>(method);
  task.check_condition = check_condition;
  return run(call, [&](const Batch& batch) {
    return batch.holds_complex() ? solve_sylvester_batch<Complex>(task, batch)
                                 : solve_sylvester_batch<double>(task, batch);
  });
}

/// Gives the batch an output with the shape of its last input, and returns that if `solve` has
/// nothing to report.
template <class Solve>
py::object solution_or_none(Batch& batch, const Solve& solve) {
  py::array_t<double> x({batch.inputs.back().rows(), batch.inputs.back().cols()});
  batch.outputs.push_back(*as_plain_matrix(x));  // NOLINT(bugprone-unchecked-optional-access)
  return without_gil(solve).empty() ? py::object(std::move(x)) : py::none();
}

/// A shortcut for loops over small problems, where the checks in Python would cost more than the
/// solution. It takes only plain float64 matrices that fit together, and returns None unless all
/// goes well: the general route then finds the words.
py::object solve_plain(const py::tuple& operands, const py::tuple& fields) {
  const SylvesterTask task = as_task(fields);
  Batch batch;
  batch.inputs.reserve(operands.size());
  for (const py::handle operand : operands) {
    const std::optional<BatchArray> matrix = as_plain_matrix(operand);
    if (!matrix || std::max(matrix->rows(), matrix->cols()) > tuning.plain_sylvester_to)
      return py::none();
    batch.inputs.push_back(*matrix);
  }
  if (!task.fits(batch.inputs)) return py::none();
  return solution_or_none(batch, [&] { return solve_sylvester_batch<double>(task, batch); });
}

template <class Scalar>
struct Factors : FactoredOperator<Scalar> {
  using Operator = FactoredOperator<Scalar>;
  using Operator::lyapunov;
  using Operator::solver;

  explicit Factors(Operator reduced) : Operator(std::move(reduced)) { this->find_inverse(); }

  Factors(const py::sequence& matrices, const py::tuple& fields, bool single, bool check_condition)
      : Operator{SylvesterSolver<Scalar>(as_task(fields).form,
                                         AccuracyPolicy::for_result(single, check_condition)),
                 as_task(fields).is_lyapunov()} {
    const SylvesterTask task = as_task(fields);
    const auto matrix = [&](int input) -> Matrix<Scalar> {
      if (input == SylvesterTask::absent) return {};
      return as_matrix<Scalar>(FortranArray<Scalar>(matrices[input]));
    };
    for (int k = 0; k < 2; ++k) {
      solver.left[k] = matrix(task.left[k]);
      solver.right[k] = lyapunov ? solver.left[k].adjoint() : matrix(task.right[k]);
    }
  }

  /// @return Whether the reductions converged.
  bool reduce(int workers) {
    if (solver.left[0].size() == 0 || solver.right[0].size() == 0) return true;
    const KernelScope scope;
    if (!solver.reduce({.relation = relation_between(solver.left, solver.right)}, {}, workers)
             .solved())
      return false;
    SylvesterWorkspace<Scalar> work;
    solver.prepare_for_reuse(work);
    this->find_inverse();
    return true;
  }

  [[nodiscard]] py::list solve(const py::tuple& call) const {
    return run(call, [&](const Batch& batch) {
      if (!fits(batch.inputs.front()))
        throw std::invalid_argument("the right side does not fit the operator");
      return solve_factored_batch<Scalar>(*this, batch);
    });
  }

  /// A shortcut like `solve_plain`.
  [[nodiscard]] py::object solve_plain(py::handle side) const {
    const std::optional<BatchArray> q = as_plain_matrix(side);
    if (is_complex<Scalar> || !q || !fits(*q) ||
        std::max(q->rows(), q->cols()) > tuning.plain_factored_to)
      return py::none();
    Batch batch;
    batch.inputs.push_back(*q);
    return solution_or_none(batch, [&] { return solve_factored_batch<Scalar>(*this, batch); });
  }

  [[nodiscard]] Factors adjoint() const { return Factors(Operator{solver.adjoint(), lyapunov}); }

  [[nodiscard]] bool fits(const BatchArray& q) const {
    return q.rows() == solver.left[0].rows() && q.cols() == solver.right[0].rows();
  }
};

template <class Scalar>
void bind_factors(py::module_& module, const char* name) {
  using Class = Factors<Scalar>;
  py::class_<Class>(module, name, py::module_local())
      .def(py::init<py::sequence, py::tuple, bool, bool>())
      .def("reduce", &Class::reduce)
      .def("solve", &Class::solve)
      .def("solve_plain", &Class::solve_plain)
      .def("adjoint", &Class::adjoint);
}

POLYCORE_SUBMODULE(sylvester) {
  using enum Method;
  export_enum<Method>(module, "Method",
                      {{"AUTO", automatic},
                       {"HESSENBERG_SCHUR", hessenberg_schur},
                       {"BARTELS_STEWART", bartels_stewart}});
  module.attr("absent") = SylvesterTask::absent;
  module.def("solve", solve_batch);
  module.def("solve_plain", solve_plain);
  bind_factors<double>(module, "RealFactors");
  bind_factors<Complex>(module, "ComplexFactors");
}

}  // namespace
}  // namespace polycore::detail::bindings
