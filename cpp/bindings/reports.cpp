// The vocabulary of reports, and their wording.
#include "binding.hpp"
#include "polycore/support/messages.hpp"

namespace polycore::detail::bindings {
namespace {

std::string describe_report(int cause, const std::string& operand, int pencil, double condition,
                            Complex eigenvalue, int equation, bool discrete, bool has_e) {
  const Report report{.cause = static_cast<Cause>(cause),
                      .pencil = pencil,
                      .condition = condition,
                      .eigenvalue = eigenvalue};
  return describe(report, {static_cast<Equation>(equation), discrete, has_e}, operand,
                  python_dialect);
}

POLYCORE_SUBMODULE(reports) {
  export_enum<Status>(module, "Status",
                      {{"OK", Status::ok},
                       {"INACCURATE", Status::inaccurate},
                       {"BAD_INPUT", Status::bad_input},
                       {"SINGULAR", Status::singular},
                       {"NO_SOLUTION", Status::no_solution},
                       {"NO_CONVERGENCE", Status::no_convergence}});
  export_enum<Cause>(module, "Cause",
                     {{"NONE", Cause::none},
                      {"ILL_CONDITIONED", Cause::ill_conditioned},
                      {"BARELY_STABLE", Cause::barely_stable},
                      {"NEAR_POLE", Cause::near_pole},
                      {"POLES_MISSED", Cause::poles_missed},
                      {"NEARLY_UNCONTROLLABLE", Cause::nearly_uncontrollable},
                      {"NON_FINITE", Cause::non_finite},
                      {"NOT_TRIANGULAR", Cause::not_triangular},
                      {"NOT_HERMITIAN", Cause::not_hermitian},
                      {"SINGULAR_OPERAND", Cause::singular_operand},
                      {"UNPAIRED_POLE", Cause::unpaired_pole},
                      {"SEVERAL_INPUTS", Cause::several_inputs},
                      {"SINGULAR_OPERATOR", Cause::singular_operator},
                      {"SHARED_EIGENVALUE", Cause::shared_eigenvalue},
                      {"SINGULAR_PENCIL", Cause::singular_pencil},
                      {"AT_POLE", Cause::at_pole},
                      {"UNSTABLE", Cause::unstable},
                      {"NOT_STABILIZABLE", Cause::not_stabilizable},
                      {"BOUNDARY_EIGENVALUE", Cause::boundary_eigenvalue},
                      {"NO_FEEDBACK", Cause::no_feedback},
                      {"NO_GAIN", Cause::no_gain},
                      {"INSEPARABLE_EIGENVALUES", Cause::inseparable_eigenvalues},
                      {"OVERFLOW", Cause::overflow},
                      {"NO_CONVERGENCE", Cause::no_convergence}});
  export_enum<Equation>(module, "Equation",
                        {{"NONE", Equation::none},
                         {"SYLVESTER", Equation::sylvester},
                         {"GENERALIZED_SYLVESTER", Equation::generalized_sylvester},
                         {"COUPLED_SYLVESTER", Equation::coupled_sylvester},
                         {"LYAPUNOV", Equation::lyapunov},
                         {"RICCATI", Equation::riccati}});
  module.def("status_of",
             [](int cause) { return static_cast<int>(status_of(static_cast<Cause>(cause))); });
  module.def("describe", describe_report);
  module.def("format_number", [](Complex value) { return format_number(value, python_dialect); });
  module.attr("acceptable_error") = acceptable_error;
}

}  // namespace
}  // namespace polycore::detail::bindings
