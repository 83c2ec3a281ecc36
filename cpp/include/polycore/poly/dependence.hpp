/// The one test of whether a polynomial matrix A has a null vector x of given degrees.
///
/// It has one if a small relative change of the data makes A x zero. A small residual does not show
/// that: (z - 1)^4 nearly divides any quartic whose roots are near one. With T the block Toeplitz
/// matrix of A, and J(x) the derivative of T x by the weighted data, the least change has the norm
///
///     eta,  where  eta^2 = (T x)^H W^-1 (T x)  and  W = J J^H.
///
/// W has a banded block for each row of A. We hold it fixed, minimize over x, and repeat. The
/// normal equations square a condition number that may be 1e30, hence the wide precision. The
/// search is local, so it errs toward independence, and so toward keeping a pole.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "polycore/poly/toeplitz_pattern.hpp"
#include "polycore/reductions/factor/wide_ldl.hpp"
#include "polycore/support/probe.hpp"

namespace polycore::detail {

template <class Scalar>
struct Dependence {
  /// The least relative change of the data that was found. If it is past the tolerance, there is no
  /// vector, and it may be only a rough bound.
  double change = std::numeric_limits<double>::infinity();
  Polynomial<Scalar> vector;
  /// About how far a relative change of the data by one would move each coefficient.
  Polynomial<double> spread;
};

template <class Scalar>
class DependenceTest {
 public:
  /// Entry j of the vector has at most the degree `bounds[j]`. Entry `monic` has it, and is monic.
  DependenceTest(const UncertainMatrix<Scalar>& a, const std::vector<Index>& bounds, Index monic,
                 double tolerance)
      : a_(a), t_(a, bounds, monic), tolerance_(tolerance), blocks_(a.rows.size()) {}

  [[nodiscard]] Dependence<Scalar> run();

 private:
  using Number = WideOf<Scalar>;
  /// How the equations are weighted: as if the unknowns had their typical sizes; by the size of
  /// their terms, which is the test for a change of each entry of T by itself; or by W.
  enum class Norm : std::uint8_t { equilibrated, termwise, structured };

  /// W gets these shares of each equation's own terms, and of their typical size, on its diagonal.
  /// They keep it invertible where the data has few parameters, and where x has zeros.
  static constexpr double own_share = 0x1p-56;
  static constexpr double typical_share = 0x1p-100;
  /// A change this many times the tolerance needs no closer look.
  static constexpr double far = 1e3;
  /// The tolerance is for each coefficient, and eta sums up to this many independent changes.
  static constexpr double most_changes = 16;
  static constexpr int most_steps = 8;
  /// A step has settled if it changes eta by less than this factor from what it predicted.
  static constexpr double settled = 1.2;

  /// The norm of x in the units of the equilibration, as a logarithm.
  [[nodiscard]] double equilibrated_size(const std::vector<Number>& x) const {
    double size = no_height;
    for (Index u = 0; u < std::ssize(x); ++u)
      size = std::max(size, magnitude(x[u]).log2() - t_.unknown_scale(u));
    return size;
  }

  [[nodiscard]] Series<Number> entry(Index j) const {
    return {x_.begin() + t_.offset(j), x_.begin() + t_.offset(j + 1)};
  }

  /// Adds J J^H for one given polynomial, whose columns in J are shifts of each other.
  void add_source(const typename UncertainMatrix<Scalar>::Source& source,
                  WideLdl<Number>& w) const {
    Series<Number> effect;
    for (const auto& [j, factor] : source.factors) add_product(factor, entry(j), effect);
    std::vector<Index> places;
    std::vector<Number> values;
    for (Index k = 0; k < std::ssize(effect); ++k) {
      if (effect[k].is_zero()) continue;
      places.push_back(k);
      values.push_back(effect[k]);
    }
    for (const Wide& weight : source.weights) {
      if (!weight.is_zero()) w.add_square(places, values, weight * weight);
      for (Index& place : places) ++place;
    }
  }

