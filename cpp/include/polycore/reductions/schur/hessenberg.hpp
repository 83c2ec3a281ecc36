/// The Hessenberg form A = Q H Q^H, by Householder reflectors.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "polycore/reductions/elementary/reflector.hpp"
#include "polycore/support/backlog.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/padded_matrix.hpp"
#include "polycore/support/product.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(gehrd, dgehrd, zgehrd);
POLYCORE_LAPACK_PAIR(unghr, dorghr, zunghr);
POLYCORE_LAPACK_PAIR(larft, dlarft, zlarft);
POLYCORE_LAPACK_PAIR(larfb, dlarfb, zlarfb);
}  // namespace lapack

/// Reduces matrices to Hessenberg form, and keeps Q as reflectors. 10 n^3 / 3 flops.
///
/// The largest entry must lie within about 2^-100 and 2^100; see `normalize`.
template <class Scalar>
class HessenbergReduction {
 public:
  /// Overwrites A with H, exact zeros included. An idle backlog takes half of each large step.
  void compute(PaddedMatrix<Scalar>& a, lapack::Workspace& work, Backlog* backlog = nullptr);

  /// Forms Q, in 4 n^3 / 3 flops.
  void form_basis(PaddedMatrix<Scalar>& q, lapack::Workspace& work) const;

  /// Gathers the reflectors into blocks I - V T V^H, for `apply_basis`.
  void gather_basis();

  /// C = op(Q) C without forming Q. `spare` has room for the entries of C.
  void apply_basis(Op op, MatrixRef<Scalar> c, Scalar* spare) const;

 private:
  using Vec = simd::Vec;
  /// Columns are taken this many at a time, and share the loads of v and w. The last group reaches
  /// into the margin.
  static constexpr Index group = 4;
  static constexpr Index panel = 32;  ///< Reflectors that finished rows wait for.
  static constexpr Index block = 64;  ///< Reflectors that `apply_basis` takes together.

  [[nodiscard]] auto block_at(Index k) const {
    const Index size = reflectors_.rows() - k - 1;
    return reflectors_.view().block(k + 1, k, size, std::min(block, size));
  }

  /// One step of the reduction is A -= w v^T + v z^T, for its reflector I - tau v v^T.
  struct Step {
    const double* v;
    double* w;
    double* z;
  };

  /// Passes over A once a step: while an entry is in a register for the update of one step, it also
  /// joins the products A v and A^T v of the next (Howell, Demmel, Fulton, Hammarling and Marmol,
  /// 2008). In a large matrix the finished rows wait, and meet a panel of reflectors at once.
  void compute_fused(PaddedMatrix<double>& a, lapack::Workspace& work, Backlog* backlog) {
    const Index n = a.rows();
    const Index end = simd::round_up(n);
    // The last columns of the margin are aligned scratch, and end as the zeros that they were.
    Step previous{&reflectors_(0, n), &reflectors_(0, n + 4), &reflectors_(0, n + 5)};
    Step next{nullptr, &reflectors_(0, n + 6), &reflectors_(0, n + 7)};
    Index top = 0;  // Rows before this one wait.
    for (Index k = 0; k < n; ++k) {
      // Column k goes ahead of the others, since the next reflector comes from it.
      const double of_w = previous.v[k];
      const double of_v = previous.z[k];
      for (Index i = top; i < end; i += simd::width) {
        simd::store(&a(i, k), simd::load(&a(i, k)) - simd::load(previous.w + i) * of_w -
                                  simd::load(previous.v + i) * of_v);
      }
      if (k + 2 < n) annihilate_column(a, k);
      next.v = &reflectors_(0, k);
      std::fill(next.w + top, next.w + end, 0.0);
      if (tau_[k] != 0 || (k > 0 && tau_[k - 1] != 0))
        pass_over(a, k, top, previous, next, backlog);
      if (k > 0 && k % panel == 0 && n >= tuning.hessenberg_panels_from) {
        if (top > 0) reflect_finished_rows(a, top, panel, work);
        top = k;
      }
      // w = tau A v, and z = tau (A^T v - (v^T w) v).
      const double tau = tau_[k];
      Vec v_dot_w{};
      for (Index i = top; i < end; i += simd::width) {
        const Vec w = tau * simd::load(next.w + i);
        simd::store(next.w + i, w);
        v_dot_w += w * simd::load(next.v + i);
      }
      const double overlap = simd::sum(v_dot_w);
      for (Index j = k + 1; j < n; ++j) next.z[j] = tau * (next.z[j] - overlap * next.v[j]);
      std::swap(previous, next);
    }
    if (top > 0 && top + 2 < n) reflect_finished_rows(a, top, n - top - 2, work);
    std::fill_n(&reflectors_(0, n + 3), 5 * reflectors_.stride(), 0.0);
  }

