/// The controllable and the minimal part of a model in any units.
#pragma once

#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "polycore/reductions/scaling/model_scaling.hpp"
#include "polycore/reductions/staircase/hidden_modes.hpp"
#include "polycore/support/graph.hpp"

namespace polycore::detail {

struct StaircaseOptions {
  std::optional<double> tolerance;
  bool balance = true;  ///< Whether to rescale the states, inputs and outputs first.

  [[nodiscard]] double tolerance_at(Index order) const {
    return tolerance.value_or(default_pair_tolerance(order));
  }
  [[nodiscard]] bool trusts_entries() const { return balance && !tolerance; }
};

/// Brings a model to the scale on which ranks are decided, and back.
template <class Scalar>
class StaircaseUnits {
 public:
  StaircaseUnits(Realization<Scalar>& model, bool balance)
      : states_(Vector<double>::Ones(model.a.rows())),
        inputs_(Vector<double>::Ones(model.b.cols())),
        outputs_(Vector<double>::Ones(model.c.rows())) {
    if (balance) rescale_states(model);
    if (balance && level_ports(model)) rescale_states(model);
    model.a_norm = noted(0, normalize<Scalar>(model.a));
    model.b_norm = noted(1, normalize<Scalar>(model.b));
    noted(2, normalize<Scalar>(model.c));
  }

  /// The scaled state is x divided by these.
  [[nodiscard]] const Vector<double>& states() const { return states_; }

  /// Undoes all but the scaling of the states, of which there may now be fewer.
  void restore(Realization<Scalar>& model) const {
    const Vector<double> ones = Vector<double>::Ones(model.a.rows());
    scale_by_power<Scalar>(model.a, exponents_[0]);
    scale_entries<Scalar>(model.b, ones, inputs_, exponents_[1]);
    scale_entries<Scalar>(model.c, outputs_, ones, exponents_[2]);
  }

 private:
  double noted(int k, Magnitude magnitude) {
    if (magnitude.norm > 0) exponents_[k] += magnitude.exponent;
    return magnitude.norm;
  }

  void rescale_states(Realization<Scalar>& model) {
    Matrix<Scalar> a = model.a;  // in its own units, which show whether it is sampled
    scale_by_power<Scalar>(a, exponents_[0]);
    const Vector<double> cols = state_scales<Scalar>(a, model.b, model.c);
    if (cols.isOnes(0)) return;
    const Vector<double> rows = cols.cwiseInverse();
    noted(0, normalize<Scalar>(model.a, rows, cols));
    noted(1, normalize<Scalar>(model.b, rows, Vector<double>::Ones(model.b.cols())));
    noted(2, normalize<Scalar>(model.c, Vector<double>::Ones(model.c.rows()), cols));
    states_.array() *= cols.array();
  }

  bool level_ports(Realization<Scalar>& model) {
    inputs_ = column_units<Scalar>(model.b);
    outputs_ = column_units<Scalar>(Matrix<Scalar>(model.c.transpose()));
    if (inputs_.isOnes(0) && outputs_.isOnes(0)) return false;
    const Vector<double> ones = Vector<double>::Ones(model.a.rows());
    scale_entries<Scalar>(model.b, ones, inputs_.cwiseInverse(), 0);
    scale_entries<Scalar>(model.c, outputs_.cwiseInverse(), ones, 0);
    return true;
  }

