/// The generalized Schur form of a complex Hessenberg-triangular pair with finite eigenvalues.
///
/// It takes two shifts at a time, for the reason that `FrancisQR` gives, and its steps are those of
/// `QZSweep`. Complex entries fill the registers as they are, so H and T are stored apart.
#pragma once

#include <algorithm>
#include <array>

#include "polycore/reductions/qz/opposite_reflector.hpp"
#include "polycore/reductions/qz/pending_chains.hpp"
#include "polycore/reductions/schur/francis_qr.hpp"

namespace polycore::detail {

/// The functions match those of `DoubleShiftQZ`, but H comes out triangular.
class ComplexQZIteration {
 public:
  using Square = PaddedMatrix<Complex>;
  using Basis = LaggingBasis<Complex>;

  [[nodiscard]] bool compute(Square& h, Square& t, Square& q, Square& z, double negligible) {
    load(h, t, negligible);
    if (!iterate(q, z, 0, h.rows() - 1)) return false;
    store(h, t, z);
    return true;
  }

  void load(const Square& h, const Square& t, double negligible) {
    negligible_ = negligible;
    h_.assign(h.view());
    t_.assign(t.view());
    left_.reset(h.rows());
    right_.reset(h.rows());
  }

  void store(Square& h, Square& t, Square& z) const {
    for (Index j = 0; j < h.rows(); ++j) {
      const double size = std::abs(t_(j, j));
      const Complex phase = std::conj(t_(j, j)) / size;
      for (Index i = 0; i <= j; ++i) {
        h(i, j) = h_(i, j) * phase;
        t(i, j) = t_(i, j) * phase;
      }
      h(j + 1, j) = 0;
      t(j, j) = size;
      z.view().col(j) *= phase;
    }
  }

  [[nodiscard]] bool iterate(Basis q, Basis z, Index top, Index last) {
    int stalled = 0;
    while (last >= top) {
      const Index first = deflate(last);
      if (shows_infinity(first, last)) return false;
      if (first == last) {
        --last;
        stalled = 0;
        continue;
      }
      if (++stalled > tuning.stalled_sweeps) return false;
      if (left_.is_full()) update_bases(q, z);
      if (first + 1 == last) {
        split_block(first);
      } else {
        sweep(first, last, choose_shifts(last, stalled));
      }
    }
    update_bases(q, z);
    return true;
  }

  Index deflate(Index last) { return FrancisQR<Complex>::deflate(h_, last); }

  [[nodiscard]] bool shows_infinity(Index first, Index last) const {
    for (Index k = first; k <= last; ++k) {
      if (!(simd::abs1(t_(k, k)) > negligible_)) return true;
    }
    return false;
  }

  void sweep(Index first, Index last, francis::Shifts<Complex> shifts) {
    const auto [m00, m10, m01, m11] = quotient(first);
    chase(first, last, francis::first_column(shifts, m00, m10, m01, m11, subdiagonal(first + 1)));
  }

  void update_bases(Basis q, Basis z) {
    left_.apply_to(q);
    right_.apply_to(z);
  }

  [[nodiscard]] std::array<Complex, 2> entries(Index i, Index j) const {
    return {h_(i, j), t_(i, j)};
  }

  void set_entries(Index i, Index j, Complex of_h, Complex of_t) {
    h_(i, j) = of_h;
    t_(i, j) = of_t;
  }

  void transform_beside(Index top, ConstMatrixRef<Complex> left, ConstMatrixRef<Complex> right,
                        Complex* spare) {
    const Index size = left.rows();
    for (Square* a : {&h_, &t_}) {
      auto rows = a->view().block(top, top + size, size, a->rows() - top - size);
      Eigen::Map<Matrix<Complex>> product(spare, size, rows.cols());
      multiply<Complex>(Op::adjoint, left, Op::plain, rows, product);
      rows = product;
      multiply_in_place<Complex>(a->view().block(0, top, top, size), right, spare);
    }
  }

 private:
  using Chain = ReflectorChain<Complex>;
  using Link = Chain::Link;
  using Triple = std::array<Complex, 3>;

  /// Entry (k + 1, k) of H T^-1.
  [[nodiscard]] Complex subdiagonal(Index k) const { return h_(k + 1, k) / t_(k, k); }