  /// The pass of step k, over the columns after k. A large one goes in two halves with a sum for
  /// each, so that its rounding errors are the same with and without a second thread.
  void pass_over(PaddedMatrix<double>& a, Index k, Index top, Step previous, Step next,
                 Backlog* backlog) {
    const Index n = a.rows();
    const Index end = simd::round_up(n);
    const Index groups = (n - k - 2 + group) / group;
    const Index half = n - k >= tuning.hessenberg_halves_from ? groups / 2 : groups;
    double* const late_sum = &reflectors_(0, n + 3);
    // Each pass starts with the columns that the last one left in cache.
    const bool backward = k % 2 == 1;
    const auto pass_half = [&](bool late) {
      if (late) std::fill(late_sum + top, late_sum + end, 0.0);
      const Index first = late ? half : 0;
      const Index count = late ? groups - half : half;
      for (Index g = 0; g < count; ++g) {
        const Index j = k + 1 + group * (first + (backward ? count - 1 - g : g));
        update_and_multiply(a, j, top, simd::round_down(k), end, previous,
                            {next.v, late ? late_sum : next.w, next.z});
      }
    };
    if (half == groups) return pass_half(false);
    if (backlog != nullptr && backlog->is_served()) {
      backlog->add([&] { pass_half(true); });
      pass_half(false);
      backlog->finish();
    } else {
      for (const bool late : {backward, !backward}) pass_half(late);
    }
    for (Index i = top; i < end; ++i) next.w[i] += late_sum[i];
  }

  void annihilate_column(PaddedMatrix<double>& a, Index k) {
    const Index size = a.rows() - k - 2;
    auto below = a.view().col(k).tail(size);
    const auto reflector = make_reflector(a(k + 1, k), below.squaredNorm());
    tau_[k] = reflector.tau;
    reflectors_.view().col(k).tail(size) = below * reflector.scale;
    reflectors_(k + 1, k) = 1;
    a(k + 1, k) = reflector.beta;
    below.setZero();
  }

  /// For the group of columns from j, and rows [top, end): applies the previous step, and then adds
  /// A v to the next step's w and sets its z to A^T v. Both v are zero above row `start`.
  POLYCORE_INLINE static void update_and_multiply(PaddedMatrix<double>& a, Index j, Index top,
                                                  Index start, Index end, Step previous,
                                                  Step next) {
    std::array<Vec, group> of_w{};
    std::array<Vec, group> of_v{};
    std::array<Vec, group> weight{};
    std::array<double*, group> column{};
    for (Index c = 0; c < group; ++c) {
      of_w[c] = simd::splat(previous.v[j + c]);
      of_v[c] = simd::splat(previous.z[j + c]);
      weight[c] = simd::splat(next.v[j + c]);
      column[c] = &a(0, j + c);
    }
    std::array<Vec, group> dot{};
    const auto pass = [&](Index i, bool meets_v) __attribute__((always_inline)) {
      const Vec w = simd::load(previous.w + i);
      const Vec v = simd::load(previous.v + i);
      const Vec next_v = simd::load(next.v + i);
      Vec sum = simd::load(next.w + i);
      for (Index c = 0; c < group; ++c) {
        Vec entry = simd::load(column[c] + i) - w * of_w[c];
        if (meets_v) entry -= v * of_v[c];
        simd::store(column[c] + i, entry);
        sum += entry * weight[c];
        if (meets_v) dot[c] += entry * next_v;
      }
      simd::store(next.w + i, sum);
    };
    for (Index i = top; i < start; i += simd::width) pass(i, false);
    for (Index i = start; i < end; i += simd::width) pass(i, true);
    for (Index c = 0; c < group; ++c) next.z[j + c] = simd::sum(dot[c]);
  }

  /// Applies `count` reflectors from number k on, from the right, to the rows before k.
  void reflect_finished_rows(PaddedMatrix<double>& a, Index k, Index count,
                             lapack::Workspace& work) const {
    const Index size = a.rows() - k - 1;
    const auto v = reflectors_.view().block(k + 1, k, size, count);
    double* const factor = work.scalars<double>(count * (count + k));
    lapack::call(lapack::dlarft, 'F', 'C', size, count, v, &tau_[k], factor, count);
    lapack::call(lapack::dlarfb, 'R', 'N', 'F', 'C', k, size, count, v, factor, count,
                 a.view().topRightCorner(k, size), factor + count * count, k);
  }

