/// Column-major matrices and the views that kernels take.
#pragma once

#include <Eigen/Core>

#include <complex>
#include <limits>
#include <type_traits>

static_assert(EIGEN_VERSION_AT_LEAST(3, 4, 0), "polycore needs Eigen 3.4 or later");

namespace polycore {

using Eigen::Index;
using Complex = std::complex<double>;

template <class Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

}  // namespace polycore

namespace polycore::detail {

template <class Scalar>
using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

/// Views of a matrix or a block. They do not deduce `Scalar`: write `kernel<Scalar>(a.block(...))`.
template <class Scalar>
using MatrixRef = Eigen::Ref<Matrix<Scalar>>;
template <class Scalar>
using ConstMatrixRef = const Eigen::Ref<const Matrix<Scalar>>&;

template <class Scalar>
inline constexpr bool is_complex = Eigen::NumTraits<Scalar>::IsComplex != 0;

/// The spacing of doubles at 1, which is twice the unit roundoff.
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();
inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

}  // namespace polycore::detail
