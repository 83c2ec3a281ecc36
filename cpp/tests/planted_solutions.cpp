// The library without Python: planted solutions, through the solver object and the system's LAPACK.
#include <cstdio>

#include "polycore/equations/sylvester.hpp"

namespace {

using namespace polycore;

bool recovers(Method method, bool generalized, Index m, Index n) {
  using Real = Matrix<double>;
  SylvesterSolver<double> solver(Form::continuous);
  solver.left[0] = Real::Random(m, m);
  solver.right[0] = Real::Random(n, n);
  const Real planted = Real::Random(m, n);
  Real q = solver.left[0] * planted + planted * solver.right[0];
  if (generalized) {
    solver.left[1] = Real::Random(m, m);
    solver.right[1] = Real::Random(n, n);
    q = solver.left[0] * planted * solver.right[1] + solver.left[1] * planted * solver.right[0];
  }
  SylvesterWorkspace<double> work;
  Real x(m, n);
  return solver.reduce(choose_plan(method, {m}, {n})).solved() &&
         solver.solve(q, x, work).status == Status::ok && x.isApprox(planted, 1e-8);
}

}  // namespace

int main() {
  int passed = 0;
  int failed = 0;
  for (const Method method : {Method::hessenberg_schur, Method::bartels_stewart}) {
    for (const bool generalized : {false, true}) {
      for (const Index m : {1, 2, 7, 33, 140}) {
        for (const Index n : {1, 3, 40}) ++(recovers(method, generalized, m, n) ? passed : failed);
      }
    }
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed;
}
