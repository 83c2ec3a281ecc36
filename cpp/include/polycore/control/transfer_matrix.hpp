/// The numerator and the denominator of each entry of a transfer matrix, in lowest terms.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/reductions/staircase/minimal_part.hpp"

namespace polycore::detail {

/// Column k holds the ascending coefficients of det(s I - H[k:, k:]), for a Hessenberg H. Each is
/// expanded along its first row (La Budde's recurrence; Rehman and Ipsen, 2011).
template <class Scalar>
Matrix<Scalar> trailing_minors(ConstMatrixRef<Scalar> h) {
  const Index n = h.rows();
  Matrix<Scalar> minors = Matrix<Scalar>::Zero(n + 1, n + 1);
  minors(0, n) = 1;
  for (Index k = n - 1; k >= 0; --k) {
    minors.col(k).tail(n) = minors.col(k + 1).head(n);
    Scalar links = 1;
    for (Index j = k; j < n && links != 0.0; ++j) {
      minors.col(k).head(n - j) -= (h(k, j) * links) * minors.col(j + 1).head(n - j);
      if (j + 1 < n) links *= h(j + 1, j);
    }
  }
  return minors;
}

/// The ascending coefficients of det(s I - A). Those that overflow are not finite.
template <class Scalar>
Vector<Scalar> characteristic_polynomial(const Matrix<Scalar>& a) {
  const Index n = a.rows();
  if (n == 0) return Vector<Scalar>::Ones(1);
  Realization<Scalar> scaled{a, Matrix<Scalar>(n, 0), Matrix<Scalar>(0, n)};
  const StaircaseUnits<Scalar> units(scaled, true);
  BlockOrder<Scalar> order;
  order.compute(scaled.a, Matrix<Scalar>());
  PaddedMatrix<Scalar> h;
  h.resize(n);
  order.gather(scaled.a, h.view());
  lapack::Workspace work;
  HessenbergReduction<Scalar>().compute(h, work);
  // The coefficients of the normalized matrix could underflow where those of A do not.
  scaled.a = h.view();
  units.restore(scaled);
  return trailing_minors<Scalar>(scaled.a).col(0);
}

POLYCORE_PRECOMPILED_FUNCTION(characteristic_polynomial);

/// Finds the entries of C (s I - A)^-1 B. One staircase for each input and output serves all the
/// entries in which nothing cancels, and they share their denominator exactly.
template <class Scalar>
class TransferMatrix {
 public:
  [[nodiscard]] Status compute(Realization<Scalar> model, StaircaseOptions options);

  /// Entry (i, j) has its ascending coefficients in column i m + j.
  Matrix<Scalar> numerators, denominators;
  RankDecisions decisions;

 private:
  /// The first stair has only rounding errors, which are this many times under the tolerance.
  static constexpr double tolerance_over_rounding = 1e3;
  /// However weak the links, no more than this many times the tolerance counts as noise.
  static constexpr double largest_noise = 10;

  /// Brings a pair to staircase form. @return Whether it is controllable.
  bool reduce(Realization<Scalar>& pair, StaircaseOptions options) {
    const StaircaseUnits<Scalar> units(pair, false);
    if (staircase_.compute(pair, options.tolerance_at(pair.a.rows())) != Status::ok) return false;
    units.restore(pair);
    return staircase_.order() == pair.a.rows() && !staircase_.decisions().thin();
  }

  /// In controller Hessenberg form, state k is a constant times the minor after row k. So the
  /// leading entries of c that are only rounding errors are what would give spurious zeros.
  void add_numerator(const Realization<Scalar>& form, const Matrix<Scalar>& minors, Index output,
                     Index column, double tolerance) {
    const Index n = form.a.rows();
    const double a_size = largest_part<Scalar>(form.a) * std::sqrt(static_cast<double>(n));
    const Vector<Scalar> c = form.c.row(output).transpose();
    const double c_size = largest_part<Scalar>(c);
    Scalar links = form.b(0, 0);
    double noise = tolerance / tolerance_over_rounding;
    bool is_leading = true;
    for (Index k = 0; k < n; ++k) {
      if (k > 0) {
        links *= form.a(k, k - 1);
        noise = std::min(noise * a_size / std::abs(form.a(k, k - 1)), largest_noise * tolerance);
      }
      is_leading = is_leading && std::abs(c[k]) <= noise * c_size;
      if (!is_leading) numerators.col(column).head(n + 1) += (c[k] * links) * minors.col(k + 1);
    }
  }

  CheckedStaircase<Scalar> staircase_;
};

template <class Scalar>
Status TransferMatrix<Scalar>::compute(Realization<Scalar> model, StaircaseOptions options) {
  const double accuracy = options.tolerance.value_or(default_data_tolerance);
  const auto balance = [&](Realization<Scalar>& part) {
    keep_connected_states(part);
    StaircaseUnits<Scalar>(part, options.balance).restore(part);
  };
  balance(model);
  const Index n = model.a.rows();
  const Index inputs = model.b.cols();
  const Index outputs = model.c.rows();
  numerators.setZero(n + 1, outputs * inputs);
  denominators.setZero(n + 1, outputs * inputs);
  denominators.row(0).setOnes();
  if (n == 0) return Status::ok;

  std::vector<char> sees_all(outputs);
  for (Index i = 0; i < outputs; ++i) {
    Realization<Scalar> dual{model.a.transpose(), model.c.row(i).transpose(), Matrix<Scalar>(0, n)};
    sees_all[i] = reduce(dual, options);
  }
  const Vector<Scalar> whole = characteristic_polynomial(model.a);
  for (Index j = 0; j < inputs; ++j) {
    Realization<Scalar> form{model.a, model.b.col(j), model.c};
    const bool moves_all = reduce(form, options);
    const Matrix<Scalar> minors = moves_all ? trailing_minors<Scalar>(form.a) : Matrix<Scalar>();
    for (Index i = 0; i < outputs; ++i) {
      const Index column = i * inputs + j;
      if (moves_all && sees_all[i] != 0) {
        add_numerator(form, minors, i, column, accuracy);
        denominators.col(column) = whole;
        continue;
      }
      Realization<Scalar> entry{model.a, model.b.col(j), model.c.row(i)};
      balance(entry);
      const MinimalReduction outcome = reduce_to_minimal(entry, {options.tolerance, false});
      if (outcome.status != Status::ok) return outcome.status;
      decisions.merge(outcome.decisions);
      const Index order = entry.a.rows();
      if (order == 0) continue;
      denominators.col(column).head(order + 1) =
          order == n ? whole : characteristic_polynomial(entry.a);
      reduce(entry, {0.0});
      add_numerator(entry, trailing_minors<Scalar>(entry.a), 0, column, accuracy);
    }
  }
  return Status::ok;
}

POLYCORE_PRECOMPILED_MEMBER(TransferMatrix, compute);

}  // namespace polycore::detail
