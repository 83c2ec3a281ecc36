/// The Hessenberg form A = Q H Q^H, by Householder reflectors.
#pragma once

#include <array>
#include <cmath>

#include "polycore/reductions/reflector.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/padded_matrix.hpp"
#include "polycore/support/product.hpp"

namespace polycore {

namespace lapack {
POLYCORE_LAPACK_PAIR(gehrd, dgehrd, zgehrd);
POLYCORE_LAPACK_PAIR(unghr, dorghr, zunghr);
POLYCORE_LAPACK_PAIR(unmhr, dormhr, zunmhr);
}  // namespace lapack

/// Reduces matrices to Hessenberg form, and keeps Q as reflectors. 10 n^3 / 3 flops.
///
/// The largest entry must lie within about 2^-100 and 2^100; see `normalize`.
template <class Scalar>
class HessenbergReduction {
 public:
  /// Up to this order a real matrix stays in cache, and unblocked code beats LAPACK's.
  static constexpr Index unblocked_limit = 400;

  /// Overwrites A with H, exact zeros included.
  void compute(PaddedMatrix<Scalar>& a, lapack::Workspace& work) {
    const Index n = a.rows();
    reflectors_.resize(n);
    tau_.setZero(n);
    if constexpr (!is_complex<Scalar>) {
      if (n <= unblocked_limit) return compute_unblocked(a, work);
    }
    work.run<Scalar>([&](Scalar* space, Index size) {
      return lapack::call_with_info(lapack::gehrd<Scalar>, n, 1, n, a.view(), tau_.data(), space,
                                    size);
    });
    for (Index k = 0; k + 2 < n; ++k) {
      auto below = a.view().col(k).tail(n - k - 2);
      reflectors_.view().col(k).tail(n - k - 2) = below;
      below.setZero();
    }
  }

  /// Forms Q, in 4 n^3 / 3 flops.
  void form_basis(PaddedMatrix<Scalar>& q, lapack::Workspace& work) const {
    const Index n = reflectors_.rows();
    if constexpr (!is_complex<Scalar>) {
      if (n <= unblocked_limit) return form_basis_unblocked(q);
    }
    q.assign(reflectors_.view());
    work.run<Scalar>([&](Scalar* space, Index size) {
      return lapack::call_with_info(lapack::unghr<Scalar>, n, 1, n, q.view(), tau_.data(), space,
                                    size);
    });
  }

  /// C = op(Q) C without forming Q, which pays for a narrow C. LAPACK writes to the reflectors and
  /// restores them, so two threads must not call this on one object.
  void apply_basis(Op op, MatrixRef<Scalar> c, lapack::Workspace& work) const {
    const char mode = op == Op::plain ? 'N' : (is_complex<Scalar> ? 'C' : 'T');
    work.run<Scalar>([&](Scalar* space, Index size) {
      return lapack::call_with_info(lapack::unmhr<Scalar>, 'L', mode, c.rows(), c.cols(), 1,
                                    c.rows(), reflectors_.view(), tau_.data(), c, space, size);
    });
  }

 private:
  using Vec = simd::Vec;
  /// Columns are taken this many at a time, and share the loads of v and w. The last group reaches
  /// into the margin.
  static constexpr Index group = 4;