  /// Factors W for the present x, and whitens the residual. @return eta.
  double weigh(Norm norm) {
    const double size = equilibrated_size(x_);
    Wide sum;
    for (Index i = 0; i < std::ssize(blocks_); ++i) {
      auto& [w, residual] = blocks_[i];
      std::vector<Wide> terms(t_.height(i));
      residual.assign(terms.size(), Number());
      t_.for_each_term(i, [&](Index e, Index u, const Number& value, const Wide& weight) {
        residual[e] = residual[e] + value * x_[u];
        terms[e] = terms[e] + weight * magnitude(x_[u]);
      });
      w.reset(t_.height(i));
      const Wide own(norm == Norm::structured ? own_share : 1);
      const Wide share(norm == Norm::equilibrated ? 1 : typical_share);
      for (Index e = 0; e < t_.height(i); ++e) {
        const Wide floor = own * terms[e] + share * Wide::exp2(t_.equation_scale(i, e) + size);
        w.add_square({e}, {Number(floor)}, Wide(1));
      }
      if (norm == Norm::structured) {
        for (const auto& source : a_.rows[i].sources) add_source(source, w);
      }
      w.factor();
      w.forward(residual);
      for (Index e = 0; e < t_.height(i); ++e)
        sum = sum + squared_norm(residual[e]) * w.inverse_pivot(e);
    }
    square_ = sum;
    return per_change(sum);
  }

  [[nodiscard]] double per_change(const Wide& square) const {
    const auto excess = static_cast<double>(t_.excess());
    return std::exp2(square.log2() / 2) / std::sqrt(std::clamp(excess, 1.0, most_changes));
  }

  /// Adds one row of A to H = T^H W^-1 T, and to the gradient.
  void add_row(Index i, std::vector<Number>& gradient) {
    const auto& [w, residual] = blocks_[i];
    std::vector<std::vector<Number>> columns(x_.size());
    t_.for_each_term(i, [&](Index e, Index u, const Number& value, const Wide&) {
      if (u == t_.monic()) return;
      columns[u].resize(residual.size());
      columns[u][e] = value;
    });
    for (std::vector<Number>& column : columns) {
      if (!column.empty()) w.forward(column);
    }
    std::vector<Index> places;
    std::vector<Number> values;
    for (Index e = 0; e < std::ssize(residual); ++e) {
      places.clear();
      values.clear();
      const Number weighted = residual[e] * w.inverse_pivot(e);
      for (Index u = 0; u < std::ssize(columns); ++u) {
        if (columns[u].empty() || columns[u][e].is_zero()) continue;
        places.push_back(u);
        values.push_back(conjugate(columns[u][e]));
        gradient[u] = gradient[u] + values.back() * weighted;
      }
      normal_.add_square(places, values, w.inverse_pivot(e));
    }
  }

  /// Moves x to the least eta for the present W. @return That eta.
  double improve() {
    std::vector<Number> gradient(x_.size());
    normal_.reset(std::ssize(x_));
    for (Index u = 0; u < std::ssize(x_); ++u) {
      if (!t_.is_free(u)) normal_.add_square({u}, {Number(1.0)}, Wide(1));
    }
    for (Index i = 0; i < std::ssize(blocks_); ++i) add_row(i, gradient);
    is_definite_ = normal_.factor();
    std::vector<Number> step = gradient;
    normal_.solve(step);
    Wide left = square_;
    for (Index u = 0; u < std::ssize(x_); ++u) {
      x_[u] = x_[u] - step[u];
      left = left - real_part(conjugate(gradient[u]) * step[u]);
    }
    return per_change(left);
  }

  /// Steps until eta settles, or falls to `enough`. @return It.
  double descend(Norm norm, double enough) {
    double predicted = std::numeric_limits<double>::infinity();
    for (int step = 0;; ++step) {
      const double change = weigh(norm);
      const bool has_settled = change <= settled * predicted && predicted <= settled * change;
      // The spread comes from the last step, so the structured norm takes one at least.
      const bool is_enough = change <= enough && (step > 0 || norm != Norm::structured);
      if (has_settled || is_enough || step == most_steps) return change;
      const double before = std::exchange(predicted, improve());
      if (predicted > far * tolerance_ && predicted > before / 2) return predicted;
    }
  }

  [[nodiscard]] double fit() {
    const double termwise = descend(Norm::termwise, tolerance_ / far);
    if (termwise > far * tolerance_) return termwise;
    return descend(Norm::structured, std::min(epsilon, tolerance_) / 8);
  }

