/// One side of a Sylvester equation: its condensed form, and the way there and back.
#pragma once

#include <cstdint>

#include "polycore/equations/common/condensed_pencil.hpp"
#include "polycore/equations/common/form.hpp"
#include "polycore/reductions/elementary/structure.hpp"
#include "polycore/reductions/qz/qz.hpp"
#include "polycore/reductions/scaling/balance.hpp"
#include "polycore/reductions/scaling/block_order.hpp"
#include "polycore/reductions/schur/schur.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

enum class Target : std::uint8_t {
  schur,
  hessenberg,
  hessenberg_factored,  ///< The basis stays as reflectors.
};

/// For both matrices P of a pencil, diag(row_scale) P diag(column_scale) = 2^exponent Q S Z^H, with
/// S condensed and Q, Z unitary. If the second matrix is the identity, Z = Q and the two scales are
/// reciprocal.
template <class Scalar>
class ReducedPencil {
 public:
  /// Reduces the pencil, or its transpose. A backlog, if any, takes a share of the work.
  [[nodiscard]] Status compute(const Pencil<Scalar>& pencil, bool transposed, Target target,
                               bool may_balance, Backlog* backlog = nullptr);

  /// Becomes the reduction of the adjoint of a pencil whose basis is not factored.
  void assign_adjoint(const ReducedPencil& other) {
    form_.assign_flipped_adjoint(other.form_);
    magnitudes_ = other.magnitudes_;
    balanced_ = other.balanced_;
    if (balanced_) {
      row_scale_ = other.column_scale_;
      column_scale_ = other.row_scale_;
    }
    basis_ = other.basis_;
    if (basis_ == Basis::identity || basis_ == Basis::reversal) {
      basis_ = basis_ == Basis::identity ? Basis::reversal : Basis::identity;
      return;
    }
    q_.assign(other.z().view().rowwise().reverse());
    if (form_.has_second) z_.assign(other.q_.view().rowwise().reverse());
  }

  [[nodiscard]] const CondensedPencil<Scalar>& form() const { return form_; }
  [[nodiscard]] const Magnitudes& magnitudes() const { return magnitudes_; }
  [[nodiscard]] bool is_balanced() const { return balanced_; }

  /// The diagonal of the row scaling, or null if the pencil is not balanced.
  [[nodiscard]] const double* row_scale() const { return balanced_ ? row_scale_.data() : nullptr; }

  /// Copies the diagonal of one of the two scalings.
  void get_scale(bool of_rows, Vector<double>& scale) const {
    if (balanced_) {
      scale = of_rows ? row_scale_ : column_scale_;
    } else {
      scale.setOnes(form_.order());
    }
  }

  /// F = Q^H F on the way in, and F = Z F on the way out. `spare` has the shape of F.
  void transform_rows(bool inward, Matrix<Scalar>& f, Matrix<Scalar>& spare,
                      int workers = 1) const {
    transform_rows_into(inward, f, spare, workers);
    f.swap(spare);
  }

  /// The same with the result in G. It spoils F, whose columns must adjoin.
  void transform_rows_into(bool inward, MatrixRef<Scalar> f, MatrixRef<Scalar> g,
                           int workers) const {
    const Op op = inward ? Op::adjoint : Op::plain;
    if (basis_ == Basis::formed) {
      multiply_in_halves<Scalar>(workers, op, (inward ? q_ : z()).view(), Op::plain, f, g);
      return;
    }
    g = f;
    if (basis_ == Basis::reversal) g.colwise().reverseInPlace();
    if (basis_ != Basis::factored) return;
    in_halves(g.cols(), g.rows() * g.size(), workers, [&](Index start, Index size) {
      hessenberg_.apply_basis(op, g.middleCols(start, size), &f(0, start));
    });
  }

  [[nodiscard]] bool has_formed_basis() const { return basis_ == Basis::formed; }

  /// Columns of the formed basis that acts from the right: Z on the way in, and Q on the way out.
  [[nodiscard]] auto basis_columns(bool inward, Index start, Index size) const {
    return (inward ? z() : q_).view().middleCols(start, size);
  }

