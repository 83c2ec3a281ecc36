// The frequency response.
#include "binding.hpp"
#include "polycore/control/frequency_response.hpp"

namespace polycore::detail::bindings {
namespace {

template <class Scalar>
py::list evaluate(const py::tuple& call, const py::array& c_over_h, const py::array& d_over_b,
                  const py::array& t) {
  const HessenbergModel<Scalar> model{as_matrix<Scalar>(c_over_h), as_matrix<Scalar>(d_over_b),
                                      as_matrix<Scalar>(t)};
  return run(call, [&](const Batch& batch) { return frequency_response(batch, model); });
}

}  // namespace

POLYCORE_SUBMODULE(response) {
  module.def("evaluate", [](const py::tuple& call, const py::array& c_over_h,
                            const py::array& d_over_b, const py::array& t) {
    const bool complex = c_over_h.dtype().kind() == 'c';
    return (complex ? evaluate<Complex> : evaluate<double>)(call, c_over_h, d_over_b, t);
  });
}

}  // namespace polycore::detail::bindings
