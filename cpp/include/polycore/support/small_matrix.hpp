/// Matrices of at most two rows and columns, for closed formulas.
///
/// Eigen would instantiate some thousand templates for each product or inverse of a new fixed
/// shape, and a few such formulas then take longer to compile than the whole QZ iteration.
#pragma once

#include <array>
#include <complex>

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

template <class Scalar, int Rows, int Cols>
struct SmallMatrix {
  static_assert(Rows <= 2 && Cols <= 2);

  std::array<std::array<Scalar, Cols>, Rows> entries;

  /// The matrix of `entry(i, j)`.
  template <class Function>
  static SmallMatrix from(const Function& entry) {
    SmallMatrix matrix{};
    for (int i = 0; i < Rows; ++i) {
      for (int j = 0; j < Cols; ++j) matrix(i, j) = entry(i, j);
    }
    return matrix;
  }

  /// The block of any matrix that starts at (top, left).
  static SmallMatrix at(const auto& matrix, Index top, Index left) {
    return from([&](int i, int j) { return matrix(top + i, left + j); });
  }

  Scalar& operator()(int i, int j) { return entries[i][j]; }
  Scalar operator()(int i, int j) const { return entries[i][j]; }

  SmallMatrix operator+(const SmallMatrix& other) const {
    return from([&](int i, int j) { return entries[i][j] + other(i, j); });
  }
  SmallMatrix operator-(const SmallMatrix& other) const {
    return from([&](int i, int j) { return entries[i][j] - other(i, j); });
  }
  SmallMatrix operator*(Scalar factor) const {
    return from([&](int i, int j) { return entries[i][j] * factor; });
  }
  SmallMatrix operator/(Scalar divisor) const {
    return from([&](int i, int j) { return entries[i][j] / divisor; });
  }
  template <int Width>
  SmallMatrix<Scalar, Rows, Width> operator*(const SmallMatrix<Scalar, Cols, Width>& other) const {
    return SmallMatrix<Scalar, Rows, Width>::from([&](int i, int j) {
      const Scalar first = entries[i][0] * other(0, j);
      return Cols == 1 ? first : first + entries[i][Cols - 1] * other(Cols - 1, j);
    });
  }

  /// A + shift I.
  [[nodiscard]] SmallMatrix shifted(Scalar shift) const {
    return from([&](int i, int j) { return i == j ? entries[i][j] + shift : entries[i][j]; });
  }

  [[nodiscard]] double squared_norm() const {
    double sum = 0;
    for (const auto& row : entries) {
      for (const Scalar& entry : row) sum += std::norm(entry);
    }
    return sum;
  }

  [[nodiscard]] Scalar trace() const {
    return Rows == 1 ? entries[0][0] : entries[0][0] + entries[Rows - 1][Rows - 1];
  }

  [[nodiscard]] Scalar determinant() const {
    if constexpr (Rows == 1) {
      return entries[0][0];
    } else {
      return entries[0][0] * entries[1][1] - entries[1][0] * entries[0][1];
    }
  }

  [[nodiscard]] SmallMatrix inverse() const {
    const Scalar factor = Scalar(1) / determinant();
    if constexpr (Rows == 1) {
      return {factor};
    } else {
      return SmallMatrix{entries[1][1], -entries[0][1], -entries[1][0], entries[0][0]} * factor;
    }
  }
};

}  // namespace polycore::detail