  /// F = F Z on the way in, and F = F Q^H on the way out.
  void transform_columns(bool inward, Matrix<Scalar>& f, Matrix<Scalar>& spare,
                         int workers = 1) const {
    if (basis_ == Basis::reversal) f.rowwise().reverseInPlace();
    if (basis_ != Basis::formed) return;
    multiply_in_halves<Scalar>(workers, Op::plain, f, inward ? Op::plain : Op::adjoint,
                               (inward ? z() : q_).view(), spare);
    f.swap(spare);
  }

  /// The same for a result that is known to be symmetric, of which little more than half is
  /// computed. On the way out it is Hermitian, and on the way in it is so with its columns
  /// reversed.
  void transform_columns_of_symmetric(bool inward, Matrix<Scalar>& f, Matrix<Scalar>& spare,
                                      int workers) const {
    if (basis_ != Basis::formed) return transform_columns(inward, f, spare);
    const Index n = f.rows();
    const Index panel = std::max<Index>(16, simd::round_up(n / 8, 8));
    // The heights change steadily, so the panels 0, 3, 4 and 7 are half of the work.
    const auto multiply_panels = [&](Index share) {
      for (Index j = 0; j < n; j += panel) {
        if ((j / panel + 1) / 2 % 2 != share) continue;
        const Index width = std::min(panel, n - j);
        const Index height = inward ? n - j : j + width;
        multiply<Scalar>(
            Op::plain, f.topRows(height), inward ? Op::plain : Op::adjoint,
            inward ? z().view().block(0, j, n, width) : q_.view().block(j, 0, width, n),
            spare.block(0, j, height, width));
      }
    };
    side_by_side(
        n * f.size() / 2 < tuning.halved_product_from ? 1 : workers, [&] { multiply_panels(0); },
        [&] { multiply_panels(1); });
    for (Index j = 0; j < n; j += panel) {
      const Index width = std::min(panel, n - j);
      if (inward) {
        spare.block(n - j, j, j, width) =
            spare.block(n - j - width, 0, width, j).adjoint().reverse();
      } else {
        spare.block(j, 0, width, j) = spare.block(0, j, j, width).adjoint();
      }
    }
    f.swap(spare);
  }

 private:
  enum class Basis : std::uint8_t { identity, reversal, formed, factored };

  [[nodiscard]] int count() const { return form_.has_second ? 2 : 1; }
  [[nodiscard]] const PaddedMatrix<Scalar>& z() const { return form_.has_second ? z_ : q_; }

  /// Divides A by 2^result, so that balancing neither overflows nor rounds to subnormal numbers.
  /// To normalize it instead would flush tiny entries that balancing is about to bring up.
  static int make_headroom(MatrixRef<Scalar> a) {
    const int exponent = exponent_of(largest_part<Scalar>(a));
    const int shift = exponent == zero_exponent ? 0 : exponent - std::clamp(exponent, -100, 960);
    scale_by_power<Scalar>(a, -shift);
    return shift;
  }

  bool balance_form() {
    auto& [a, b] = form_.matrices;
    // The leveling of a pencil cannot see that a diagonal second matrix, such as a matrix of
    // masses, leaves the first one as lopsided as it would be alone.
    const bool allows_similarity = !form_.has_second || is_diagonal(b.view());
    similarity_.resize(a.rows());
    const bool is_similar = allows_similarity && balance(a, similarity_.data());
    const bool is_leveled =
        form_.has_second && balance_pencil<Scalar>(a.view(), b.view(), row_scale_, column_scale_);
    if (!is_similar) return is_leveled;
    if (!form_.has_second) column_scale_ = row_scale_.setOnes(a.rows());
    row_scale_.array() /= similarity_.array();
    column_scale_.array() *= similarity_.array();
    return true;
  }

