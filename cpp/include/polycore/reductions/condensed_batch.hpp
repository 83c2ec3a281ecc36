/// The Hessenberg, Schur and QZ forms of every slice of a batch.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "polycore/reductions/qz/qz.hpp"
#include "polycore/reductions/scaling/block_order.hpp"
#include "polycore/reductions/schur/block_diagonal.hpp"
#include "polycore/reductions/schur/reorder.hpp"
#include "polycore/reductions/schur/schur.hpp"
#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/scaling.hpp"

namespace polycore::detail {

/// One slice of a matrix or a pair, and as many bases. The matrices are normalized while here.
///
/// The outputs of the batch are the matrices, the bases and, if wanted, the eigenvalues.
template <class Scalar>
class CondensedSlice {
 public:
  CondensedSlice(const Batch& batch, int matrices)
      : batch_(batch), count_(matrices), eigenvalues_(batch.inputs[0].rows()) {
    for (int k = 0; k < 2 * count_; ++k) parts_[k].resize(eigenvalues_.size());
  }

  /// Reduces the inputs to Hessenberg(-triangular) form or, if `iterate`, to Schur form.
  Report reduce(Index slice, bool iterate) {
    if (const Report report = load(slice, count_); !report.solved()) return report;
    auto& [first, second, q, z] = parts_;
    // A Schur form of a cascade has the eigenvalues of its sections only in their order.
    const Index of_second = count_ == 1 ? 0 : first.rows();
    const bool is_ordered =
        iterate && order_.arrange(first.view(), second.view().topLeftCorner(of_second, of_second),
                                  parts_[count_].view());
    Status status = Status::ok;
    if (count_ == 1 && iterate) {
      status = schur_.compute(first, second, work_);
    } else if (count_ == 1) {
      hessenberg_.compute(first, work_);
      hessenberg_.form_basis(second, work_);
    } else if (iterate) {
      status = pencil_.to_schur(first.view(), second.view(), q.view(), z.view(), work_);
    } else {
      pencil_.to_hessenberg_triangular(first.view(), second.view(), q.view(), z.view(), work_);
    }
    if (status != Status::ok) return {Cause::no_convergence};
    for (int k = 0; is_ordered && k < count_; ++k)
      order_.scatter(k == 0, parts_[count_ + k].view());
    if (std::ssize(batch_.outputs) > Index{2} * count_) store_eigenvalues(slice);
    return store(slice);
  }

  /// Reorders a Schur form. The inputs are its matrices, its bases, and flags for what comes first.
  Report reorder(Index slice) {
    if (const Report report = load(slice, 2 * count_); !report.solved()) return report;
    flags_.resize(eigenvalues_.size());
    batch_.inputs.back().gather(slice, 0, flags_.data(), 1, 0);
    selected_.assign(flags_.begin(), flags_.end());
    auto& [first, second, q, z] = parts_;
    const Index moved =
        count_ == 1 ? reorder_schur<Scalar>(selected_.data(), first.view(), second.view(), work_)
                    : reorder_generalized_schur<Scalar>(selected_.data(), first.view(),
                                                        second.view(), q.view(), z.view(), work_);
    return moved < 0 ? Report{Cause::inseparable_eigenvalues} : store(slice);
  }

 private:
  Report load(Index slice, int parts) {
    for (int k = 0; k < parts; ++k) {
      if (!batch_.inputs[k].template load<Scalar>(slice, parts_[k].view())) {
        return {Cause::non_finite, k};
      }
      if (k < count_) exponents_[k] = normalize<Scalar>(parts_[k].view()).exponent;
    }
    return {};
  }

  Report store(Index slice) {
    for (int k = 0; k < 2 * count_; ++k) {
      if (k < count_) scale_by_power<Scalar>(parts_[k].view(), exponents_[k]);
      if (!batch_.outputs[k].template store<Scalar>(slice, parts_[k].view())) {
        return {Cause::overflow};
      }
    }
    return {};
  }

  void store_eigenvalues(Index slice) {
    const int exponent = exponents_[0] - exponents_[1];
    for (Index k = 0; k < eigenvalues_.size(); ++k) {
      const Complex alpha = count_ == 1 ? schur_eigenvalue(parts_[0], k) : pencil_.alpha(k);
      const double beta = count_ == 1 ? 1 : std::real(pencil_.beta(k));  // LAPACK makes it real.
      eigenvalues_[k] = beta == 0 ? Complex(alpha == 0.0 ? not_a_number : infinity)
                                  : Complex(std::ldexp(alpha.real() / beta, exponent),
                                            std::ldexp(alpha.imag() / beta, exponent));
    }
    batch_.outputs.back().scatter(slice, 0, eigenvalues_.data(), 1, 0);
  }

  const Batch& batch_;
  int count_;
  std::array<PaddedMatrix<Scalar>, 4> parts_;
  std::array<int, 2> exponents_{};
  Vector<Complex> eigenvalues_;
  Vector<double> flags_;
  std::vector<int> selected_;
  BlockOrder<Scalar> order_;
  SchurReduction<Scalar> schur_;
  HessenbergReduction<Scalar> hessenberg_;
  PencilReduction<Scalar> pencil_;
  lapack::Workspace work_;
};

/// Calls `step(form, slice)` for every slice, where `form` is the thread's CondensedSlice.
template <class Scalar, class Step>
std::vector<Incident> for_each_condensed_slice(const Batch& batch, int matrices, const Step& step) {
  const auto n = static_cast<double>(batch.inputs[0].rows());
  if (n == 0) return {};
  return run_batch(batch, matrices * (300 + n * n * (50 + 2 * n)), [&](Share& share) {
    CondensedSlice<Scalar> form(batch, matrices);
    share.for_each([&](Index slice) { return step(form, slice); });
  });
}

/// Reduces every slice, as `CondensedSlice::reduce` does.
template <class Scalar>
std::vector<Incident> condense_batch(const Batch& batch, bool iterate) {
  return for_each_condensed_slice<Scalar>(
      batch, static_cast<int>(batch.inputs.size()),
      [=](auto& form, Index slice) { return form.reduce(slice, iterate); });
}

/// Reorders every slice, as `CondensedSlice::reorder` does.
template <class Scalar>
std::vector<Incident> reorder_batch(const Batch& batch) {
  return for_each_condensed_slice<Scalar>(
      batch, static_cast<int>(batch.inputs.size() / 2),
      [](auto& form, Index slice) { return form.reorder(slice); });
}

POLYCORE_PRECOMPILED_FUNCTION(condense_batch);
POLYCORE_PRECOMPILED_FUNCTION(reorder_batch);

}  // namespace polycore::detail