  /// By columns, H T^-1 for the diagonal block of order 2 at k.
  [[nodiscard]] std::array<Complex, 4> quotient(Index k) const {
    const Complex m00 = h_(k, k) / t_(k, k);
    const Complex m10 = subdiagonal(k);
    return {m00, m10, (h_(k, k + 1) - m00 * t_(k, k + 1)) / t_(k + 1, k + 1),
            (h_(k + 1, k + 1) - m10 * t_(k, k + 1)) / t_(k + 1, k + 1)};
  }

  [[nodiscard]] francis::Shifts<Complex> choose_shifts(Index k, int stalled) const {
    const auto [a, c, b, d] = quotient(k - 1);
    if (stalled % francis::exceptional_period != 0) return francis::standard_shifts(a, b, c, d);
    return francis::exceptional_shifts<Complex>(d, simd::abs1(c) + simd::abs1(subdiagonal(k - 2)));
  }

  /// A step with one shift, which is an eigenvalue of the block of order 2 at k.
  void split_block(Index k) {
    const auto [a, c, b, d] = quotient(k);
    chase(k, k + 1, {francis::far_offset(a, b, c, d), c, 0.0});
  }

  /// The final reflectors have order 2, so whatever they meet beyond `last` is multiplied by zero.
  void chase(Index first, Index last, Triple bulge) {
    const Index n = h_.rows();
    Link* const lefts = left_.add(first, last);
    Link* const rights = right_.add(first, last);
    const auto reflect_group = [&](Index end, Index column) {
      lefts[end] = {};
      for (Square* a : {&h_, &t_}) Chain{lefts + first, first, end}.reflect_group(*a, column);
    };
    // Columns before this one have met every left reflector so far.
    Index ready = n - simd::round_down(std::max<Index>(n - first - 3, 0), Chain::group);
    for (Index k = first; k < last; ++k) {
      if (k + 2 >= ready && ready < n) {
        reflect_group(k, ready);
        ready += Chain::group;
      }
      const auto block = [this, k](Index i, Index j) { return t_(k + i, k + j); };
      Triple direction = opposite::preimage(block, bulge, k + 1 == last);
      const Link left = lefts[k] = Link(bulge[0], bulge[1], bulge[2]);
      if (k > first) {
        h_(k, k - 1) = bulge[0];
        h_(k + 1, k - 1) = h_(k + 2, k - 1) = 0;
      }
      for (Index j = k; j < std::max(ready, k + 3); ++j)
        reflect_both<true>(left, &h_(k, j), &t_(k, j), 1);
      if (opposite::is_short(direction)) [[unlikely]]
        direction = opposite::null_vector<Complex>(block, k + 1 == last);
      const Link right = rights[k] = Link(direction[0], direction[1], direction[2]);
      for (Index i = k + 3; i >= simd::round_down(k, Chain::lanes); --i)
        reflect_both<false>(right, &h_(i, k), &t_(i, k), h_.stride());
      t_(k + 1, k) = t_(k + 2, k) = 0;
      bulge = {h_(k + 1, k), h_(k + 2, k), h_(k + 3, k)};
    }
    for (; ready < n; ready += Chain::group) reflect_group(last, ready);
    for (Square* a : {&h_, &t_})
      Chain{rights + first, first, last}.reflect_columns_above_diagonal(*a, 0);
  }

  /// Reflects three entries of H, and the same three of T, which are `step` apart.
  template <bool FromLeft>
  POLYCORE_INLINE static void reflect_both(const Link& link, Complex* h, Complex* t, Index step) {
#ifdef __AVX__
    std::array<simd::Vec, 3> x{};
    const auto parts = [step](Complex* a, int k) {
      return reinterpret_cast<double*>(a + k * step);
    };
    for (int k = 0; k < 3; ++k) x[k] = _mm256_loadu2_m128d(parts(t, k), parts(h, k));
    link.apply<FromLeft>(x[0], x[1], x[2]);
    for (int k = 0; k < 3; ++k) _mm256_storeu2_m128d(parts(t, k), parts(h, k), x[k]);
#else
    for (Complex* a : {h, t}) link.apply<FromLeft>(a[0], a[step], a[2 * step]);
#endif
  }

  Square h_, t_;
  PendingChains<Complex> left_, right_;
  double negligible_ = 0;
};

}  // namespace polycore::detail