  /// Each step is A -= w v^T + v z^T, with one pass over A for w and z, and one for the update.
  void compute_unblocked(PaddedMatrix<double>& a, lapack::Workspace& work) {
    const Index n = a.rows();
    const Index end = simd::round_up(n);
    double* const w = work.scalars<double>(2 * (end + group));
    double* const z = w + end + group;
    for (Index k = 0; k + 2 < n; ++k) {
      auto below = a.view().col(k).tail(n - k - 2);
      const auto reflector = make_reflector(a(k + 1, k), below.squaredNorm());
      const double tau = tau_[k] = reflector.tau;
      reflectors_.view().col(k).tail(n - k - 2) = below * reflector.scale;
      reflectors_(k + 1, k) = 1;
      a(k + 1, k) = reflector.beta;
      below.setZero();
      if (tau == 0) continue;

      const double* const v = &reflectors_(0, k);
      const Index start = simd::round_down(k + 1);  // v is zero above this row
      std::fill_n(w, end, 0.0);
      for (Index j = k + 1; j < n; j += group) multiply_both_sides(a, j, start, end, v, w, z);
      double v_dot_w = 0;
      for (Index i = k + 1; i < n; ++i) v_dot_w += v[i] * w[i];
      for (Index j = k + 1; j < n; j += group) {
        std::array<double, group> of_w{};
        std::array<double, group> of_v{};
        for (Index c = 0; c < group; ++c) {
          of_w[c] = tau * v[j + c];
          of_v[c] = tau * (z[j + c] - of_w[c] * v_dot_w);
        }
        subtract_multiples(a, j, 0, start, w, of_w);
        for (Index i = start; i < end; i += simd::width) {
          const Vec w_part = simd::load(w + i);
          const Vec v_part = simd::load(v + i);
          for (Index c = 0; c < group; ++c) {
            double* const entry = &a(i, j + c);
            simd::store(entry, simd::load(entry) - w_part * of_w[c] - v_part * of_v[c]);
          }
        }
      }
    }
  }

  /// For the group of columns from j: w += A v, and z = A^T v.
  POLYCORE_INLINE static void multiply_both_sides(const PaddedMatrix<double>& a, Index j,
                                                  Index start, Index end, const double* v,
                                                  double* w, double* z) {
    const std::array<double, group> weight{v[j], v[j + 1], v[j + 2], v[j + 3]};
    std::array<Vec, group> dot{};
    const auto add_rows = [&](Index i, bool meets_v) {
      Vec sum = simd::load(w + i);
      for (Index c = 0; c < group; ++c) {
        const Vec entry = simd::load(&a(i, j + c));
        sum += entry * weight[c];
        if (meets_v) dot[c] += entry * simd::load(v + i);
      }
      simd::store(w + i, sum);
    };
    for (Index i = 0; i < start; i += simd::width) add_rows(i, false);
    for (Index i = start; i < end; i += simd::width) add_rows(i, true);
    for (Index c = 0; c < group; ++c) z[j + c] = simd::sum(dot[c]);
  }

  /// For the group of columns from j, and rows [start, end): A -= x weight^T.
  POLYCORE_INLINE static void subtract_multiples(PaddedMatrix<double>& a, Index j, Index start,
                                                 Index end, const double* x,
                                                 std::array<double, group> weight) {
    for (Index i = start; i < end; i += simd::width) {
      const Vec part = simd::load(x + i);
      for (Index c = 0; c < group; ++c) {
        simd::store(&a(i, j + c), simd::load(&a(i, j + c)) - part * weight[c]);
      }
    }
  }

  /// Applies the reflectors to the identity, last first, so that each meets only a trailing block.
  void form_basis_unblocked(PaddedMatrix<double>& q) const {
    const Index n = reflectors_.rows();
    const Index end = simd::round_up(n);
    q.set_identity(n);
    for (Index k = n - 3; k >= 0; --k) {
      if (tau_[k] == 0) continue;
      const double* const v = &reflectors_(0, k);
      const Index start = simd::round_down(k + 1);
      for (Index j = k + 1; j < n; j += group) {
        std::array<Vec, group> dot{};
        for (Index i = start; i < end; i += simd::width) {
          for (Index c = 0; c < group; ++c) dot[c] += simd::load(&q(i, j + c)) * simd::load(v + i);
        }
        std::array<double, group> weight{};
        for (Index c = 0; c < group; ++c) weight[c] = tau_[k] * simd::sum(dot[c]);
        subtract_multiples(q, j, start, end, v, weight);
      }
    }
  }

  PaddedMatrix<Scalar> reflectors_;  ///< Vector k is column k, and is zero above row k + 1.
  Vector<Scalar> tau_;
};

}  // namespace polycore
