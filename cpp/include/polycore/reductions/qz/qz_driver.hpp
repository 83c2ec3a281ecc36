/// Our own reductions of a pair, from the caller's matrices to the kernels and back.
#pragma once

#include <array>
#include <cmath>
#include <variant>

#include "polycore/reductions/qz/deflating_qz.hpp"
#include "polycore/reductions/qz/hessenberg_triangular.hpp"
#include "polycore/reductions/qz/panel_triangularization.hpp"
#include "polycore/reductions/qz/small_hessenberg_triangular.hpp"
#include "polycore/support/scaling.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail {

/// The functions match those of `PencilReduction`. They work on scaled copies, so where they return
/// false, for a pair that LAPACK serves better, they have changed no argument.
template <class Scalar>
class QZDriver {
 public:
  [[nodiscard]] bool to_hessenberg_triangular(MatrixRef<Scalar>& a, MatrixRef<Scalar>& b,
                                              MatrixRef<Scalar>& q, MatrixRef<Scalar>& z) {
    if (!measure(a, b)) return false;
    reduce(a, b);
    store(a, b, q, z);
    return true;
  }

  /// Declines a singular B. LAPACK permutes such a pair first, which can isolate its infinite
  /// eigenvalues exactly.
  ///
  /// @param[out] eigenvalues  By columns: alpha, its imaginary part if the pair is real, and beta.
  [[nodiscard]] bool to_schur(MatrixRef<Scalar>& a, MatrixRef<Scalar>& b, MatrixRef<Scalar>& q,
                              MatrixRef<Scalar>& z, Matrix<Scalar>& eigenvalues, Backlog* backlog) {
    if (!measure(a, b) || !iterate(a, b, backlog)) return false;
    store(a, b, q, z);
    store_eigenvalues(eigenvalues);
    return true;
  }

 private:
  static constexpr bool real = !is_complex<Scalar>;
  /// Up to this exponent, scaling back neither overflows nor loses more than rounding errors.
  static constexpr int exponent_limit = 900;

  /// Every column of a small identity matrix is a segment of this.
  static constexpr auto unit_window = [] {
    std::array<double, 2 * Tuning::small_pencil_to + simd::width> entries{};
    entries[Tuning::small_pencil_to] = 1;
    return entries;
  }();

  /// Finds the powers of two that bring the largest real or imaginary parts into [1, 2).
  bool measure(const MatrixRef<Scalar>& a, const MatrixRef<Scalar>& b) {
    const Index n = a.rows();
    if (n > tuning.own_qz_to) return false;
    PencilEntry largest{};
    for (Index j = 0; j < n; ++j) {
      const auto* const of_a = reinterpret_cast<const double*>(&a.coeffRef(0, j));
      const auto* const of_b = reinterpret_cast<const double*>(&b.coeffRef(0, j));
      PencilEntry in_column{};
      for (Index i = 0; i < (real ? n : 2 * n); ++i) {
        const PencilEntry size{std::abs(of_a[i]), std::abs(of_b[i])};
        in_column = size > in_column ? size : in_column;
      }
      largest = in_column > largest ? in_column : largest;
    }
    const int of_a = exponent_of(largest[0]);
    const int of_b = exponent_of(largest[1]);
    s_unit_ = times_power_of_two(1.0, of_a);
    t_unit_ = times_power_of_two(1.0, of_b);
    return std::abs(of_a) <= exponent_limit && std::abs(of_b) <= exponent_limit;
  }

  /// The rounding level of the scaled B, with room to spare: LAPACK decides the doubtful cases.
  [[nodiscard]] double negligible(const MatrixRef<Scalar>& b) const {
    return 16 * epsilon * (b * (1 / t_unit_)).norm();
  }

  void triangularize_small(const MatrixRef<Scalar>& a, const MatrixRef<Scalar>& b, double level)
    requires real
  {
    const Index n = a.rows();
    s_.resize(n);
    t_.resize(n);
    for (PaddedMatrix<Scalar>* basis : {&q_, &z_}) {
      basis->resize(n);
      // Whole registers, so that no load has to wait for several smaller stores.
      for (Index j = 0; j < n; ++j) {
        for (Index i = 0; i < n; i += simd::width)
          simd::store(&(*basis)(i, j), simd::load(&unit_window[Tuning::small_pencil_to + i - j]));
      }
    }
    small_.load(a * (1 / s_unit_), b * (1 / t_unit_), level);
    small_pencil::triangularize(small_.pencil(), q_);
  }

