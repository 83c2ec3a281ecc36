/// How far rounding errors can move a controllability staircase.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/reductions/staircase/controllability.hpp"
#include "polycore/support/probe.hpp"

namespace polycore::detail {

/// Estimates the change of the basis, and the relative change of the links between the stairs, for
/// a unit change of A and B (Carpraux, Godunov and Kuznetsov, 1996). About 2 n^3 / 3 flops.
///
/// A random change Delta is undone to first order by the similarity I + X for which
/// Delta + A X - X A is zero below the links, and each stair of X follows from those before it. The
/// links multiply to a determinant that vanishes if a mode is hidden. So if the result is well
/// under the reciprocal of the tolerance, no mode of the controllable part is.
template <class Scalar>
double staircase_sensitivity(const Realization<Scalar>& form, const std::vector<Index>& sizes) {
  constexpr Index panel = 32;
  Index order = 0;
  for (const Index size : sizes) order += size;
  Matrix<Scalar> x = Matrix<Scalar>::Zero(order, order);
  Matrix<Scalar> change(order, form.b.cols());
  Matrix<Scalar> inverse;
  Matrix<Scalar> spare;
  ProbeSequence probe;
  double largest = 0;
  Index top = 0;
  Index width = form.b.cols();
  for (const Index size : sizes) {
    const Index rows = order - top;
    const Index left = top == 0 ? 0 : top - width;
    auto side = change.topLeftCorner(rows, width);
    for (Index j = 0; j < width; ++j) {
      for (Index i = 0; i < rows; ++i)
        side(i, j) = probe() * (top == 0 ? form.b_norm : form.a_norm);
    }
    if (top > 0) {
      add_product<Scalar>(-1, x.bottomLeftCorner(rows, top), form.a.block(0, left, top, width),
                          side);
      for (Index i = top; i < order; i += panel) {
        const Index height = std::min(panel, order - i);
        const Index first = std::max(top, i - 2 * size);  // A is zero before it.
        add_product<Scalar>(1, form.a.block(i, first, height, order - first),
                            x.block(first, left, order - first, width),
                            side.middleRows(i - top, height));
      }
    }
    inverse = (top == 0 ? form.b : form.a).block(top, left, size, width).adjoint();
    make_dual_basis(inverse, spare);
    auto stair = x.block(top, top, rows, size);
    multiply<Scalar>(Op::plain, side, Op::plain, inverse, stair);
    const double norm = stair.norm();
    if (!(norm < 1 / (epsilon * epsilon))) return infinity;
    largest = std::max(largest, norm);
    stair.topRows(size).setZero();
    top += size;
    width = size;
  }
  return largest;
}

}  // namespace polycore::detail
