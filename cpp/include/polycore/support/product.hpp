/// Matrix products. They go to BLAS, which also spares each source file Eigen's product kernels.
#pragma once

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