  bool iterate_small(const MatrixRef<Scalar>& a, const MatrixRef<Scalar>& b)
    requires real
  {
    triangularize_small(a, b, negligible(b));
    if (small_.shows_infinity(0, a.rows() - 1)) return false;
    small_pencil::reduce(small_.pencil(), q_, z_);
    if (!small_.iterate(q_, z_, 0, a.rows() - 1)) return false;
    small_.store(s_, t_, z_);
    return true;
  }

  void triangularize(const MatrixRef<Scalar>& a, const MatrixRef<Scalar>& b) {
    s_.assign(a * (1 / s_unit_));
    t_.assign(b * (1 / t_unit_));
    if (a.rows() < tuning.qz_panels_from) {
      direct_.triangularize(s_, t_, q_);
    } else {
      panels_.compute(s_, t_, q_);
    }
  }

  void reduce(const MatrixRef<Scalar>& a, const MatrixRef<Scalar>& b) {
    if constexpr (real) {
      if (a.rows() <= Tuning::small_pencil_to) {
        triangularize_small(a, b, 0);
        small_pencil::reduce(small_.pencil(), q_, z_);
        return small_.store(s_, t_, z_);
      }
    }
    triangularize(a, b);
    direct_.reduce(s_, t_, q_, z_);
  }

  bool iterate(const MatrixRef<Scalar>& a, const MatrixRef<Scalar>& b, Backlog* backlog) {
    if constexpr (real) {
      if (a.rows() <= Tuning::small_pencil_to) return iterate_small(a, b);
    }
    const double level = negligible(b);
    triangularize(a, b);
    for (Index k = 0; k < t_.rows(); ++k) {
      if (!(simd::abs1(t_(k, k)) > level)) return false;
    }
    direct_.reduce(s_, t_, q_, z_);
    return iteration_.compute(s_, t_, q_, z_, level, backlog);
  }

  void store(MatrixRef<Scalar>& a, MatrixRef<Scalar>& b, MatrixRef<Scalar>& q,
             MatrixRef<Scalar>& z) const {
    const Index n = s_.rows();
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        a(i, j) = s_unit_ * s_(i, j);
        b(i, j) = t_unit_ * t_(i, j);
        q(i, j) = q_(i, j);
        z(i, j) = z_(i, j);
      }
    }
  }

  /// A complex pair of real data shares its beta, so that the two quotients are exact conjugates.
  void store_eigenvalues(Matrix<Scalar>& eigenvalues) const {
    const Index n = s_.rows();
    eigenvalues.resize(n, 3);
    const auto set = [&](Index k, Scalar alpha, double imaginary, Scalar beta) {
      eigenvalues(k, 0) = s_unit_ * alpha;
      eigenvalues(k, 1) = s_unit_ * imaginary;
      eigenvalues(k, 2) = t_unit_ * beta;
    };
    for (Index k = 0; k < n; ++k) {
      if (s_(k + 1, k) == 0.0) {
        set(k, s_(k, k), 0, t_(k, k));
      } else if constexpr (real) {
        const PencilBlock block = PencilBlock::at(s_, t_, k);
        const auto [centre, spread] = block.shifts();
        const double beta = std::sqrt(block.t00 * block.t11);
        set(k, centre * beta, std::sqrt(spread) * beta, beta);
        set(++k, centre * beta, -std::sqrt(spread) * beta, beta);
      }
    }
  }

  PaddedMatrix<Scalar> s_, t_, q_, z_;
  double s_unit_ = 1, t_unit_ = 1;
  std::conditional_t<real, DoubleShiftQZ, std::monostate> small_;
  PanelTriangularization<Scalar> panels_;
  HessenbergTriangular<Scalar> direct_;
  DeflatingQZ<Scalar> iteration_;
};

}  // namespace polycore::detail
