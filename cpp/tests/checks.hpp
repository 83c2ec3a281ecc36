// What the test programs share: counted checks, seeded data, and arithmetic of their own.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <random>
#include <source_location>
#include <string>

#include "polycore/support/matrix.hpp"

namespace polycore::detail::tests {

inline int passed = 0;
inline int failed = 0;

inline void check(bool holds, const std::string& what,
                  std::source_location where = std::source_location::current()) {
  ++(holds ? passed : failed);
  if (!holds) std::printf("%s:%u: failed: %s\n", where.file_name(), where.line(), what.c_str());
}

/// The exit status of the program.
inline int summarize() {
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed == 0 && passed > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

template <class Scalar>
std::string describe(const std::string& what, Index m, Index n) {
  return what + (is_complex<Scalar> ? ", complex " : ", real ") + std::to_string(m) + " x " +
         std::to_string(n);
}

inline std::mt19937_64 generator(2002);

/// Real and imaginary parts are uniform in [-size, size].
template <class Scalar>
Matrix<Scalar> random_matrix(Index rows, Index cols, double size = 1) {
  std::uniform_real_distribution<double> uniform(-size, size);
  Matrix<Scalar> matrix(rows, cols);
  auto* const parts = reinterpret_cast<double*>(matrix.data());
  for (Index k = 0; k < matrix.size() * (is_complex<Scalar> ? 2 : 1); ++k)
    parts[k] = uniform(generator);
  return matrix;
}

/// A dense matrix whose eigenvalues lie within about 0.3 of `centre`.
template <class Scalar>
Matrix<Scalar> random_around(double centre, Index order) {
  Matrix<Scalar> matrix =
      random_matrix<Scalar>(order, order, 0.3 / std::sqrt(static_cast<double>(order)));
  for (Index k = 0; k < order; ++k) matrix(k, k) += centre;
  return matrix;
}

/// D A D^-1, for a D whose entries differ by a factor of up to 1000.
template <class Scalar>
Matrix<Scalar> badly_scaled(Matrix<Scalar> a) {
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) a(i, j) *= std::ldexp(1.0, 5 * int(i % 3 - j % 3));
  }
  return a;
}

/// A B, by the definition. It owes nothing to BLAS, and compiles faster than Eigen's product.
template <class Scalar>
Matrix<Scalar> times(const Matrix<Scalar>& a, const Matrix<Scalar>& b) {
  const Index rows = a.rows();
  Matrix<Scalar> product = Matrix<Scalar>::Zero(rows, b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    Scalar* const sum = product.data() + j * rows;
    for (Index k = 0; k < a.cols(); ++k) {
      const Scalar* const column = a.data() + k * rows;
      const Scalar factor = b(k, j);
      for (Index i = 0; i < rows; ++i) sum[i] += column[i] * factor;
    }
  }
  return product;
}

template <class Scalar>
Matrix<Scalar> times(const Matrix<Scalar>& a, const Matrix<Scalar>& b, const Matrix<Scalar>& c) {
  return times(times(a, b), c);
}

template <class Scalar>
Matrix<Scalar> adjoint(const Matrix<Scalar>& a) {
  return a.adjoint();
}

template <class Scalar>
bool is_close(const Matrix<Scalar>& x, const Matrix<Scalar>& expected, double tolerance = 1e-10) {
  return x.rows() == expected.rows() && x.cols() == expected.cols() &&
         (x - expected).norm() <= tolerance * expected.norm();
}

}  // namespace polycore::detail::tests
