/// What every binding file needs: its submodule, and the passage between NumPy and the kernels.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <functional>
#include <optional>
#include <vector>

#include "polycore/reductions/scaling/model_scaling.hpp"
#include "polycore/support/batch.hpp"

/// Opens the body that fills the submodule `polycore._core.<name>`, which it knows as `module`.
/// Its stub is `python/polycore/_core/<name>.pyi`.
#define POLYCORE_SUBMODULE(name)                                                             \
  static void bind_##name(pybind11::module_& module);                                        \
  static const ::polycore::detail::bindings::Submodule submodule_##name(#name, bind_##name); \
  static void bind_##name(pybind11::module_& module)

namespace polycore::detail::bindings {

namespace py = pybind11;

struct Submodule {
  using Bind = void (*)(py::module_&);
  Submodule(const char* name, Bind bind);
};

/// Adds a Python `IntEnum` with the values of a C++ enumeration. Kernels take them as `int`.
template <class Enum>
void export_enum(py::module_& module, const char* name,
                 std::initializer_list<std::pair<const char*, Enum>> members) {
  py::dict values;
  for (const auto& [member, value] : members) values[member] = static_cast<int>(value);
  module.attr(name) = py::module_::import("enum").attr("IntEnum")(name, values);
}

using Kernel = std::function<std::vector<Incident>(const Batch&)>;

/// Runs `kernel` without the GIL on the `Call` that `polycore._base.batch` prepared.
/// @return For each incident, a tuple of its slice and the fields of its report.
py::list run(const py::tuple& call, const Kernel& kernel);

/// Runs the real or the complex instance of a batched kernel, as the data calls for.
template <auto Real, auto WithComplex, class... Options>
py::list run_in_field(const py::tuple& call, const Options&... options) {
  return run(call, [&](const Batch& batch) {
    return (batch.holds_complex() ? WithComplex : Real)(batch, options...);
  });
}

/// The object as a batch of one, if it is a two-dimensional float64 ndarray, and no subclass.
std::optional<BatchArray> as_plain_matrix(py::handle object);

/// Releases the GIL, and holds the bundled OpenBLAS to one thread: the batch engine does the
/// threading, and results must not depend on how many threads there are.
class KernelScope {
 public:
  KernelScope();

 private:
  py::gil_scoped_release release_;
};

template <class Work>
auto without_gil(const Work& work) {
  const KernelScope scope;
  return work();
}

/// An argument of an unbatched kernel, converted to column-major `Scalar` if it is not that.
template <class Scalar>
using FortranArray = py::array_t<Scalar, py::array::f_style | py::array::forcecast>;

template <class Scalar>
Eigen::Map<const Matrix<Scalar>> as_matrix(const FortranArray<Scalar>& array) {
  if (array.ndim() != 2) throw py::value_error("expected a two-dimensional array");
  return {array.data(), array.shape(0), array.shape(1)};
}

/// A copy as a NumPy array.
template <class Scalar>
FortranArray<Scalar> to_numpy(ConstMatrixRef<Scalar> matrix) {
  FortranArray<Scalar> array({matrix.rows(), matrix.cols()});
  Eigen::Map<Matrix<Scalar>>(array.mutable_data(), matrix.rows(), matrix.cols()) = matrix;
  return array;
}

template <class Scalar>
Matrix<Scalar> copy_of(const py::array& array) {
  return as_matrix<Scalar>(array);
}

template <class Number>
py::array to_numpy_vector(const Vector<Number>& vector) {
  return py::array_t<Number>(vector.size(), vector.data());
}

/// The matrices of a `Realization` of Python's. None for E becomes an empty matrix.
template <class Scalar>
Model<Scalar> model_of(const py::tuple& parts) {
  const auto part = [&](int k) {
    return parts[k].is_none() ? Matrix<Scalar>() : copy_of<Scalar>(parts[k]);
  };
  return {part(0), part(1), part(2), part(3), part(4)};
}

/// Whether an array, or any array of a tuple, is complex.
bool holds_complex(py::handle data);

/// Binds the function that suits the first argument, which is an array or a tuple of them.
template <class First, class... Rest>
void define(py::module_& module, const char* name, py::object (*real)(const First&, Rest...),
            py::object (*complex)(const First&, Rest...)) {
  module.def(name, [=](const First& first, Rest... rest) {
    return (holds_complex(first) ? complex : real)(first, rest...);
  });
}

}  // namespace polycore::detail::bindings
