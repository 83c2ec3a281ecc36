/// Units for the equations, states, inputs and outputs of a standard or descriptor model.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "polycore/reductions/scaling/balance.hpp"
#include "polycore/reductions/scaling/state_scaling.hpp"

namespace polycore::detail {

/// E x' = A x + B u, y = C x + D u. An empty E is the identity.
template <class Scalar>
struct Model {
  Matrix<Scalar> a, b, c, d, e;
};

/// Powers of two: the equations are multiplied by `rows`, and the state is x / `cols`.
struct ModelScales {
  Vector<double> rows, cols;
};

/// Entries that span no more bits than this are left in their units.
inline constexpr int wild_spread = 16;

/// What to divide the columns by to level them: powers of two, or ones unless they differ wildly.
template <class Scalar>
Vector<double> column_units(ConstMatrixRef<Scalar> a) {
  const int largest = exponent_of(largest_part<Scalar>(a));
  Vector<double> units(a.cols());
  bool is_wild = false;
  for (Index j = 0; j < a.cols(); ++j) {
    const int own = exponent_of(largest_part<Scalar>(a.col(j)));
    const int shift = own == zero_exponent ? 0 : std::max(own - largest, -1000);
    units[j] = times_power_of_two(1.0, shift);
    is_wild |= shift < -wild_spread;
  }
  if (!is_wild) units.setOnes();
  return units;
}

/// Brings the logarithms of the nonzero entries nearest to each other, by least squares (Ward,
/// 1981), so the scaled model does not depend on the units. The pencil may be rectangular.
///
/// That fit would also lift rounding errors into significance. So it is taken only if it removes
/// most of the spread, which it cannot do where tiny entries stand among large ones.
template <class Scalar>
ModelScales descriptor_scales(const Model<Scalar>& model) {
  const Index rows = model.a.rows();
  const Index cols = model.a.cols();
  // The unknowns: equations, states, inputs, outputs, a constant for E, and one that stays zero.
  const Index inputs = rows + cols;
  const Index outputs = inputs + model.b.cols();
  const Index of_e = outputs + model.c.rows();
  const Index fixed = of_e + 1;
  struct Entry {
    std::array<Index, 3> unknowns;
    double bits;
  };
  std::vector<Entry> entries;
  const auto spread = [&](std::size_t first) {
    double least = infinity;
    double greatest = -infinity;
    for (std::size_t k = first; k < entries.size(); ++k) {
      least = std::min(least, entries[k].bits);
      greatest = std::max(greatest, entries[k].bits);
    }
    return greatest - least;
  };
  const auto collect = [&](const Matrix<Scalar>& matrix, Index top, Index left, Index constant) {
    const std::size_t first = entries.size();
    for (Index j = 0; j < matrix.cols(); ++j) {
      for (Index i = 0; i < matrix.rows(); ++i) {
        if (matrix(i, j) == 0.0) continue;
        entries.push_back({{top + i, left + j, constant}, std::log2(std::abs(matrix(i, j)))});
      }
    }
    return spread(first);
  };
  const double origin = origin_of<Scalar>(model.a, model.e);
  const double before = std::max(
      {collect(model.a - origin * model.e, 0, rows, fixed), collect(model.e, 0, rows, of_e),
       collect(model.b, 0, inputs, fixed), collect(model.c, outputs, rows, fixed)});
  ModelScales scales{Vector<double>::Ones(rows), Vector<double>::Ones(cols)};
  if (before <= wild_spread) return scales;

  Matrix<double> gram = state_scaling::gauge * Matrix<double>::Identity(fixed + 1, fixed + 1);
  Vector<double> x = Vector<double>::Zero(fixed + 1);
  for (const Entry& entry : entries) {
    for (const Index j : entry.unknowns) {
      x[j] -= entry.bits;
      for (const Index i : entry.unknowns) gram(i, j) += 1;
    }
  }
  if (lapack::call_with_info(lapack::dposv, 'L', fixed, 1, gram, x.data(), fixed) != 0)
    return scales;
  x[fixed] = 0;
  for (Entry& entry : entries) {
    for (const Index k : entry.unknowns) entry.bits += x[k];
  }
  if (spread(0) > before / 2) return scales;
  const auto centre = [&](Index first, Vector<double>& powers) {
    const double mean = x.segment(first, powers.size()).mean();
    for (Index k = 0; k < powers.size(); ++k)
      powers[k] = std::exp2(std::clamp(std::round(x[first + k] - mean), -500.0, 500.0));
  };
  centre(0, scales.rows);
  centre(rows, scales.cols);
  return scales;
}

POLYCORE_PRECOMPILED_FUNCTION(descriptor_scales);

/// Rescales the equations and the states, which leaves the transfer matrix as it is.
template <class Scalar>
ModelScales balance_model(Model<Scalar>& model) {
  const bool is_standard = model.e.size() == 0;
  ModelScales scales;
  if (is_standard) {
    scales.cols = state_scales<Scalar>(model.a, model.b, model.c);
    scales.rows = scales.cols.cwiseInverse();
  } else {
    scales = descriptor_scales(model);
    scale_entries<Scalar>(model.e, scales.rows, scales.cols, 0);
  }
  scale_entries<Scalar>(model.a, scales.rows, scales.cols, 0);
  if (ModelScales more;
      !is_standard && balance_pencil<Scalar>(model.e, model.a, more.rows, more.cols)) {
    scales.rows.array() *= more.rows.array();
    scales.cols.array() *= more.cols.array();
  }
  scale_entries<Scalar>(model.b, scales.rows, Vector<double>::Ones(model.b.cols()), 0);
  scale_entries<Scalar>(model.c, Vector<double>::Ones(model.c.rows()), scales.cols, 0);
  return scales;
}

POLYCORE_PRECOMPILED_FUNCTION(balance_model);

}  // namespace polycore::detail
