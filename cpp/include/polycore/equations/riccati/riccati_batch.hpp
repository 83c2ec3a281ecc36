/// Batches of Riccati equations: in SIMD lanes if they are small, else one by one.
#pragma once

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
  RiccatiSliceWorker(const RiccatiTask& task, const Batch& batch) : task_(task), batch_(batch) {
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

  const RiccatiTask& task_;
  const Batch& batch_;
  RiccatiProblem<Scalar> problem_;
  RiccatiSolver<Scalar> solver_;
  EquilibratedLu<Scalar> lu_;
  Matrix<Scalar> x_;
};

/// Solves `count` slices in lanes. @return The lanes that are left unsolved.
template <class Scalar>
simd::Mask solve_riccati_pack(const RiccatiTask& task, const Batch& batch,
                              lanes::RiccatiSolver<Scalar>& solver, Index first, Index count) {
  const std::array operands{&solver.a, &solver.b, &solver.q, &solver.r, &solver.s};
  for (int k = 0; k < (task.has_s ? 5 : 4); ++k) operands[k]->load(batch.inputs[k], first, count);
  simd::Mask rejected;
  for (const int k : {RiccatiOperand::q, RiccatiOperand::r}) {
    rejected = rejected || !is_nearly_hermitian<std::decay_t<decltype(solver.q)>, simd::Pack>(
                               *operands[k], batch.inputs[k].precision());
    make_hermitian(*operands[k], !simd::Mask{});
  }
  rejected = solver.solve() || rejected;
  solver.x.store(batch.outputs[0], first, count);
  return rejected;
}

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
    RiccatiSliceWorker<Scalar> one_by_one(task, batch);
    if (!in_lanes) return share.for_each(one_by_one);
    lanes::RiccatiSolver<Scalar> solver(task.form, n, m);
    const auto solve_pack = [&](Index first, Index count) {
      return solve_riccati_pack(task, batch, solver, first, count);
    };
    share.for_each_pack(simd::Pack::lanes, solve_pack, one_by_one);
  };
  return run_batch(batch, cost, work, in_lanes ? simd::Pack::lanes : 1);
}

POLYCORE_PRECOMPILED_FUNCTION(solve_riccati_batch);

}  // namespace polycore::detail
