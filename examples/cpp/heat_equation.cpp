// The heat equation u_t = u_xx + u_yy on [0, 1] x [0, 2], with u = 0 on the boundary.
//
// On a grid, U' = Dx U + U Dy. A Crank-Nicolson step of length h takes U to 2 V - U, where
//
//     (I/2 - h/2 Dx) V + V (I/2 - h/2 Dy) = U
//
// is a Sylvester equation whose coefficients never change. The program refines the grid, and
// fails unless the distance to the exact solution falls as the square of the spacing.
#include <polycore/polycore.hpp>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <numbers>

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using std::numbers::pi;

constexpr double end_time = 0.05;

/// I/2 - h/2 D, where D takes second differences at the inner points of an axis.
MatrixXd half_step(Index points, double spacing, double h) {
  const double weight = h / (2 * spacing * spacing);
  MatrixXd matrix = (0.5 + 2 * weight) * MatrixXd::Identity(points, points);
  matrix.diagonal(1).setConstant(-weight);
  matrix.diagonal(-1).setConstant(-weight);
  return matrix;
}

/// Two modes, each of which decays at its own rate.
MatrixXd exact_solution(Index rows, Index cols, double spacing, double time) {
  return MatrixXd::NullaryExpr(rows, cols, [=](Index i, Index j) {
    const double x = static_cast<double>(i + 1) * spacing;
    const double y = static_cast<double>(j + 1) * spacing;
    const auto mode = [=](double kx, double ky) {
      return std::exp(-(kx * kx + ky * ky) * time) * std::sin(kx * x) * std::sin(ky * y);
    };
    return mode(pi, pi / 2) + 0.5 * mode(2 * pi, 3 * pi / 2);
  });
}

/// The largest error at the end, with this many cells per unit length and as many time steps.
double simulate(int cells) {
  const double spacing = 1.0 / cells;
  const double h = end_time / cells;
  const Index rows = cells - 1;
  const Index cols = 2 * cells - 1;

  auto equation =
      polycore::factor_sylvester(half_step(rows, spacing, h), half_step(cols, spacing, h));
  MatrixXd u = exact_solution(rows, cols, spacing, 0);
  MatrixXd v(rows, cols);
  for (int step = 0; step < cells; ++step) {  // nothing in this loop allocates
    equation.solve(u, v);
    u = 2 * v - u;
  }
  return (u - exact_solution(rows, cols, spacing, end_time)).cwiseAbs().maxCoeff();
}

}  // namespace

int main() try {
  bool second_order = true;
  double previous = simulate(8);
  for (const int cells : {16, 32, 64}) {
    const double error = simulate(cells);
    const double order = std::log2(previous / error);
    std::printf("%2d x %3d cells: error %.2e, order %.2f\n", cells, 2 * cells, error, order);
    second_order = second_order && std::abs(order - 2) < 0.1;
    previous = error;
  }
  return second_order ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return EXIT_FAILURE;
}
