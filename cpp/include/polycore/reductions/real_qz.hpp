/// Our own reductions of a real pair, from the caller's matrices to the kernels and back.
#pragma once

#include <array>
#include <cmath>

#include "polycore/reductions/deflating_qz.hpp"
#include "polycore/reductions/hessenberg_triangular.hpp"
#include "polycore/reductions/panel_triangularization.hpp"
#include "polycore/reductions/small_hessenberg_triangular.hpp"
#include "polycore/support/scaling.hpp"

namespace polycore {

/// The functions match those of `PencilReduction`. They work on scaled copies, so where they return
/// false, for a pair that LAPACK serves better, they have changed no argument.
class RealQZ {
 public:
  /// The greatest order at which these kernels have been measured to beat LAPACK's blocked ones.
  static constexpr Index order_limit = 1400;

  [[nodiscard]] bool to_hessenberg_triangular(MatrixRef<double>& a, MatrixRef<double>& b,
                                              MatrixRef<double>& q, MatrixRef<double>& z) {
    if (!measure(a, b)) return false;
    if (a.rows() <= small_pencil::max_order) {
      triangularize_small(a, b, 0);
      small_pencil::reduce(small_.pencil(), q_, z_);
      small_.store(s_, t_, z_);
    } else {
      triangularize(a, b);
      direct_.reduce(s_, t_, q_, z_);
    }
    store(a, b, q, z);
    return true;
  }

  /// Declines a singular B. LAPACK permutes such a pair first, which can isolate its infinite
  /// eigenvalues exactly.
  ///
  /// @param[out] eigenvalues  By columns: the two parts of alpha, and beta.
  [[nodiscard]] bool to_schur(MatrixRef<double>& a, MatrixRef<double>& b, MatrixRef<double>& q,
                              MatrixRef<double>& z, Matrix<double>& eigenvalues, Backlog* backlog) {
    if (!measure(a, b)) return false;
    if (!(a.rows() <= small_pencil::max_order ? iterate_small(a, b) : iterate(a, b, backlog)))
      return false;
    store(a, b, q, z);
    store_eigenvalues(eigenvalues);
    return true;
  }

 private:
  /// From this order matrix products make B triangular faster than rotations do.
  static constexpr Index panel_order = 100;
  /// Up to this exponent, scaling back neither overflows nor loses more than rounding errors.
  static constexpr int exponent_limit = 900;

  /// Every column of a small identity matrix is a segment of this.
  static constexpr auto unit_window = [] {
    std::array<double, 2 * small_pencil::max_order + simd::width> entries{};
    entries[small_pencil::max_order] = 1;
    return entries;
  }();

  /// Finds the powers of two that bring the largest entries into [1, 2).
  bool measure(const MatrixRef<double>& a, const MatrixRef<double>& b) {
    const Index n = a.rows();
    if (n > order_limit) return false;
    PencilEntry largest{};
    for (Index j = 0; j < n; ++j) {
      PencilEntry in_column{};
      for (Index i = 0; i < n; ++i) {
        const PencilEntry size{std::abs(a(i, j)), std::abs(b(i, j))};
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
  [[nodiscard]] double negligible(const MatrixRef<double>& b) const {
    return 16 * epsilon * (b * (1 / t_unit_)).norm();
  }

  void triangularize_small(const MatrixRef<double>& a, const MatrixRef<double>& b, double level) {
    const Index n = a.rows();
    s_.resize(n);
    t_.resize(n);
    for (PaddedMatrix<double>* basis : {&q_, &z_}) {
      basis->resize(n);
      // Whole registers, so that no load has to wait for several smaller stores.
      for (Index j = 0; j < n; ++j) {
        for (Index i = 0; i < n; i += simd::width)
          simd::store(&(*basis)(i, j), simd::load(&unit_window[small_pencil::max_order + i - j]));
      }
    }
    small_.load(a * (1 / s_unit_), b * (1 / t_unit_), level);
    small_pencil::triangularize(small_.pencil(), q_);
  }

  bool iterate_small(const MatrixRef<double>& a, const MatrixRef<double>& b) {
    triangularize_small(a, b, negligible(b));
    if (small_.shows_infinity(0, a.rows() - 1)) return false;
    small_pencil::reduce(small_.pencil(), q_, z_);
    if (!small_.iterate(q_, z_, 0, a.rows() - 1)) return false;
    small_.store(s_, t_, z_);
    return true;
  }

  void triangularize(const MatrixRef<double>& a, const MatrixRef<double>& b) {
    s_.assign(a * (1 / s_unit_));
    t_.assign(b * (1 / t_unit_));
    if (a.rows() < panel_order) {
      direct_.triangularize(s_, t_, q_);
    } else {
      panels_.compute(s_, t_, q_);
    }
  }

  bool iterate(const MatrixRef<double>& a, const MatrixRef<double>& b, Backlog* backlog) {
    const double level = negligible(b);
    triangularize(a, b);
    for (Index k = 0; k < t_.rows(); ++k) {
      if (!(std::abs(t_(k, k)) > level)) return false;
    }
    direct_.reduce(s_, t_, q_, z_);
    return iteration_.compute(s_, t_, q_, z_, level, backlog);
  }

  void store(MatrixRef<double>& a, MatrixRef<double>& b, MatrixRef<double>& q,
             MatrixRef<double>& z) const {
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

  /// A complex pair shares its beta, so that the two quotients are exact conjugates.
  void store_eigenvalues(Matrix<double>& eigenvalues) const {
    const Index n = s_.rows();
    eigenvalues.resize(n, 3);
    const auto set = [&](Index k, double real, double imaginary, double beta) {
      eigenvalues(k, 0) = s_unit_ * real;
      eigenvalues(k, 1) = s_unit_ * imaginary;
      eigenvalues(k, 2) = t_unit_ * beta;
    };
    for (Index k = 0; k < n; ++k) {
      if (s_(k + 1, k) == 0) {
        set(k, s_(k, k), 0, t_(k, k));
        continue;
      }
      const PencilBlock block = PencilBlock::at(s_, t_, k);
      const auto [centre, spread] = block.shifts();
      const double beta = std::sqrt(block.t00 * block.t11);
      set(k, centre * beta, std::sqrt(spread) * beta, beta);
      set(++k, centre * beta, -std::sqrt(spread) * beta, beta);
    }
  }

  PaddedMatrix<double> s_, t_, q_, z_;
  double s_unit_ = 1, t_unit_ = 1;
  DoubleShiftQZ small_;
  PanelTriangularization<double> panels_;
  HessenbergTriangular<double> direct_;
  DeflatingQZ<double> iteration_;
};

}  // namespace polycore
