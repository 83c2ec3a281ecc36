// Changes of units, and the block triangular order.
#include <pybind11/stl.h>

#include "binding.hpp"
#include "polycore/reductions/scaling/block_order.hpp"

namespace polycore::detail::bindings {
namespace {

py::object as_tuple(const ModelScales& scales) {
  return py::make_tuple(to_numpy_vector(scales.rows), to_numpy_vector(scales.cols));
}

template <class Scalar>
py::object of_pencil(const py::tuple& pencil) {
  Matrix<Scalar> e = copy_of<Scalar>(pencil[0]);
  Matrix<Scalar> a = copy_of<Scalar>(pencil[1]);
  ModelScales scales;
  without_gil([&] { return balance_pencil<Scalar>(e, a, scales.rows, scales.cols); });
  return as_tuple(scales);
}

template <class Scalar>
py::object of_descriptor(const py::tuple& parts) {
  const Model<Scalar> model = model_of<Scalar>(parts);
  return as_tuple(without_gil([&] { return descriptor_scales(model); }));
}

template <class Scalar>
py::object of_model(const py::tuple& parts) {
  Model<Scalar> model = model_of<Scalar>(parts);
  return as_tuple(without_gil([&] { return balance_model(model); }));
}

template <class Scalar>
py::object of_columns(const py::array& a) {
  return to_numpy_vector(column_units<Scalar>(copy_of<Scalar>(a)));
}

template <class Scalar>
py::object origin(const py::array& a) {
  return py::float_(origin_of<Scalar>(copy_of<Scalar>(a), Matrix<Scalar>()));
}

py::tuple block_order(const py::array& sizes, bool is_pencil) {
  const Matrix<double> pattern = copy_of<double>(sizes);
  BlockOrder<double> order;
  order.compute(pattern, pattern.topRows(is_pencil ? pattern.rows() : 0));
  return py::make_tuple(order.rows(), order.cols(), order.ends());
}

}  // namespace

POLYCORE_SUBMODULE(scaling) {
  define(module, "pencil_scales", of_pencil<double>, of_pencil<Complex>);
  define(module, "descriptor_scales", of_descriptor<double>, of_descriptor<Complex>);
  define(module, "model_scales", of_model<double>, of_model<Complex>);
  define(module, "column_units", of_columns<double>, of_columns<Complex>);
  define(module, "origin_of", origin<double>, origin<Complex>);
  module.def("block_order", block_order);
}

}  // namespace polycore::detail::bindings
