#include "binding.hpp"
#include "polycore/poly/block_toeplitz.hpp"
#include "polycore/poly/product.hpp"

namespace polycore::detail::bindings {
namespace {

py::list block_toeplitz(const py::tuple& call, const py::tuple& counts, bool descending) {
  std::vector<Index> block_columns;
  for (const py::handle count : counts) block_columns.push_back(count.cast<Index>());
  return run_in_field<block_toeplitz_batch<double>, block_toeplitz_batch<Complex>>(
      call, block_columns, descending);
}

POLYCORE_SUBMODULE(coefficients) {
  module.def("block_toeplitz", block_toeplitz);
  module.def("linearize", run_in_field<assemble_companion<double>, assemble_companion<Complex>>);
  module.def("convolve", run_in_field<convolve_batch<double>, convolve_batch<Complex>>);
  module.def("evaluate", run_in_field<evaluate_batch<double>, evaluate_batch<Complex>>);
}

}  // namespace
}  // namespace polycore::detail::bindings