  /// Whether the pencil, seen through `view`, has the target form already.
  [[nodiscard]] bool is_condensed(Target target, const auto& view) const {
    const auto first = view(form_.matrices[0].view());
    if (form_.has_second && !is_upper_banded(view(form_.matrices[1].view()), 0)) return false;
    if (target != Target::schur) return is_upper_banded(first, 1);
    return is_complex<Scalar> ? is_upper_banded(first, 0) : is_quasi_triangular(first);
  }

  Status condense(Target target, Backlog* backlog) {
    // Triangular data, upper or lower, keeps its exact eigenvalues. The stricter test goes first.
    for (const Target form : {Target::schur, target}) {
      if (is_condensed(form, [](auto m) { return m; })) {
        basis_ = Basis::identity;
        return Status::ok;
      }
      if (is_condensed(form, [](auto m) { return m.transpose(); })) {
        for (int k = 0; k < count(); ++k) form_.matrices[k].view().reverseInPlace();
        basis_ = Basis::reversal;
        return Status::ok;
      }
    }
    auto& [a, b] = form_.matrices;
    const Index second = form_.has_second ? a.rows() : 0;
    q_.resize(a.rows());
    order_.reserve(a.rows());
    if (!order_.arrange(a.view(), b.view().topLeftCorner(second, second), q_.view()))
      return reduce(target, backlog);
    const Status status = reduce(target == Target::schur ? target : Target::hessenberg, backlog);
    if (backlog != nullptr) backlog->finish();
    order_.scatter(true, q_.view());
    if (form_.has_second) order_.scatter(false, z_.view());
    return status;
  }

  Status reduce(Target target, Backlog* backlog) {
    auto& [a, b] = form_.matrices;
    basis_ = Basis::formed;
    if (form_.has_second) {
      q_.resize(a.rows());
      z_.resize(a.rows());
      if (target == Target::schur)
        return qz_.to_schur(a.view(), b.view(), q_.view(), z_.view(), work_, backlog);
      qz_.to_hessenberg_triangular(a.view(), b.view(), q_.view(), z_.view(), work_);
      return Status::ok;
    }
    if (target == Target::schur) return schur_.compute(a, q_, work_, backlog);
    if (suits_hermitian_solver(a.view())) {
      tridiagonalize(a, q_, work_);
      return Status::ok;
    }
    hessenberg_.compute(a, work_, backlog);
    if (target == Target::hessenberg_factored) {
      basis_ = Basis::factored;
      hessenberg_.gather_basis();
    } else {
      hessenberg_.form_basis(q_, work_);
    }
    return Status::ok;
  }

  CondensedPencil<Scalar> form_;
  Magnitudes magnitudes_;
  bool balanced_ = false;
  Vector<double> row_scale_, column_scale_, similarity_;
  Basis basis_ = Basis::identity;
  PaddedMatrix<Scalar> q_, z_;

  BlockOrder<Scalar> order_;
  HessenbergReduction<Scalar> hessenberg_;
  SchurReduction<Scalar> schur_;
  PencilReduction<Scalar> qz_;
  lapack::Workspace work_;
};

template <class Scalar>
Status ReducedPencil<Scalar>::compute(const Pencil<Scalar>& pencil, bool transposed, Target target,
                                      bool may_balance, Backlog* backlog) {
  form_.has_second = pencil[1].size() > 0;
  form_.blocks.clear();
  for (int k = 0; k < count(); ++k) {
    if (transposed) {
      form_.matrices[k].assign(pencil[k].transpose());
    } else {
      form_.matrices[k].assign(pencil[k]);
    }
  }
  std::array<int, 2> shifts{};
  for (int k = 0; k < count(); ++k) shifts[k] = make_headroom(form_.matrices[k].view());
  balanced_ = may_balance && balance_form();
  magnitudes_ = {};
  for (int k = 0; k < count(); ++k) {
    magnitudes_[k] = normalize<Scalar>(form_.matrices[k].view());
    magnitudes_[k].exponent += shifts[k];
  }

  const Status status = condense(target, backlog);
  form_.find_band();
  return status == Status::ok && target == Target::schur ? form_.triangularize_blocks() : status;
}

POLYCORE_PRECOMPILED_MEMBER(ReducedPencil, compute);

}  // namespace polycore::detail
