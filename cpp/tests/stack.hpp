// Operands for the batch engine, laid out as the bindings would find them.
#pragma once

#include <vector>

#include "checks.hpp"
#include "polycore/support/batch.hpp"

namespace polycore::detail::tests {

/// Row-major matrices in one allocation with no slack, so that a sanitizer sees any overrun.
template <class Scalar>
class Stack {
 public:
  Stack(Index count, Index rows, Index cols)
      : count_(count),
        rows_(rows),
        cols_(cols),
        entries_(static_cast<std::size_t>(count * rows * cols)) {}

  /// One matrix, or the coefficients of a polynomial matrix, one above the other.
  explicit Stack(const Matrix<Scalar>& matrix, Index layers = 1)
      : Stack(1, matrix.rows(), matrix.cols()) {
    layers_ = layers;
    set(0, matrix);
  }

  [[nodiscard]] Index size() const { return count_; }

  void set(Index slice, const Matrix<Scalar>& matrix) {
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j < cols_; ++j) entries_[position(slice, i, j)] = matrix(i, j);
    }
  }

  [[nodiscard]] Matrix<Scalar> operator[](Index slice) const {
    Matrix<Scalar> matrix(rows_, cols_);
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j < cols_; ++j) matrix(i, j) = entries_[position(slice, i, j)];
    }
    return matrix;
  }

  /// A stack of one matrix is broadcast to the size of the batch.
  BatchArray array(const Batch& batch) {
    constexpr Index bytes = sizeof(Scalar);
    std::vector<Axis> axes;
    if (batch.stacked) axes.push_back({batch.size, count_ > 1 ? rows_ * cols_ * bytes : 0});
    return {entries_.data(),
            is_complex<Scalar> ? Element::complex128 : Element::float64,
            axes,
            {Axis{layers_, rows_ / layers_ * cols_ * bytes}, Axis{rows_ / layers_, cols_ * bytes},
             Axis{cols_, bytes}}};
  }

 private:
  [[nodiscard]] std::size_t position(Index slice, Index i, Index j) const {
    return static_cast<std::size_t>(((count_ > 1 ? slice : 0) * rows_ + i) * cols_ + j);
  }

  Index count_, rows_, cols_, layers_ = 1;
  std::vector<Scalar> entries_;
};

template <class Scalar>
bool are_close(const Stack<Scalar>& found, const Stack<Scalar>& expected) {
  for (Index slice = 0; slice < found.size(); ++slice) {
    if (!is_close(found[slice], expected[slice], 1e-8)) return false;
  }
  return true;
}

/// A batch with one output. It has a batch axis unless it has just one slice.
template <class Scalar>
Batch make_batch(Index size, const std::vector<Stack<Scalar>*>& inputs, Stack<Scalar>& output,
                 int workers = 1) {
  Batch batch;
  batch.size = size;
  batch.stacked = size > 1;
  batch.workers = workers;
  for (Stack<Scalar>* input : inputs) batch.inputs.push_back(input->array(batch));
  batch.outputs.push_back(output.array(batch));
  return batch;
}

}  // namespace polycore::detail::tests
