/// The C++ interface of polycore: Sylvester, Lyapunov and Riccati equations on Eigen matrices.
///
/// This header, and the names that solvers/ declares outside `detail`, are the stable interface.
/// So are `Complex`, `Matrix` and `Index`. All else is in `detail`: kernels, which do not check
/// their input and may change.
#pragma once

#include "polycore/solvers/errors.hpp"
#include "polycore/solvers/factored.hpp"
#include "polycore/solvers/linear.hpp"
#include "polycore/solvers/riccati.hpp"
