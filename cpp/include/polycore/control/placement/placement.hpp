/// Pole placement: scaling, the choice of a method, and the test of the result.
#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

#include "polycore/control/placement/hessenberg_placement.hpp"
#include "polycore/control/placement/pole_check.hpp"
#include "polycore/control/placement/poles.hpp"
#include "polycore/control/placement/robust_placement.hpp"
#include "polycore/control/placement/schur_placement.hpp"
#include "polycore/reductions/staircase/minimal_part.hpp"
#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/scaling.hpp"

namespace polycore::detail {

enum class PlacementMethod : std::uint8_t { automatic, hessenberg, schur, robust };

/// Finds a K for which A - B K has the poles, in one slice of a batch after another.
///
/// A sampled pair is placed as (A - I, B), where its poles keep their digits. A gain that fails
/// `PoleCheck` is reported with its size. A pair that has a hidden mode, or a very weak link, is
/// left to the caller, who can split off what is fixed.
template <class Scalar>
class Placement {
 public:
  /// @param poles  A column of complex numbers, or two columns of real and imaginary parts.
  Report solve(const BatchArray& a, const BatchArray& b, const BatchArray& poles,
               const BatchArray& gain, Index slice, PlacementMethod method);

 private:
  /// Singular values of B up to this, beside the largest, are rounding: the least tolerance of the
  /// staircase form.
  static constexpr double dependent_input = 1e3 * epsilon;
  /// A link below this may be a zero that rounding errors have grown into, on the way through the
  /// earlier ones. Only the staircase form can tell.
  static constexpr double weak_link = 1e-7;
  /// A loop with a smaller misfit has not met its poles by an accident of rounding.
  static constexpr double sure_misfit = 1e-3;

  /// Rescales the states if their units differ widely. The robust method conditions the
  /// eigenvectors in the given units, so it keeps them unless they are wild.
  bool balance(PlacementMethod method) {
    const bool robust = b_.cols() > 1 && method != PlacementMethod::schur;
    const double limit = robust ? 0x1p20 : 0x1p7;
    bool uneven = false;
    for (Index k = 0; k < a_.rows(); ++k) {
      const double row = a_.row(k).cwiseAbs2().sum();
      const double column = a_.col(k).squaredNorm();
      uneven |= !(std::max(row, column) <= 0x1p12 * std::min(row, column));
    }
    if (!uneven) return false;
    scales_ = state_scales<Scalar>(a_, b_, a_.topRows(0));
    if (scales_.maxCoeff() < limit * scales_.minCoeff()) return false;
    const Vector<double> inverse = scales_.cwiseInverse();
    scale_entries<Scalar>(a_, inverse, scales_, 0);
    b_ = inverse.asDiagonal() * b_;
    return true;
  }

  Report place(PlacementMethod method) {
    if (method == PlacementMethod::schur) return by_schur_form();
    if (b_.cols() == 1 && method != PlacementMethod::robust) {
      hessenberg_.compute(a_, b_, poles_, row_, work_);
      gain_ = row_.transpose();
      return judge(hessenberg_.weakest_link());
    }
    if (!svd_.compute(b_, SingularVectors::full)) return {Cause::no_convergence};
    const double threshold = dependent_input * svd_.values()[0];
    const Index rank = (svd_.values().array() > threshold).count();
    if (rank == 1 && method != PlacementMethod::robust) {
      hessenberg_.compute(a_, svd_.u().col(0), poles_, row_, work_);
      gain_.resize(b_.cols(), a_.rows());
      for (Index j = 0; j < gain_.cols(); ++j) {
        for (Index i = 0; i < gain_.rows(); ++i)
          gain_(i, j) = Eigen::numext::conj(svd_.v_adjoint()(0, i)) * row_[j] / svd_.values()[0];
      }
      return judge(hessenberg_.weakest_link());
    }
    if (method == PlacementMethod::hessenberg) return {Cause::several_inputs};
    const Status status = robust_.compute(a_, svd_, rank, poles_, gain_);
    const Report robust = status == Status::ok ? judge(1) : failure(status);
    if (robust.ok() || method == PlacementMethod::robust) return robust;
    // There may be no diagonalizable closed loop, which the Schur method does not need.
    spare_ = gain_;
    const Report schur = by_schur_form();
    if (schur.ok() || !robust.solved()) return schur;
    if (schur.cause == Cause::poles_missed && schur.gain_size < robust.gain_size) return schur;
    gain_ = spare_;
    return schur.solved() ? schur : Report{Cause::nearly_uncontrollable};
  }

  Report by_schur_form() {
    const Status status = schur_.compute(a_, b_, poles_, gain_, work_);
    return status == Status::ok ? judge(schur_.weakest_link()) : failure(status);
  }

  static Report failure(Status status) {
    return {status == Status::no_convergence ? Cause::no_convergence : Cause::no_gain};
  }

