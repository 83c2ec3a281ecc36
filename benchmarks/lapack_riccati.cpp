// Continuous Riccati equations by Laub's method: an ordered `gees` of the Hamiltonian matrix and
// one `gesv`, with workspace allocated once. G = B R^-1 B^T is given, and nothing is balanced or
// refined.
#include <cstddef>
#include <vector>

extern "C" {
using P = const void*;
using Select = int (*)(const double*, const double*);
void scipy_dgees_(P, P, Select, P, P, P, P, P, P, P, P, P, P, P, P, std::size_t, std::size_t);
void scipy_dgesv_(P, P, P, P, P, P, P, P);
}

extern "C" int riccati(int count, int n, const double* a, const double* g, const double* q,
                       double* x) {
  const int order = 2 * n;
  const int size = 64 * order;
  const auto half = static_cast<std::size_t>(n);
  const std::size_t rows = 2 * half;
  std::vector<double> h(rows * rows), z(h), top(half * half), values(2 * rows), work(size);
  std::vector<int> integers(rows);
  const Select stable = [](const double* real, const double*) { return *real < 0 ? 1 : 0; };
  for (int k = 0; k < count;
       ++k, a += half * half, g += half * half, q += half * half, x += half * half) {
    for (std::size_t j = 0; j < half; ++j) {
      for (std::size_t i = 0; i < half; ++i) {
        h[i + j * rows] = a[i + j * half];
        h[half + j + (half + i) * rows] = -a[i + j * half];
        h[i + (half + j) * rows] = -g[i + j * half];
        h[half + i + j * rows] = -q[i + j * half];
      }
    }
    int selected = 0;
    int info = 0;
    scipy_dgees_("V", "S", stable, &order, h.data(), &order, &selected, values.data(),
                 &values[rows], z.data(), &order, work.data(), &size, integers.data(), &info, 1, 1);
    if (info != 0 || selected != n) return 1;
    for (std::size_t j = 0; j < half; ++j) {
      for (std::size_t i = 0; i < half; ++i) {
        top[i + j * half] = z[j + i * rows];
        x[i + j * half] = z[half + j + i * rows];
      }
    }
    scipy_dgesv_(&n, &n, top.data(), &n, integers.data(), x, &n, &info);
    if (info != 0) return 1;
  }
  return 0;
}
