/// Batches of Riccati equations: in SIMD lanes if they are small, else one by one.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "polycore/equations/common/pencil_source.hpp"
#include "polycore/equations/riccati/lane_riccati.hpp"
#include "polycore/equations/riccati/riccati.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

/// Which equation a batch poses. Its inputs are A, B, Q and R, then E and S if they are given.
struct RiccatiTask {
  Form form = Form::continuous;
  bool has_e = false, has_s = false;
  bool stabilizing = true;
  RiccatiOptions options{};
};

template <class Scalar>
class RiccatiSliceWorker {
 public:
  RiccatiSliceWorker(const RiccatiTask& task, const Batch& batch, bool has_tried_doubling)
      : task_(task), batch_(batch) {
    task_.options.tries_doubling = !has_tried_doubling;
    problem_.form = task.form;
    problem_.stabilizing = task.stabilizing;
  }

  Report operator()(Index slice) {
    Report report = load(slice);
    if (!report.solved() || problem_.a.size() == 0) return report;
    report = solver_.solve(problem_, task_.options, x_);
    if (!report.solved()) return report;
    return batch_.outputs[0].store<Scalar>(slice, x_) ? report : Report{Cause::overflow};
  }

 private:
  Report load(Index slice) {
    RiccatiProblem<Scalar>& p = problem_;
    std::vector<Matrix<Scalar>*> operands{&p.a, &p.b, &p.q, &p.r};
    if (task_.has_e) operands.push_back(&p.e);
    if (task_.has_s) operands.push_back(&p.s);
    for (int k = 0; k < std::ssize(operands); ++k) {
      if (const Report report = load_operand(batch_, k, slice, *operands[k]); !report.solved())
        return report;
    }
    if (!task_.has_s) p.s.setZero(p.b.rows(), p.b.cols());
    return check_structure(p, batch_.inputs[RiccatiOperand::q].precision(),
                           batch_.inputs[RiccatiOperand::r].precision(), lu_);
  }

  RiccatiTask task_;
  const Batch& batch_;
  RiccatiProblem<Scalar> problem_;
  RiccatiSolver<Scalar> solver_;
  EquilibratedLu<Scalar> lu_;
  Matrix<Scalar> x_;
};

/// Solves a range of slices in lanes: by doubling, and what that leaves by the Schur form.
template <class Scalar>
class RiccatiPackWorker {
 public:
  RiccatiPackWorker(const RiccatiTask& task, const Batch& batch, Index n, Index m)
      : task_(task), batch_(batch), equation_(task.form, n, m), doubling_(n) {}

  /// @return The lanes that are left unsolved.
  simd::Mask operator()(Index first, Index count) {
    const simd::Mask hermitian = load(first, count);
    const simd::Mask solved = doubling_.solve(equation_) && hermitian;
    equation_.x.store(batch_.outputs[0], first, count, !solved);
    if (!simd::any(!solved)) return !solved;
    if (!careful_) careful_.emplace(equation_);
    const simd::Mask rejected = careful_->solve(solved) || !hermitian;
    equation_.x.store(batch_.outputs[0], first, count, rejected);
    return rejected && !solved;
  }

 private:
  using Number = lanes::PackOf<Scalar>;

  /// @return The lanes whose weights are Hermitian up to rounding.
  simd::Mask load(Index first, Index count) {
    const std::array operands{&equation_.a, &equation_.b, &equation_.q, &equation_.r, &equation_.s};
    for (int k = 0; k < (task_.has_s ? 5 : 4); ++k)
      operands[k]->load(batch_.inputs[k], first, count);
    simd::Mask hermitian = !simd::Mask{};
    for (const int k : {RiccatiOperand::q, RiccatiOperand::r}) {
      hermitian = hermitian && is_nearly_hermitian<lanes::LaneMatrix<Number>, simd::Pack>(
                                   *operands[k], batch_.inputs[k].precision());
      make_hermitian(*operands[k], !simd::Mask{});
    }
    return hermitian;
  }

  const RiccatiTask& task_;
  const Batch& batch_;
  lanes::RiccatiEquation<Number> equation_;
  lanes::RiccatiDoubling<Number> doubling_;
  std::optional<lanes::RiccatiSolver<Scalar>> careful_;
};

/// Solves every slice of a batch. Only shapes and options decide which slices try the lanes.
template <class Scalar>
std::vector<Incident> solve_riccati_batch(const RiccatiTask& task, const Batch& batch) {
  const Index n = batch.inputs[RiccatiOperand::b].rows();
  const Index m = batch.inputs[RiccatiOperand::b].cols();
  const bool in_lanes = batch.stacked && task.stabilizing && task.options.balanced && !task.has_e &&
                        std::min(n, m) > 0 && std::max(n, m) <= tuning.riccati_lanes_to;
  const auto order = static_cast<double>(n);
  const double cost = (in_lanes ? 1 : 8) * (200 + order * order * (100 + 20 * order));
  const auto work = [&](Share& share) {
    RiccatiSliceWorker<Scalar> one_by_one(task, batch, in_lanes);
    if (!in_lanes) return share.for_each(one_by_one);
    share.for_each_pack(simd::Pack::lanes, RiccatiPackWorker<Scalar>(task, batch, n, m),
                        one_by_one);
  };
  return run_batch(batch, cost, work, in_lanes ? simd::Pack::lanes : 1);
}

POLYCORE_PRECOMPILED_FUNCTION(solve_riccati_batch);

}  // namespace polycore::detail
