/// Every size at which one method hands over to another, and every limit on an iteration.
///
/// The crossovers were measured with the AVX2 kernels and OpenBLAS, on a Skylake Xeon with 1 MiB of
/// second-level cache for each core. To measure them on another processor, keep it idle and run
///
///     make crossovers
///
/// For each one, that times both methods from half to twice its value, and prints their ratio. The
/// best value is where the ratio passes one. Either method is correct on both sides.
#pragma once

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// A name that ends in `_from` is the least order at which a method is used, and one that ends in
/// `_to` is the greatest. The bindings list the fields by name, in bindings/tuning.cpp.
struct Tuning {
  // The Hessenberg and Schur forms.

  /// Our real Hessenberg reduction, in place of LAPACK's. It writes to all of A in each step, which
  /// stops paying far beyond the last cache.
  Index own_hessenberg_to = 2500;
  /// Its finished rows wait for a panel of reflectors.
  Index hessenberg_panels_from = 400;
  /// Its steps go in two halves, of which a second thread may take one.
  Index hessenberg_halves_from = 201;
  /// Its basis is formed two reflectors at a time, and not by LAPACK's blocks.
  Index unblocked_basis_to = 340;
  /// The QR iteration deflates early.
  Index deflating_qr_from = 110;
  /// Reordering a deflation window costs less than the sweeps that it saves.
  Index reordered_windows_from = 400;
  /// A Hermitian matrix goes to LAPACK's divide-and-conquer solver.
  Index hermitian_solver_from = 48;

  // The QZ form.

  /// Our reductions of a pencil, in place of LAPACK's.
  Index own_qz_to = 1400;
  /// Matrix products make the second matrix triangular, in place of rotations.
  Index qz_panels_from = 100;
  /// The QZ iteration deflates early.
  Index deflating_qz_from = 120;
  /// LAPACK's blocked routines for a pencil, in place of its unblocked ones.
  Index blocked_lapack_qz_from = 96;

  // One Sylvester equation.

  /// A coefficient that serves many right sides gets a Schur form, which makes its sweeps faster.
  Index reused_schur_form_from = 48;
  /// A Hessenberg basis stays as reflectors, if X has at most a third as many columns as rows.
  Index narrow_factored_basis_from = 128;
  /// The same, if X has no more columns than rows.
  Index factored_basis_from = 800;
  /// The far rows of a shifted Hessenberg system meet several steps at once. At least 17.
  Index delayed_rows_from = 40;
  /// Half of a Hermitian solution is mirrored.
  Index mirrored_solution_from = 28;
  /// A second thread reduces the other side. From twice this order, it helps with a single side.
  Index parallel_reductions_from = 160;
  /// One half of the columns is transformed while the other is swept. At least 5.
  Index streamed_sweep_from = 240;
  /// A discrete equation tries Smith's doubling, which takes more flops than the Schur form.
  Index smith_doubling_from = 6;
  Index smith_doubling_to = 1200;
  /// A real operator that serves many right sides is inverted. This counts unknowns.
  Index inverse_unknowns_to = 81;
  /// A product is halved for a second thread. This counts multiply-adds.
  Index halved_product_from = 7'000'000;

  // Batches, with one problem in each SIMD lane. Past these orders a pack outgrows the cache.

  Index real_lanes_to = 32;
  Index complex_lanes_to = 48;
  Index pencil_lanes_to = 24;
  Index riccati_lanes_to = 20;
  /// A batch of under four packs, in which idle lanes cost too much.
  Index short_batch_lanes_to = 16;
  /// Real lanes use elimination on the Kronecker matrix, and no reduction.
  Index lane_elimination_to = 3;

  // Calls without batch axes, whose fixed costs matter.

  /// A Sylvester equation on plain arrays skips the checks in Python.
  Index plain_sylvester_to = 24;
  /// So does a factored one, which has nothing for a second thread at these orders.
  Index plain_factored_to = 160;
  /// So does a pole placement, which also keeps its workspace.
  Index plain_placement_to = 32;
  /// A thread keeps the storage of its last equation.
  Index kept_storage_to = 256;

  // Products of real polynomial matrices use GEMM if they reach both of these.

  /// The lesser of the inner dimension and the number of columns.
  Index gemm_convolution_from = 6;
  /// The multiply-adds in one product of coefficients.
  Index gemm_convolution_work_from = 300;

  // Limits on iterations.

  /// QR or QZ sweeps without a deflation, before LAPACK takes over. Exceptional shifts come every
  /// ten sweeps, and one or two have always been enough.
  Index stalled_sweeps = 60;
  /// Deflation windows in a row that deflate nothing, before the plain iteration takes over.
  Index fruitless_windows = 6;
  /// LAPACK's iterations take no limit, so this many of those that are tried on one problem count
  /// as failed. With one, a reduction takes its last resort; with two, it does not converge.
  Index failing_lapack_iterations = 0;
  /// Steps of iterative refinement. Each gains as many digits as the first solve had.
  Index refinement_steps = 4;
  /// Newton steps on a Riccati equation. Far from the solution, each only halves the error.
  Index newton_steps = 20;
  /// The same in the lanes and after doubling, which leave a slow problem to the careful solver.
  Index lane_newton_steps = 3;
  /// The same for a loop with poles on the boundary. For k of them in a chain, k steps gain a bit.
  Index marginal_newton_steps = 400;
  /// Steps of doubling, which reach a spectral radius of 1 - 2e-5. Nearer the boundary, rounding
  /// may decide the stability. Zero turns doubling off.
  Index doubling_steps = 18;

  // These two crossovers size arrays, so they need a new build to be measured.

  /// A real pencil is reduced by reflectors, with its two matrices interleaved.
  static constexpr Index small_pencil_to = 24;
  /// One real equation is solved by elimination on its Kronecker matrix.
  static constexpr Index elimination_to = 4;
};

/// Only tests and measurements write to this, and never while a kernel runs.
inline constinit Tuning tuning;

}  // namespace polycore::detail
