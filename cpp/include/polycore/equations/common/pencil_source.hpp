/// Reading the operands of a slice, without reading again what the previous slice had.
#pragma once

#include <array>

#include "polycore/equations/common/form.hpp"
#include "polycore/support/batch.hpp"
#include "polycore/support/huge_pages.hpp"

namespace polycore::detail {

/// Copies one input of a slice into a matrix, which takes its shape.
template <class Scalar>
Report load_operand(const Batch& batch, int input, Index slice, Matrix<Scalar>& matrix) {
  const BatchArray& array = batch.inputs[input];
  resized(matrix, array.rows(), array.cols());
  return array.load<Scalar>(slice, matrix) ? Report{} : Report{Cause::non_finite, input};
}

/// Two inputs of a batch that form a pencil. A second one that the batch lacks is the identity.
class PencilSource {
 public:
  PencilSource(const Batch& batch, int first, int second) : batch_(batch), inputs_{first, second} {}

  /// Brings `pencil` up to date, and sets `changed` if it was not.
  template <class Scalar>
  Report load(Index slice, Pencil<Scalar>& pencil, bool& changed) {
    for (int k = 0; k < 2 && inputs_[k] >= 0 && inputs_[k] < std::ssize(batch_.inputs); ++k) {
      const std::byte* const address = batch_.inputs[inputs_[k]].address(slice);
      if (address == loaded_[k]) continue;
      changed = true;
      const Report report = load_operand(batch_, inputs_[k], slice, pencil[k]);
      loaded_[k] = report.solved() ? address : nullptr;
      if (!report.solved()) return report;
    }
    return {};
  }

 private:
  const Batch& batch_;
  std::array<int, 2> inputs_;
  std::array<const std::byte*, 2> loaded_{};
};

}  // namespace polycore::detail