  Vector<double> states_, inputs_, outputs_;
  std::array<int, 3> exponents_{};
};

template <class Scalar>
struct PairReduction {
  Status status = Status::ok;
  std::vector<Index> block_sizes;
  RankDecisions decisions;
  Vector<double> scales;  ///< The diagonal of D, for the transformation D Z.
  Matrix<Scalar> z;
};

/// Brings a finite pair, whose C has no rows, to staircase form. Z is formed only on request.
template <class Scalar>
PairReduction<Scalar> reduce_pair(Realization<Scalar>& pair, StaircaseOptions options,
                                  bool with_basis) {
  const Index n = pair.a.rows();
  const StaircaseUnits<Scalar> units(pair, options.balance);
  if (with_basis) pair.c.setIdentity(n, n);
  CheckedStaircase<Scalar> form;
  const Status status = form.compute(pair, options.tolerance_at(n), options.trusts_entries());
  Matrix<Scalar> z = std::exchange(pair.c, Matrix<Scalar>(0, n));
  units.restore(pair);
  return {status, form.block_sizes(), form.decisions(), units.states(), std::move(z)};
}

POLYCORE_PRECOMPILED_FUNCTION(reduce_pair);

/// (A^T, C^T, B^T), whose B is judged against `b_norm`.
template <class Scalar>
Realization<Scalar> dual_of(const Realization<Scalar>& model, double b_norm) {
  return {model.a.transpose(), model.c.transpose(), model.b.transpose(), model.a_norm, b_norm};
}

/// Deletes the states that lie on no path from an input to an output.
template <class Scalar>
void keep_connected_states(Realization<Scalar>& model) {
  const Index n = model.a.rows();
  std::vector<char> reached(n);
  std::vector<char> seen(n);
  for (Index k = 0; k < n; ++k) {
    reached[k] = !model.b.row(k).isZero(0);
    seen[k] = !model.c.col(k).isZero(0);
  }
  spread_marks(reached, [&](Index i, Index j) { return model.a(i, j) != 0.0; });
  spread_marks(seen, [&](Index i, Index j) { return model.a(j, i) != 0.0; });
  std::vector<Index> kept;
  for (Index k = 0; k < n; ++k) {
    if (reached[k] != 0 && seen[k] != 0) kept.push_back(k);
  }
  const Index order = std::ssize(kept);
  if (order == n) return;
  Realization<Scalar> part{Matrix<Scalar>(order, order), Matrix<Scalar>(order, model.b.cols()),
                           Matrix<Scalar>(model.c.rows(), order)};
  for (Index j = 0; j < order; ++j) {
    for (Index i = 0; i < order; ++i) part.a(i, j) = model.a(kept[i], kept[j]);
    part.b.row(j) = model.b.row(kept[j]);
    part.c.col(j) = model.c.col(kept[j]);
  }
  model = std::move(part);
}

struct MinimalReduction {
  Status status = Status::ok;
  RankDecisions decisions;
  /// Bounds what rounding errors in the result may do to its transfer matrix, over epsilon. It is
  /// zero if nothing was rounded.
  double sensitivity = 0;
};

/// Removes the hidden states of a finite model. If it has none, or its zeros show them all, the
/// other states stay as they are.
template <class Scalar>
MinimalReduction reduce_to_minimal(Realization<Scalar>& model, StaircaseOptions options) {
  const double tolerance = options.tolerance_at(model.a.rows());
  keep_connected_states(model);
  const Index n = model.a.rows();
  Realization<Scalar> scaled = model;
  const StaircaseUnits<Scalar> units(scaled, options.balance);
  const double c_norm = scaled.c.norm();

  MinimalReduction result{Status::ok, {}, 1};
  CheckedStaircase<Scalar> staircase;
  const auto controllable_part = [&](const Realization<Scalar>& whole) {
    Realization<Scalar> form = whole;
    const bool is_given = options.trusts_entries() && whole.a.rows() == n;
    if (staircase.compute(form, tolerance, is_given) != Status::ok)
      result.status = Status::no_convergence;
    const Index order = staircase.order();
    if (order == whole.a.rows()) return whole;
    return Realization<Scalar>{form.a.topLeftCorner(order, order), form.b.topRows(order),
                               form.c.leftCols(order), form.a_norm, form.b_norm};
  };
  const auto note = [&] {
    result.decisions.merge(staircase.decisions());
    result.sensitivity *= staircase.sensitivity();
  };
  const Realization<Scalar> reached = dual_of(controllable_part(scaled), c_norm);
  note();
  Realization<Scalar> minimal = controllable_part(reached);
  // The first reduction has blurred the small entries, which may be all that shows a faint mode.
  if (reached.a.rows() < n && minimal.a.rows() < reached.a.rows() && !staircase.is_plain()) {
    const CheckedStaircase<Scalar> second = staircase;
    if (controllable_part(dual_of(scaled, c_norm)).a.rows() == n) {
      minimal = reached;
    } else {
      staircase = second;
    }
  }
  note();
  if (minimal.a.rows() == n) return {result.status, result.decisions};
  model = dual_of(minimal, 0);
  units.restore(model);
  return result;
}

POLYCORE_PRECOMPILED_FUNCTION(reduce_to_minimal);

}  // namespace polycore::detail
