/// Matrix products. They go to BLAS, which also spares each source file Eigen's product kernels.
#pragma once

#include <algorithm>
#include <cstdint>

#include "polycore/support/fortran.hpp"
#include "polycore/support/matrix.hpp"
#include "polycore/support/threads.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(gemm, dgemm, zgemm);
}

enum class Op : char { plain = 'N', transpose = 'T', adjoint = 'C' };

/// C = alpha op(A) op(B) + beta C. C is not read when beta is zero, and must not overlap A or B.
template <class Scalar>
void multiply(Op op_a, ConstMatrixRef<Scalar> a, Op op_b, ConstMatrixRef<Scalar> b,
              MatrixRef<Scalar> c, double alpha = 1, double beta = 0) {
  const Index depth = op_a == Op::plain ? a.cols() : a.rows();
  lapack::call(lapack::gemm<Scalar>, static_cast<char>(op_a), static_cast<char>(op_b), c.rows(),
               c.cols(), depth, Scalar(alpha), a, b, Scalar(beta), c);
}

/// The same, with a second thread for a large product if `workers` allows one.
template <class Scalar>
void multiply_in_halves(int workers, Op op_a, ConstMatrixRef<Scalar> a, Op op_b,
                        ConstMatrixRef<Scalar> b, MatrixRef<Scalar> c, double alpha = 1,
                        double beta = 0) {
  in_halves(c.cols(), a.size() * c.cols(), workers, [&](Index start, Index size) {
    const auto part =
        op_b == Op::plain ? b.block(0, start, b.rows(), size) : b.block(start, 0, size, b.cols());
    multiply<Scalar>(op_a, a, op_b, part, c.middleCols(start, size), alpha, beta);
  });
}

/// What is wanted of a square product. The rest may be overwritten or left as it is.
enum class Part : std::uint8_t { whole, upper };

/// That part of C = op(A) op(B). The upper triangle takes little more than half the flops.
template <class Scalar>
void multiply_part(Part part, int workers, Op op_a, ConstMatrixRef<Scalar> a, Op op_b,
                   ConstMatrixRef<Scalar> b, MatrixRef<Scalar> c) {
  const Index n = c.cols();
  const Index panel = std::max<Index>(16, (n + 63) / 64 * 8);
  if (part == Part::whole || n < 2 * panel)
    return multiply_in_halves<Scalar>(workers, op_a, a, op_b, b, c);
  const Index depth = a.size() / n;
  // The heights grow steadily, so the panels 0, 3, 4 and 7 are half of the work.
  const auto multiply_panels = [&](Index share) {
    for (Index j = 0; j < n; j += panel) {
      if ((j / panel + 1) / 2 % 2 != share) continue;
      const Index width = std::min(panel, n - j);
      const Index height = j + width;
      multiply<Scalar>(
          op_a, op_a == Op::plain ? a.block(0, 0, height, depth) : a.block(0, 0, depth, height),
          op_b, op_b == Op::plain ? b.block(0, j, depth, width) : b.block(j, 0, width, depth),
          c.block(0, j, height, width));
    }
  };
  side_by_side(
      depth * c.size() / 2 < tuning.halved_product_from ? 1 : workers, [&] { multiply_panels(0); },
      [&] { multiply_panels(1); });
}

/// A = A B, for a square B. `spare` has room for the entries of A.
template <class Scalar>
void multiply_in_place(MatrixRef<Scalar> a, ConstMatrixRef<Scalar> b, Scalar* spare) {
  Eigen::Map<Matrix<Scalar>> product(spare, a.rows(), a.cols());
  multiply<Scalar>(Op::plain, a, Op::plain, b, product);
  a = product;
}

/// C += alpha A B.
template <class Scalar>
void add_product(double alpha, ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> b,
                 MatrixRef<Scalar> c) {
  multiply<Scalar>(Op::plain, a, Op::plain, b, c, alpha, 1);
}

}  // namespace polycore::detail
