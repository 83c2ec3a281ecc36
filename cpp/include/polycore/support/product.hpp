/// Matrix products. They go to BLAS, which also spares each source file Eigen's product kernels.
#pragma once

#include "polycore/support/fortran.hpp"
#include "polycore/support/matrix.hpp"

namespace polycore {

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

/// C += alpha A B.
template <class Scalar>
void add_product(double alpha, ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> b,
                 MatrixRef<Scalar> c) {
  multiply<Scalar>(Op::plain, a, Op::plain, b, c, alpha, 1);
}

}  // namespace polycore
