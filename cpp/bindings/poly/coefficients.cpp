#include "binding.hpp"
#include "polycore/poly/block_toeplitz.hpp"
#include "polycore/poly/product.hpp"

namespace polycore::bindings {
namespace {

py::list block_toeplitz(const py::tuple& call, const py::tuple& counts, bool descending) {
  std::vector<Index> block_columns;
  for (const py::handle count : counts) block_columns.push_back(count.cast<Index>());
  return run(call, [&](const Batch& batch) {
    std::vector<Incident> incidents;
    batch.outputs.front().for_element([&]<class Stored>(Stored) {
      if constexpr (!std::is_integral_v<Stored>)
        incidents = assemble_block_toeplitz<Stored>(batch, block_columns, descending);
    });
    return incidents;
  });
}

template <auto Real, auto WithComplex>
py::list in_either_field(const py::tuple& call) {
  return run(call, [](const Batch& batch) {
    return batch.holds_complex() ? WithComplex(batch) : Real(batch);
  });
}

POLYCORE_SUBMODULE(coefficients) {
  module.def("block_toeplitz", block_toeplitz);
  module.def("linearize", in_either_field<assemble_companion<double>, assemble_companion<Complex>>);
  module.def("convolve", in_either_field<convolve_batch<double>, convolve_batch<Complex>>);
  module.def("evaluate", in_either_field<evaluate_batch<double>, evaluate_batch<Complex>>);
}

}  // namespace
}  // namespace polycore::bindings
