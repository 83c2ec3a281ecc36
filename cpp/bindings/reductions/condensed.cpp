// The Hessenberg, Schur, QZ and block diagonal forms.
#include "binding.hpp"
#include "polycore/reductions/condensed_batch.hpp"

namespace polycore::detail::bindings {
namespace {

template <class Scalar>
py::tuple decouple(const py::array& form, const py::array& basis, double bound) {
  Matrix<Scalar> t = as_matrix<Scalar>(form);
  Matrix<Scalar> z = as_matrix<Scalar>(basis);
  const std::vector<Index> sizes = [&] {
    const KernelScope scope;
    return block_diagonalize<Scalar>(t, z, bound);
  }();
  py::list orders;
  for (const Index size : sizes) orders.append(size);
  return py::make_tuple(to_numpy<Scalar>(t), to_numpy<Scalar>(z), orders);
}

}  // namespace

POLYCORE_SUBMODULE(condensed) {
  module.def("reduce", run_in_field<condense_batch<double>, condense_batch<Complex>, bool>);
  module.def("reorder", run_in_field<reorder_batch<double>, reorder_batch<Complex>>);
  module.def("decouple", [](const py::array& t, const py::array& z, double bound) {
    return (t.dtype().kind() == 'c' ? decouple<Complex> : decouple<double>)(t, z, bound);
  });
}

}  // namespace polycore::detail::bindings
