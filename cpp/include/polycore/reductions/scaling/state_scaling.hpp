/// Units for the states of a model (A, B, C) that do not depend on the units it came in.
///
/// The usual balancing only shrinks large entries. Rank decisions also need small ones raised: a
/// state that is reached through one entry of 2^-50 may be nothing but a state in large units.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "polycore/support/compiled.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/graph.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(dposv);
}

/// One if s E - A looks sampled, and else zero. An empty E is the identity.
///
/// The slow modes of a sampled model gather at one, and their speeds are their distances from
/// there. A coupling that was scaled to the size of the diagonal would dwarf those. This goes by
/// the entries and not by a time base, so that a function which has none comes to the same
/// verdicts.
template <class Scalar>
double origin_of(ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> e) {
  const auto is_near = [](Scalar x, Scalar y) { return 8 * simd::abs1(x - y) < simd::abs1(y); };
  Index count = 0;
  for (Index j = 0; j < a.cols(); ++j) {
    if (e.size() == 0 && j < a.rows() && is_near(a(j, j), 1.0)) ++count;
    for (Index i = 0; i < e.rows(); ++i) count += is_near(a(i, j), e(i, j)) ? 1 : 0;
  }
  return count >= 2 ? 1 : 0;
}

/// A graph is a square matrix of log2 magnitudes, in which entry (i, j) is an edge from node j to
/// node i and minus infinity is no edge. Exponents x turn that entry into g_ij + x_j - x_i.
namespace state_scaling {

using Graph = Matrix<double>;
inline constexpr double no_edge = -infinity;

/// Exponents are fixed only up to constants, and this pull towards zero chooses those.
inline constexpr double gauge = 1e-9;

inline Graph rescaled(const Graph& graph, const Vector<double>& x) {
  return (graph.rowwise() + x.transpose()).colwise() - x;
}

/// The exponents that bring the edges nearest to zero, in the sense of least squares.
inline Vector<double> fit_exponents(const Graph& graph) {
  const Index n = graph.rows();
  Matrix<double> laplacian = gauge * Matrix<double>::Identity(n, n);
  Vector<double> x = Vector<double>::Zero(n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      if (i == j || graph(i, j) == no_edge) continue;
      laplacian(i, i) += 1;
      laplacian(j, j) += 1;
      laplacian(std::max(i, j), std::min(i, j)) -= 1;
      x[i] += graph(i, j);
      x[j] -= graph(i, j);
    }
  }
  if (lapack::call_with_info(lapack::dposv, 'L', n, 1, laplacian, x.data(), n) != 0) x.setZero();
  return x;
}

/// The exponents that minimize the sum over the edges of w - pull log w, where w is the magnitude.
///
/// With no pull this is Osborne's iteration, which has a limit if every edge lies on a cycle. With
/// a pull of one there is always a limit, and a lone edge settles at magnitude one. The start is
/// the same graph whatever scaling came before, so the result is too, converged or not.
inline Vector<double> equilibrate(const Graph& graph, double pull) {
  constexpr int max_sweeps = 200;
  const Index n = graph.rows();
  Vector<double> x = fit_exponents(graph);
  Matrix<double> weights = rescaled(graph, x);
  Vector<double> net_pull = Vector<double>::Zero(n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      const bool edge = i != j && graph(i, j) != no_edge;
      weights(i, j) = edge ? std::exp2(std::clamp(weights(i, j), -480.0, 480.0)) : 0;
      net_pull[j] += edge ? pull : 0;
      net_pull[i] -= edge ? pull : 0;
    }
  }
  bool moved = true;
  for (int sweep = 0; moved && sweep < max_sweeps; ++sweep) {
    moved = false;
    for (Index k = 0; k < n; ++k) {
      // The best factor f solves out f - in / f = net_pull.
      const double out = weights.col(k).sum();
      const double in = weights.row(k).sum();
      const double root = std::sqrt(net_pull[k] * net_pull[k] + 4 * in * out);
      const double f =
          net_pull[k] >= 0 ? (root + net_pull[k]) / (2 * out) : 2 * in / (root - net_pull[k]);
      if (!std::isnormal(f) || std::abs(f - 1) < 0.05) continue;
      weights.col(k) *= f;
      weights.row(k) /= f;
      x[k] += std::log2(f);
      moved = true;
    }
  }
  return x;
}

/// The strongly connected component of each node, numbered by their first nodes.
inline std::vector<Index> strong_components(const Graph& graph) {
  StrongComponents found;
  found.compute(graph.rows(), [&](Index i, Index j) { return graph(i, j) != no_edge; });
  std::vector<Index> component(graph.rows());
  for (Index start = 0; const Index end : found.ends()) {
    for (Index k = start; k < end; ++k) component[found.nodes()[k]] = found.nodes()[start];
    start = end;
  }
  for (Index i = 0, count = 0; i < graph.rows(); ++i)
    component[i] = component[i] == i ? count++ : component[component[i]];
  return component;
}

inline double mean_edge(const Graph& graph, double fallback) {
  double sum = 0;
  double count = 0;
  for (const double edge : graph.reshaped()) {
    if (edge == no_edge) continue;
    sum += edge;
    count += 1;
  }
  return count > 0 ? sum / count : fallback;
}