  /// Applies the reflectors to the identity, last first, so that each meets only a trailing block.
  /// Two share each pass.
  void form_basis_unblocked(PaddedMatrix<double>& q) const {
    using simd::load;
    const Index n = reflectors_.rows();
    const Index end = simd::round_up(n);
    q.set_identity(n);
    for (Index k = (n - 3) | 1; k > 0; k -= 2) {
      if (tau_[k] == 0 && tau_[k - 1] == 0) continue;
      const double* const u = &reflectors_(0, k);
      const double* const v = &reflectors_(0, k - 1);
      const Index start = simd::round_down(k);
      const double overlap = reflectors_.view().col(k).dot(reflectors_.view().col(k - 1));
      for (Index j = k; j < n; j += group) {
        double* const columns = &q(0, j);
        const Index stride = q.stride();
        std::array<Vec, group> of_u{};
        std::array<Vec, group> of_v{};
        for (Index i = start; i < end; i += simd::width) {
          for (Index c = 0; c < group; ++c) {
            const Vec entry = load(columns + c * stride + i);
            of_u[c] += entry * load(u + i);
            of_v[c] += entry * load(v + i);
          }
        }
        for (Index c = 0; c < group; ++c) {
          const double weight = tau_[k] * simd::sum(of_u[c]);
          of_u[c] = simd::splat(weight);
          of_v[c] = simd::splat(tau_[k - 1] * (simd::sum(of_v[c]) - overlap * weight));
        }
        for (Index i = start; i < end; i += simd::width) {
          const Vec u_part = load(u + i);
          const Vec v_part = load(v + i);
          for (Index c = 0; c < group; ++c) {
            double* const at = columns + c * stride + i;
            simd::store(at, load(at) - u_part * of_u[c] - v_part * of_v[c]);
          }
        }
      }
    }
  }

  PaddedMatrix<Scalar> reflectors_;  ///< Vector k is column k, and is zero above row k + 1.
  Vector<Scalar> tau_;
  Matrix<Scalar> triangles_;  ///< The T of each block, side by side.
};

template <class Scalar>
void HessenbergReduction<Scalar>::compute(PaddedMatrix<Scalar>& a, lapack::Workspace& work,
                                          Backlog* backlog) {
  const Index n = a.rows();
  reflectors_.resize(n);
  tau_.setZero(n);
  if constexpr (!is_complex<Scalar>) {
    if (n <= tuning.own_hessenberg_to) return compute_fused(a, work, backlog);
  }
  work.run<Scalar>([&](Scalar* space, Index size) {
    return lapack::call_with_info(lapack::gehrd<Scalar>, n, 1, n, a.view(), tau_.data(), space,
                                  size);
  });
  for (Index k = 0; k + 2 < n; ++k) {
    auto below = a.view().col(k).tail(n - k - 2);
    reflectors_(k + 1, k) = 1;
    reflectors_.view().col(k).tail(n - k - 2) = below;
    below.setZero();
  }
}

template <class Scalar>
void HessenbergReduction<Scalar>::form_basis(PaddedMatrix<Scalar>& q,
                                             lapack::Workspace& work) const {
  const Index n = reflectors_.rows();
  if constexpr (!is_complex<Scalar>) {
    if (n <= tuning.unblocked_basis_to) return form_basis_unblocked(q);
  }
  q.assign(reflectors_.view());
  work.run<Scalar>([&](Scalar* space, Index size) {
    return lapack::call_with_info(lapack::unghr<Scalar>, n, 1, n, q.view(), tau_.data(), space,
                                  size);
  });
}

template <class Scalar>
void HessenbergReduction<Scalar>::gather_basis() {
  const Index n = reflectors_.rows();
  triangles_.resize(block, n);
  for (Index k = 0; k + 1 < n; k += block) {
    const auto v = block_at(k);
    lapack::call(lapack::larft<Scalar>, 'F', 'C', v.rows(), v.cols(), v, &tau_[k],
                 triangles_.middleCols(k, v.cols()));
  }
}

template <class Scalar>
void HessenbergReduction<Scalar>::apply_basis(Op op, MatrixRef<Scalar> c, Scalar* spare) const {
  const char mode = op == Op::plain ? 'N' : (is_complex<Scalar> ? 'C' : 'T');
  const Index blocks = (c.rows() + block - 2) / block;
  for (Index step = 0; step < blocks; ++step) {
    const Index k = block * (op == Op::plain ? blocks - 1 - step : step);
    const auto v = block_at(k);
    lapack::call(lapack::larfb<Scalar>, 'L', mode, 'F', 'C', v.rows(), c.cols(), v.cols(), v,
                 triangles_.middleCols(k, v.cols()), c.bottomRows(v.rows()), spare, c.cols());
  }
}

POLYCORE_PRECOMPILED_MEMBER(HessenbergReduction, compute);
POLYCORE_PRECOMPILED_MEMBER(HessenbergReduction, form_basis);
POLYCORE_PRECOMPILED_MEMBER(HessenbergReduction, gather_basis);
POLYCORE_PRECOMPILED_MEMBER(HessenbergReduction, apply_basis);

}  // namespace polycore::detail
