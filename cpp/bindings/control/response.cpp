// The frequency response and the time response.
#include <variant>

#include "binding.hpp"
#include "polycore/control/response/frequency_response.hpp"
#include "polycore/control/response/time_response.hpp"

namespace polycore::detail::bindings {
namespace {

class Response {
 public:
  explicit Response(const py::tuple& parts) {
    if (holds_complex(parts)) model_.emplace<ResponseModel<Complex>>();
    std::visit(
        [&]<class Scalar>(ResponseModel<Scalar>& model) {
          Model<Scalar> given = model_of<Scalar>(parts);
          const KernelScope scope;
          model.assign(std::move(given));
        },
        model_);
  }

  [[nodiscard]] py::list evaluate(const py::tuple& call) const {
    return run(call, [&](const Batch& batch) {
      return std::visit([&](const auto& model) { return frequency_response(batch, model); },
                        model_);
    });
  }

 private:
  std::variant<ResponseModel<double>, ResponseModel<Complex>> model_;
};

template <class Number>
using RowMajor = py::array_t<Number, py::array::c_style | py::array::forcecast>;

/// The axes are: maps (kinds, rows, columns), starts (runs, states), inputs (runs, samples,
/// inputs).
py::tuple propagate(const RowMajor<double>& maps, const RowMajor<std::int64_t>& choices,
                    const RowMajor<double>& starts, const RowMajor<double>& inputs) {
  const Index runs = starts.shape(0);
  const Index order = starts.shape(1);
  const Index samples = choices.shape(0);
  const Index width = inputs.shape(2);
  const Index height = maps.shape(1) - order;
  RowMajor<double> states({runs, samples, order});
  RowMajor<double> outputs({runs, samples, height});
  double* const x = states.mutable_data();
  double* const y = outputs.mutable_data();
  without_gil([&] {
    const TimeResponse<double> response(std::span(maps.data(), maps.size()), order, width, height);
    for (Index k = 0; k < runs; ++k) {
      std::copy_n(starts.data() + k * order, order, x + k * samples * order);
      response.run({std::span(choices.data(), samples), inputs.data() + k * samples * width,
                    x + k * samples * order, y + k * samples * height});
    }
  });
  return py::make_tuple(states, outputs);
}

}  // namespace

POLYCORE_SUBMODULE(response) {
  py::class_<Response>(module, "Response", py::module_local())
      .def(py::init<const py::tuple&>())
      .def("evaluate", &Response::evaluate);
  module.def("propagate", propagate);
}

}  // namespace polycore::detail::bindings
