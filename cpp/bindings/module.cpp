// The extension module for one instruction set, and the functions of binding.hpp.
#include <chrono>
#include <string>
#include <utility>

#include "binding.hpp"
#include "polycore/support/fortran.hpp"

namespace polycore::detail::bindings {

namespace openblas {
int get_num_threads() POLYCORE_SYMBOL("openblas_get_num_threads");
void set_num_threads(int count) POLYCORE_SYMBOL("openblas_set_num_threads");
const char* get_config() POLYCORE_SYMBOL("openblas_get_config");
}  // namespace openblas

namespace {

auto& submodules() {
  static std::vector<std::pair<const char*, Submodule::Bind>> registered;
  return registered;
}

Element element_of(const py::array& array) {
  const py::dtype type = array.dtype();
  const auto is = [&](char kind, py::ssize_t size) {
    return type.kind() == kind && type.itemsize() == size;
  };
  if (is('f', 8)) return Element::float64;
  if (is('c', 16)) return Element::complex128;
  if (is('f', 4)) return Element::float32;
  if (is('c', 8)) return Element::complex64;
  if (is('i', 8)) return Element::int64;
  if (is('i', 4)) return Element::int32;
  if (is('u', 1)) return Element::uint8;
  throw py::type_error("no kernel takes the dtype " + std::string(py::str(type)));
}

/// Broadcasts the leading axes to `shape`. One core axis is a column; three are layers of matrices.
BatchArray batch_array(const py::array& array, Index core_rank, const std::vector<Index>& shape) {
  const Index rank = array.ndim() - core_rank;
  if (core_rank > 3 || rank < 0 || rank > std::ssize(shape)) {
    throw py::value_error("an operand has the wrong number of axes");
  }
  std::vector<Axis> batch;
  batch.reserve(shape.size());
  for (Index axis = rank - std::ssize(shape); const Index size : shape) {
    const bool repeated = axis < 0 || array.shape(axis) == 1;
    if (!repeated && array.shape(axis) != size) throw py::value_error("operands do not broadcast");
    batch.push_back({size, repeated ? 0 : array.strides(axis)});
    ++axis;
  }
  std::array<Axis, 3> core;
  for (Index k = 0; k < core_rank; ++k) {
    core[core_rank == 3 ? k : k + 1] = {array.shape(rank + k), array.strides(rank + k)};
  }
  return {const_cast<void*>(array.data()), element_of(array), std::move(batch), core};
}

/// Lets Ctrl-C through, and tells `meter`, unless that is None. Taking the GIL may mean waiting for
/// another thread, so it is done seldom.
std::function<void(Index)> signal_check(py::handle meter) {
  using Clock = std::chrono::steady_clock;
  return [meter, last = Clock::time_point{}](Index done) mutable {
    const Clock::time_point now = Clock::now();
    if (last == Clock::time_point{}) last = now;
    if (now - last < std::chrono::milliseconds(100)) return;
    last = now;
    const py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!meter.is_none()) meter(done);
  };
}

Batch unpack(const py::tuple& call) {
  const py::sequence inputs = call[0];
  const py::tuple core_ranks = call[1];
  const py::sequence outputs = call[2];
  Batch batch;
  std::vector<Index> shape;
  for (const py::handle size : py::tuple(call[3])) {
    shape.push_back(size.cast<Index>());
    batch.size *= shape.back();
  }
  batch.stacked = !shape.empty();
  batch.workers = call[4].cast<int>();
  batch.poll = signal_check(call[5]);
  batch.inputs.reserve(core_ranks.size());
  for (std::size_t k = 0; k < core_ranks.size(); ++k) {
    batch.inputs.push_back(batch_array(py::array(inputs[k]), core_ranks[k].cast<Index>(), shape));
  }
  for (const auto& item : outputs) {
    const py::array output(item);
    batch.outputs.push_back(batch_array(output, output.ndim() - std::ssize(shape), shape));
  }
  return batch;
}

}  // namespace

Submodule::Submodule(const char* name, Bind bind) { submodules().emplace_back(name, bind); }

KernelScope::KernelScope() {
  if (openblas::get_num_threads() != 1) openblas::set_num_threads(1);
}

bool holds_complex(py::handle data) {
  const auto is_complex_array = [](py::handle item) {
    return !item.is_none() && py::reinterpret_borrow<py::array>(item).dtype().kind() == 'c';
  };
  if (!py::isinstance<py::tuple>(data)) return is_complex_array(data);
  const auto parts = py::reinterpret_borrow<py::tuple>(data);
  return std::any_of(parts.begin(), parts.end(), is_complex_array);
}

std::optional<BatchArray> as_plain_matrix(py::handle object) {
  if (Py_TYPE(object.ptr()) != py::detail::npy_api::get().PyArray_Type_ ||
      !py::array_t<double>::check_(object))
    return std::nullopt;
  const auto array = py::reinterpret_borrow<py::array>(object);
  if (array.ndim() != 2) return std::nullopt;
  return BatchArray(
      const_cast<void*>(array.data()), Element::float64, {},
      {Axis{}, Axis{array.shape(0), array.strides(0)}, Axis{array.shape(1), array.strides(1)}});
}

py::list run(const py::tuple& call, const Kernel& kernel) {
  const Batch batch = unpack(call);
  const std::vector<Incident> incidents = [&] {
    const KernelScope scope;
    return kernel(batch);
  }();
  py::list rows;
  for (const auto& [slice, report] : incidents) {
    rows.append(py::make_tuple(slice, static_cast<int>(report.cause), report.operand, report.pencil,
                               report.condition, report.gain_size, report.eigenvalue));
  }
  return rows;
}

}  // namespace polycore::detail::bindings

PYBIND11_MODULE(POLYCORE_MODULE, module) {
  namespace bindings = polycore::detail::bindings;
  for (const auto& [name, bind] : bindings::submodules()) {
    pybind11::module_ submodule = module.def_submodule(name);
    bind(submodule);
  }
#ifdef EIGEN_VERSION_STRING
  module.attr("eigen_version") = EIGEN_VERSION_STRING;
#else
  module.attr("eigen_version") = POLYCORE_EXPAND(EIGEN_WORLD_VERSION) "." POLYCORE_EXPAND(
      EIGEN_MAJOR_VERSION) "." POLYCORE_EXPAND(EIGEN_MINOR_VERSION);
#endif
  module.attr("compiler") = __VERSION__;
  module.attr("openblas_config") = bindings::openblas::get_config();
}
