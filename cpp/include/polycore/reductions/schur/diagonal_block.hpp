/// The complex triangular form of a real 2 x 2 diagonal block.
#pragma once

#include <Eigen/Core>

#include "polycore/support/fortran.hpp"
#include "polycore/support/scaling.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(zgges);
}

/// U^H [a b; c d] U = [first coupling; 0 second], with the unitary U = [top -sine; sine conj(top)].
template <class Real>
struct BlockTriangularization {
  simd::Split<Real> top;
  Real sine;
  simd::Split<Real> first, second, coupling;
};

/// Triangularizes a block with any eigenvalues. U is exactly the identity if c is zero.
/// Squares of the entries must neither overflow nor, where they matter, underflow.
template <class Real>
POLYCORE_INLINE BlockTriangularization<Real> triangularize_block(Real a, Real b, Real c, Real d) {
  using namespace simd;
  using Number = Split<Real>;
  const Real zero = 0.0;
  const Real half_gap = 0.5 * (a - d);
  const Real discriminant = half_gap * half_gap + b * c;
  const Real root = sqrt(abs(discriminant));
  // An eigenvector is (lambda - d, c), and of the two lambda this one gives no cancellation.
  const Number offset = select(discriminant < 0.0, Number{half_gap, root},
                               Number{half_gap + with_sign(root, half_gap), zero});
  const Real unit = 1.0 / sqrt(abs2(offset) + c * c);
  const MaskOf<Real> full = c != 0.0;
  const Number top = select(full, offset * unit, Number{Real(1), zero});
  const Real sine = select(full, c * unit, zero);
  return {top, sine, select(full, offset + d, Number{a, zero}),
          select(full, -offset + a, Number{d, zero}),
          conj(top) * (conj(top) * b + sine * (d - a)) + -(sine * sine * c)};
}

/// A diagonal block of a real pair as S = Q S' Z^H and T = Q T' Z^H, with S' and T' triangular.
struct DiagonalBlock {
  Eigen::Matrix2cd q, z, s, t;

  /// For T = I.
  void compute(Eigen::Matrix2d block) {
    const int exponent = normalize<double>(block).exponent;
    // An entry whose square would underflow is far below the rounding level of the block.
    const double below = std::abs(block(1, 0)) < 0x1p-400 ? 0 : block(1, 0);
    const auto form = triangularize_block(block(0, 0), block(0, 1), below, block(1, 1));
    q << join(form.top), -form.sine, form.sine, join(conj(form.top));
    z = q;
    s << join(form.first), join(form.coupling), 0, join(form.second);
    scale_by_power<Complex>(s, exponent);
    t.setIdentity();
  }

  /// @return Whether the QZ iteration converged.
  [[nodiscard]] bool compute(const Eigen::Matrix2d& first, const Eigen::Matrix2d& second) {
    if (compute_directly(first, second)) return true;
    s = first.cast<Complex>();
    t = second.cast<Complex>();
    std::array<Complex, 4> eigenvalues{};
    std::array<Complex, 4> work{};
    std::array<double, 16> reals{};
    int selected = 0;
    return 0 == lapack::call_with_info(lapack::zgges, 'V', 'V', 'N', nullptr, 2, s, t, &selected,
                                       eigenvalues.data(), &eigenvalues[2], q, z, work.data(), 4,
                                       reals.data(), nullptr);
  }

  /// The same block in the adjoint pair, with rows and columns in reverse order.
  [[nodiscard]] DiagonalBlock flipped_adjoint() const {
    return {z.reverse(), q.reverse(), s.adjoint().reverse(), t.adjoint().reverse()};
  }

 private:
  /// For a positive diagonal T, as the real QZ iteration leaves it: z_1 is an
  /// eigenvector, and q_1 is the direction of T z_1 and so of S z_1.
  ///
  /// @return Whether the block is such, and what is dropped below the diagonal is rounding error.
  bool compute_directly(const Eigen::Matrix2d& first, const Eigen::Matrix2d& second) {
    const double upper = second(0, 0);
    const double lower = second(1, 1);
    const double size = first.cwiseAbs().sum();
    const auto is_moderate = [](double x) { return x >= 0x1p-60 && x <= 0x1p60; };
    if (second(0, 1) != 0 || second(1, 0) != 0 || !is_moderate(upper) || !is_moderate(lower) ||
        !is_moderate(size) || !is_moderate(std::abs(first(1, 0)))) {
      return false;
    }
    // det(T) T^-1 S has the same eigenvectors.
    const auto form = triangularize_block(first(0, 0) * lower, first(0, 1) * lower,
                                          first(1, 0) * upper, first(1, 1) * upper);
    const Complex z_top = join(form.top);
    const double z_sine = form.sine;
    const double length = std::sqrt(abs2(form.top * upper) + lower * z_sine * lower * z_sine);
    const Complex q_top = z_top * (upper / length);
    const double q_sine = z_sine * (lower / length);
    z << z_top, -z_sine, z_sine, std::conj(z_top);
    q << q_top, -q_sine, q_sine, std::conj(q_top);
    for (int j = 0; j < 2; ++j) {
      const Complex top = first(0, 0) * z(0, j) + first(0, 1) * z(1, j);
      const Complex bottom = first(1, 0) * z(0, j) + first(1, 1) * z(1, j);
      s(0, j) = std::conj(q_top) * top + q_sine * bottom;
      s(1, j) = q_top * bottom - q_sine * top;
    }
    const double dropped = std::abs(s(1, 0).real()) + std::abs(s(1, 0).imag());
    s(1, 0) = 0;
    t << length, std::conj(z_top) * (q_sine * lower - z_sine * upper * (upper / length)), 0,
        upper * lower / length;
    return dropped <= 2 * epsilon * size;
  }
};

}  // namespace polycore::detail
