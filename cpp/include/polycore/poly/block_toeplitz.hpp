/// Block Toeplitz matrices and companion pencils, assembled from stacks of coefficients.
#pragma once

#include <algorithm>
#include <cstring>
#include <vector>

#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/simd/simd.hpp"

namespace polycore::detail {

/// Rows are short, and a call of `memcpy` would cost more than the copy. The last piece overlaps.
template <class Stored>
void copy_row(const Stored* from, Index count, Stored* to) {
  constexpr Index piece = sizeof(simd::Vec) / sizeof(Stored);
  if (count < piece) {
    std::copy_n(from, count, to);
    return;
  }
  const auto copy_piece = [&](Index at) {
    simd::Vec bits;
    std::memcpy(&bits, from + at, sizeof bits);
    std::memcpy(static_cast<void*>(to + at), &bits, sizeof bits);
  };
  for (Index at = 0; at + piece < count; at += piece) copy_piece(at);
  copy_piece(count - piece);
}

/// Writes [T(A), T(B), ...] for the inputs A, B, ..., each with its own number of block columns, to
/// a C-contiguous output of `Stored`. Ascending, block (i, j) of T(A) is A_(i-j). Descending, the
/// block rows and each T's block columns come in reverse order.
///
/// Every row of a T is a window on one strip, [0 ... 0 A_d ... A_0 0 ... 0], so it costs one copy.
template <class Stored>
std::vector<Incident> assemble_block_toeplitz(const Batch& batch,
                                              const std::vector<Index>& block_columns,
                                              bool descending) {
  const BatchArray& out = batch.outputs.front();
  const Index p = batch.inputs.front().rows();
  const Index block_rows = p == 0 ? 0 : out.rows() / p;
  return run_batch(
      batch, 20 + 0.5 * static_cast<double>(out.rows() * out.cols()), [&](Share& share) {
        std::vector<Matrix<Stored>> strips;  // row r of the coefficients is column r here
        for (std::size_t k = 0; k < block_columns.size(); ++k) {
          const Index blocks =
              std::max(block_rows, batch.inputs[k].layers()) + 2 * block_columns[k];
          strips.push_back(Matrix<Stored>::Zero(blocks * batch.inputs[k].cols(), p));
        }
        share.for_each([&](Index slice) -> Report {
          auto* target = reinterpret_cast<Stored*>(out.address(slice));
          for (std::size_t k = 0; k < strips.size(); ++k) {
            const BatchArray& input = batch.inputs[k];
            const Index m = input.cols();
            const Index count = block_columns[k];
            const Index height = strips[k].rows();
            const Index last = std::max(block_rows, input.layers()) - 1;
            for (Index power = 0; power < input.layers(); ++power) {
              const Index block = count + (descending ? power : last - power);
              if (!input.gather(slice, power, strips[k].data() + block * m, height, 1))
                return {Cause::non_finite, static_cast<int>(k)};
            }
            const Index width = count * m;
            Stored* row = target;
            for (Index i = 0; i < block_rows; ++i) {
              const Stored* window =
                  strips[k].data() + m * (descending ? block_rows - i : count + last - i);
              for (Index r = 0; r < p; ++r, window += height, row += out.cols())
                copy_row(window, width, row);
            }
            target += width;
          }
          return {};
        });
      });
}

/// The same for a real or a complex batch, which is copied in the precision of its output.
template <class Scalar>
std::vector<Incident> block_toeplitz_batch(const Batch& batch,
                                           const std::vector<Index>& block_columns,
                                           bool descending) {
  using Single = std::conditional_t<is_complex<Scalar>, std::complex<float>, float>;
  return batch.outputs.front().holds_single()
             ? assemble_block_toeplitz<Single>(batch, block_columns, descending)
             : assemble_block_toeplitz<Scalar>(batch, block_columns, descending);
}

/// Writes the first companion form, E = diag(A_d, I, ..., I) and A = [-A_(d-1) ... -A_0; I 0].
template <class Scalar>
std::vector<Incident> assemble_companion(const Batch& batch) {
  const BatchArray& input = batch.inputs.front();
  const Index p = input.rows();
  const Index m = input.cols();
  const Index rows = batch.outputs.front().rows();
  const Index cols = batch.outputs.front().cols();
  return run_batch(batch, 50 + 4 * static_cast<double>(rows * cols), [&](Share& share) {
    Matrix<Scalar> e = Matrix<Scalar>::Zero(rows, cols);
    Matrix<Scalar> a = e;
    e.bottomRightCorner(rows - p, rows - p).setIdentity();
    a.bottomLeftCorner(rows - p, rows - p).setIdentity();
    const Index degree = std::max<Index>(input.layers() - 1, 1);
    share.for_each([&](Index slice) -> Report {
      for (Index power = 0; power < input.layers(); ++power) {
        auto block =
            power == degree ? e.block(0, 0, p, m) : a.block(0, (degree - 1 - power) * m, p, m);
        if (!input.load<Scalar>(slice, block, power)) return {Cause::non_finite, 0};
        if (power < degree)
          block = Matrix<Scalar>::Zero(p, m) - block;  // unlike negation, this leaves no -0
      }
      const bool stored =
          batch.outputs[0].store<Scalar>(slice, e) && batch.outputs[1].store<Scalar>(slice, a);
      return {stored ? Cause::none : Cause::overflow};
    });
  });
}

POLYCORE_PRECOMPILED_FUNCTION(block_toeplitz_batch);
POLYCORE_PRECOMPILED_FUNCTION(assemble_companion);

}  // namespace polycore::detail