  /// The root of the diagonal of H^-1, as logarithms, from a few random right sides.
  [[nodiscard]] std::vector<double> spread() const {
    std::vector<double> logs(x_.size(), no_height);
    ProbeSequence random;
    for (int sample = 0; sample < 3; ++sample) {
      std::vector<Number> v(x_.size());
      for (Index u = 0; u < std::ssize(v); ++u) {
        if (!t_.is_free(u) || normal_.inverse_pivot(u).is_zero()) continue;
        const double draw = random();
        const Wide size = Wide::exp2(normal_.inverse_pivot(u).log2() / 2);
        v[u] = Number(size * Wide(draw + std::copysign(0.5, draw)));
      }
      normal_.backward(v);
      for (Index u = 0; u < std::ssize(v); ++u) logs[u] = std::max(logs[u], magnitude(v[u]).log2());
    }
    return logs;
  }

  /// Takes the first step. @return About the least singular value of the equilibrated T.
  double start() {
    x_.assign(t_.offset(a_.cols), Number());
    x_[t_.monic()] = Number(1.0);
    const double unit = equilibrated_size(x_);
    weigh(Norm::equilibrated);
    const double misfit = improve();
    if (!is_definite_) return 0;
    const std::vector<double> logs = spread();
    double loosest = no_height;
    for (Index u = 0; u < std::ssize(logs); ++u)
      loosest = std::max(loosest, logs[u] - t_.unknown_scale(u));
    return std::min(misfit * std::exp2(unit - equilibrated_size(x_)), std::exp2(unit - loosest));
  }

  /// Makes zero the coefficients that errors of the size `level` could have made, if the rest then
  /// fits as well. @return The change that the vector needs.
  double drop_noise(double change, const std::vector<double>& spreads) {
    const double level = std::clamp(30 * change, tolerance_ / 100, tolerance_);
    const std::vector<Number> whole = x_;
    bool has_noise = false;
    bool has_moved = false;
    for (Index u = 0; u < std::ssize(x_); ++u) {
      const double ratio = std::exp2(magnitude(x_[u]).log2() - spreads[u]);
      if (!t_.is_free(u) || !(ratio <= level)) continue;
      has_noise = true;
      has_moved |= ratio > epsilon / far;
      x_[u] = Number();
      t_.remove(u);
    }
    if (!has_noise || !has_moved) return change;
    if (const double pruned = fit(); pruned <= level) return pruned;
    x_ = whole;
    return change;
  }

  struct Block {
    WideLdl<Number> w;
    std::vector<Number> residual;
  };

  const UncertainMatrix<Scalar>& a_;
  ToeplitzPattern<Scalar> t_;
  double tolerance_;
  std::vector<Block> blocks_;
  std::vector<Number> x_;
  WideLdl<Number> normal_;
  Wide square_;
  bool is_definite_ = true;
};

template <class Scalar>
Dependence<Scalar> DependenceTest<Scalar>::run() {
  Dependence<Scalar> found;
  if (!t_.remove_forced_zeros(tolerance_)) return found;
  t_.equilibrate();
  found.change = start();
  if (found.change > far * tolerance_) return found;
  found.change = fit();
  if (!(found.change <= tolerance_)) return found;
  const std::vector<double> spreads = spread();
  found.change = drop_noise(found.change, spreads);

  Index length = 1;
  for (Index j = 0; j < a_.cols; ++j) length = std::max(length, t_.offset(j + 1) - t_.offset(j));
  found.vector = Polynomial<Scalar>(length, a_.cols, 1);
  found.spread = Polynomial<double>(length, a_.cols, 1);
  for (Index j = 0; j < a_.cols; ++j) {
    for (Index u = t_.offset(j); u < t_.offset(j + 1); ++u) {
      found.vector[u - t_.offset(j)](j, 0) = rounded(x_[u]);
      found.spread[u - t_.offset(j)](j, 0) = std::exp2(spreads[u]);
    }
  }
  return found;
}

POLYCORE_PRECOMPILED_MEMBER(DependenceTest, run);

}  // namespace polycore::detail
