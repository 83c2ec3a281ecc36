// Every family of kernels, chiefly for AddressSanitizer and UndefinedBehaviorSanitizer.
#include "kernels.hpp"

int main() {
  using namespace polycore::detail::tests;
  check_sylvester_kernels();
  check_other_equations();
  check_reductions();
  check_staircases();
  check_polynomials();
  check_control();
  return summarize();
}