  Report judge(double weakest_link) {
    const double size = gain_.norm();
    if (!(size < 0x1p200)) return {Cause::no_gain};
    if (!(weakest_link > weak_link)) return {Cause::nearly_uncontrollable};
    if (is_single_) {  // The gain is judged as the user will have it.
      using Single = std::conditional_t<is_complex<Scalar>, std::complex<float>, float>;
      const int exponent = normalize<Scalar>(gain_).exponent;
      for (Index k = 0; k < gain_.size(); ++k) gain_(k) = static_cast<Single>(gain_(k));
      scale_by_power<Scalar>(gain_, exponent);
    }
    closed_loop_.assign(a_);
    closed_loop_.view().noalias() -= b_.lazyProduct(gain_);
    misfit_ = check_.misfit(closed_loop_, poles_, radii_, work_);
    if (misfit_ < largest_pole_misfit) return {};
    return {.cause = Cause::poles_missed, .gain_size = size};
  }

  Matrix<Scalar> a_, b_, gain_, spare_;
  Vector<Complex> poles_, requested_;
  Vector<Scalar> row_;
  Vector<double> scales_, radii_;
  PaddedMatrix<Scalar> closed_loop_;
  Svd<Scalar> svd_;
  HessenbergPlacement<Scalar> hessenberg_;
  SchurPlacement<Scalar> schur_;
  RobustPlacement<Scalar> robust_;
  PoleCheck<Scalar> check_;
  lapack::Workspace work_;
  bool is_single_ = false;
  double misfit_ = 0;  ///< Of the last loop that was judged.
};

template <class Scalar>
Report Placement<Scalar>::solve(const BatchArray& a, const BatchArray& b, const BatchArray& poles,
                                const BatchArray& gain, Index slice, PlacementMethod method) {
  const Index n = a.rows();
  a_.resize(n, n);
  b_.resize(n, b.cols());
  poles_.resize(n);
  if (!a.load<Scalar>(slice, a_)) return {Cause::non_finite, 0};
  if (!b.load<Scalar>(slice, b_)) return {Cause::non_finite, 1};
  const bool finite = poles.cols() == 1
                          ? poles.gather(slice, 0, poles_.data(), 1, 0)
                          : poles.gather(slice, 0, reinterpret_cast<double*>(poles_.data()), 2, 1);
  if (!finite) return {Cause::non_finite, 2};
  if (n == 0) return {};
  if constexpr (!is_complex<Scalar>) {
    const Index single = pair_conjugates(poles_);
    if (single >= 0) return {.cause = Cause::unpaired_pole, .eigenvalue = poles_[single]};
  }

  is_single_ = a.holds_single() && b.holds_single();
  find_radii(poles_, a_, TimeBase::unknown, radii_);
  requested_ = poles_;
  const double origin = origin_of<Scalar>(a_, Matrix<Scalar>());
  a_.diagonal().array() -= origin;
  poles_.array() -= origin;
  const bool balanced = balance(method);
  const int input_exponent = normalize<Scalar>(b_).exponent;
  if (input_exponent == zero_exponent) return {Cause::no_gain};
  int exponent = exponent_of(std::max(largest_part<Scalar>(a_), largest_part<Complex>(poles_)));
  if (exponent == zero_exponent) exponent = 0;
  scale_by_power<Scalar>(a_, -exponent);
  scale_by_power<Complex>(poles_, -exponent);
  scale_by_power<double>(radii_, -exponent);
  const Report report = place(method);
  if (!report.solved()) return report;
  scale_by_power<Scalar>(gain_, exponent - input_exponent);
  if (balanced) gain_ *= scales_.cwiseInverse().asDiagonal();
  if (!gain.store<Scalar>(slice, gain_)) return {Cause::no_gain};
  if (report.ok() ? misfit_ < sure_misfit : report.cause != Cause::poles_missed) return report;

  // A closer look, at the pair as it was given.
  if (!a.load<Scalar>(slice, a_) || !b.load<Scalar>(slice, b_)) return report;
  scale_by_power<double>(radii_, exponent);
  if (report.ok() && loop_has_poles(a_, b_, gain_, requested_, radii_)) return {};
  Realization<Scalar> pair{a_, b_, Matrix<Scalar>(0, n)};
  const std::vector<Index> sizes = reduce_pair(pair, {}, false).block_sizes;
  if (std::reduce(sizes.begin(), sizes.end()) < n) return {Cause::nearly_uncontrollable};
  return {.cause = Cause::poles_missed, .gain_size = report.gain_size};
}

POLYCORE_PRECOMPILED_MEMBER(Placement, solve);

/// The inputs of the batch are A, B and the poles, and its output is the gain.
template <class Scalar>
std::vector<Incident> place_poles(const Batch& batch, PlacementMethod method) {
  const std::vector<BatchArray>& in = batch.inputs;
  const auto n = static_cast<double>(in[0].rows());
  const bool iterates = in[1].cols() > 1 && method != PlacementMethod::schur;
  return run_batch(batch, (300 + n * n * (40 + 3 * n)) * (iterates ? 50 : 1), [&](Share& share) {
    Placement<Scalar> placement;
    share.for_each([&](Index slice) {
      return placement.solve(in[0], in[1], in[2], batch.outputs[0], slice, method);
    });
  });
}

POLYCORE_PRECOMPILED_FUNCTION(place_poles);

}  // namespace polycore::detail