/// Exponents for a graph of states, then an input node, then an output node.
///
/// Each strongly connected component is balanced by itself, which shows its speed. Whole components
/// are then scaled so that an edge between two has about the geometric mean of their speeds.
inline Vector<double> canonical_exponents(const Graph& graph) {
  const Index n = graph.rows();
  const std::vector<Index> component = strong_components(graph);
  const Index count = component.back() + 1;
  Graph inner = graph;
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      if (component[i] != component[j]) inner(i, j) = no_edge;
    }
  }
  Vector<double> x = equilibrate(inner.array() - mean_edge(inner, 0), 0);

  Graph outer = Graph::Constant(count, count, no_edge);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      double& edge = outer(component[i], component[j]);
      edge = std::max(edge, graph(i, j) + x[j] - x[i]);
    }
  }
  // Integrators have no speed of their own, and slow parts must stay visible beside fast ones.
  Vector<double> speed = outer.diagonal();
  const double typical = mean_edge(speed, mean_edge(outer.topLeftCorner(count - 2, count - 2), 0));
  const double slowest = speed.maxCoeff() - 20;
  for (double& own : speed) own = std::max(own == no_edge ? typical : own, slowest);
  outer = (outer.rowwise() - speed.transpose() / 2).colwise() - speed / 2;
  const Vector<double> shift = equilibrate(outer, 1);
  for (Index i = 0; i < n; ++i) x[i] += shift[component[i]];
  return x;
}

/// For each state, the weakest edge on its best path from `source`. Edges count relative to the
/// largest of their kind: those from the source, or those between states.
inline Vector<double> bottlenecks(const Graph& graph, Index source) {
  const Index n = graph.rows() - 2;
  Vector<double> width = graph.col(source).head(n);
  if (width.maxCoeff() == no_edge) return width;
  width.array() -= width.maxCoeff();
  const double largest = graph.topLeftCorner(n, n).maxCoeff();
  if (largest == no_edge) return width;
  std::vector<char> done(n, 0);
  for (Index step = 0; step < n; ++step) {
    Index best = -1;
    for (Index i = 0; i < n; ++i) {
      if (done[i] == 0 && (best < 0 || width[i] > width[best])) best = i;
    }
    done[best] = 1;
    const double limit = width[best];
    width = width.array().max((graph.col(best).head(n).array() - largest).min(limit));
  }
  return width;
}

/// The gains, in bits, that are worth a change of units: in the size of A, and in a path.
inline constexpr double smaller = 1.5;
inline constexpr double wider = 6;

/// A cheap proof that no scaling `improves` the graph. None changes the mean of a cycle of one or
/// two edges, and none makes a path wider than the largest edge.
inline bool is_beyond_improvement(const Graph& graph) {
  const Index n = graph.rows() - 2;
  const Graph reversed = graph.transpose();
  const auto a = graph.topLeftCorner(n, n);
  if ((a + reversed.topLeftCorner(n, n)).maxCoeff() / 2 + smaller < a.maxCoeff()) return false;
  const auto is_wide = [](const Vector<double>& widths) {
    return (widths.array() >= -wider || widths.array() == no_edge).all();
  };
  return is_wide(bottlenecks(graph, n)) && is_wide(bottlenecks(reversed, n + 1));
}

/// Whether `scaled` has a clearly smaller A than `graph`, or a clearly better path to or from some
/// state. Otherwise the given units are kept, and with them an orthogonal transformation.
inline bool improves(const Graph& graph, const Graph& scaled) {
  const Index n = graph.rows() - 2;
  const auto widens = [&](const Graph& before, const Graph& after, Index source) {
    return (bottlenecks(after, source).array() > bottlenecks(before, source).array() + wider).any();
  };
  return scaled.topLeftCorner(n, n).maxCoeff() + smaller < graph.topLeftCorner(n, n).maxCoeff() ||
         widens(graph, scaled, n) || widens(graph.transpose(), scaled.transpose(), n + 1);
}

}  // namespace state_scaling

/// The diagonal of a D, of powers of two, for which (D^-1 A D, D^-1 B, C D) is well scaled: all
/// ones if the model is so already. B may have no columns, and C no rows.
template <class Scalar>
Vector<double> state_scales(ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> b,
                            ConstMatrixRef<Scalar> c) {
  using namespace state_scaling;
  const Index n = a.rows();
  if (n < 2) return Vector<double>::Ones(n);
  const auto bits = [](Scalar entry) {
    if (entry == 0.0) return no_edge;
    return std::log2(std::max(std::abs(std::real(entry)), std::abs(std::imag(entry))));
  };
  const double origin = origin_of<Scalar>(a, Matrix<Scalar>());
  Graph graph = Graph::Constant(n + 2, n + 2, no_edge);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) graph(i, j) = bits(i == j ? a(i, j) - origin : a(i, j));
    for (const Scalar entry : b.row(j)) graph(j, n) = std::max(graph(j, n), bits(entry));
    for (const Scalar entry : c.col(j)) graph(n + 1, j) = std::max(graph(n + 1, j), bits(entry));
  }
  if (is_beyond_improvement(graph)) return Vector<double>::Ones(n);
  Vector<double> x = canonical_exponents(graph);
  const double middle = (x.head(n).minCoeff() + x.head(n).maxCoeff()) / 2;
  for (double& exponent : x) exponent = std::clamp(std::round(exponent - middle), -500.0, 500.0);
  if (!improves(graph, rescaled(graph, x))) return Vector<double>::Ones(n);
  return x.head(n).unaryExpr([](double exponent) { return std::exp2(exponent); });
}

POLYCORE_PRECOMPILED_FUNCTION(state_scales);

}  // namespace polycore::detail
