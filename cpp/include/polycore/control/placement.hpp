/// Pole placement: scaling, the choice of a method, and the test of the result.
#pragma once

#include <cstdint>
#include <vector>

#include "polycore/control/hessenberg_placement.hpp"
#include "polycore/control/poles.hpp"
#include "polycore/control/robust_placement.hpp"
#include "polycore/control/schur_placement.hpp"
#include "polycore/reductions/state_scaling.hpp"
#include "polycore/support/batch.hpp"
#include "polycore/support/scaling.hpp"

namespace polycore {

enum class PlacementMethod : std::uint8_t { automatic, hessenberg, schur, robust };

/// Finds a K for which A - B K has the poles, in one slice of a batch after another.
///
/// It makes no rank decision about controllability. A gain that fails `PoleCheck` is reported as
/// inaccurate, with ||B|| ||K|| / ||A|| as its condition, and one that passes through a very weak
/// link with an infinite one. A huge condition calls for the staircase form.
template <class Scalar>
class Placement {
 public:
  /// @param poles  A column of complex numbers, or two columns of real and imaginary parts.
  Report solve(const BatchArray& a, const BatchArray& b, const BatchArray& poles,
               const BatchArray& gain, Index slice, PlacementMethod method) {
    const Index n = a.rows();
    a_.resize(n, n);
    b_.resize(n, b.cols());
    poles_.resize(n);
    if (!a.load<Scalar>(slice, a_)) return {Status::non_finite, 0};
    if (!b.load<Scalar>(slice, b_)) return {Status::non_finite, 1};
    const bool finite =
        poles.cols() == 1 ? poles.gather(slice, 0, poles_.data(), 1, 0)
                          : poles.gather(slice, 0, reinterpret_cast<double*>(poles_.data()), 2, 1);
    if (!finite) return {Status::non_finite, 2};
    if (n == 0) return {};
    if constexpr (!is_complex<Scalar>) {
      const Index single = pair_conjugates(poles_);
      if (single >= 0) return {Status::wrong_structure, 2, 0, poles_[single]};
    }

    const bool balanced = balance(method);
    const int input_exponent = normalize<Scalar>(b_).exponent;
    if (input_exponent == zero_exponent) return {Status::no_solution};
    int exponent = exponent_of(std::max(largest_part<Scalar>(a_), largest_part<Complex>(poles_)));
    if (exponent == zero_exponent) exponent = 0;
    scale_by_power<Scalar>(a_, -exponent);
    scale_by_power<Complex>(poles_, -exponent);
    const Report report = place(method);
    if (!report.solved()) return report;
    scale_by_power<Scalar>(gain_, exponent - input_exponent);
    if (balanced) gain_ *= scales_.cwiseInverse().asDiagonal();
    return gain.store<Scalar>(slice, gain_) ? report : Report{Status::no_solution};
  }

 private:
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
    if (!svd_.compute(b_, SingularVectors::full)) return {Status::no_convergence};
    const double threshold = 1e3 * epsilon * svd_.values()[0];
    const Index rank = (svd_.values().array() > threshold).count();
    if (rank == 1 && method != PlacementMethod::robust) {
      hessenberg_.compute(a_, svd_.u().col(0), poles_, row_, work_);
      gain_ = svd_.v_adjoint().row(0).adjoint().lazyProduct(row_.transpose()) / svd_.values()[0];
      return judge(hessenberg_.weakest_link());
    }
    if (method == PlacementMethod::hessenberg) return {Status::wrong_structure, 1};
    const Status status = robust_.compute(a_, svd_, rank, poles_, gain_);
    const Report robust = status == Status::ok ? judge(1) : Report{status};
    if (robust.status == Status::ok || method == PlacementMethod::robust) return robust;
    // There may be no diagonalizable closed loop, which the Schur method does not need.
    spare_ = gain_;
    const Report schur = by_schur_form();
    if (schur.status == Status::ok || !robust.solved()) return schur;
    if (schur.solved() && schur.condition < robust.condition) return schur;
    gain_ = spare_;
    return {Status::inaccurate, -1, schur.solved() ? schur.condition : infinity};
  }

  Report by_schur_form() {
    const Status status = schur_.compute(a_, b_, poles_, gain_, work_);
    return status == Status::ok ? judge(schur_.weakest_link()) : Report{status};
  }

  Report judge(double weakest_link) {
    const double size = gain_.norm();
    if (!(size < 0x1p200)) return {Status::no_solution};
    if (!(weakest_link > 1e-7)) return {Status::inaccurate, -1, infinity};
    closed_loop_.assign(a_);
    closed_loop_.view().noalias() -= b_.lazyProduct(gain_);
    if (check_.holds(closed_loop_, poles_, 1, work_)) return {};
    return {Status::inaccurate, -1, size};
  }

  Matrix<Scalar> a_, b_, gain_, spare_;
  Vector<Complex> poles_;
  Vector<Scalar> row_;
  Vector<double> scales_;
  PaddedMatrix<Scalar> closed_loop_;
  Svd<Scalar> svd_;
  HessenbergPlacement<Scalar> hessenberg_;
  SchurPlacement<Scalar> schur_;
  RobustPlacement<Scalar> robust_;
  PoleCheck<Scalar> check_;
  lapack::Workspace work_;
};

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

}  // namespace polycore
