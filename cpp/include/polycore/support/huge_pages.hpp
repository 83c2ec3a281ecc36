/// Huge pages for large matrices.
///
/// With pages of 4 KiB, each column of such a matrix costs a fault when it is first written, and an
/// entry of the TLB whenever a row is read.
#pragma once

#include <cstddef>
#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// Advice for memory that is not yet written. The system may ignore it.
template <class Item>
void prefer_huge_pages([[maybe_unused]] Item* items, [[maybe_unused]] std::size_t count) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = std::size_t{1} << 21;
  const std::size_t bytes = count * sizeof(Item);
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(items) % page;
  if (bytes < skipped + page) return;
  madvise(reinterpret_cast<std::byte*>(items) + skipped, (bytes - skipped) / page * page,
          MADV_HUGEPAGE);
#endif
}

/// `Matrix::resize`, with that advice.
template <class Scalar>
Matrix<Scalar>& resized(Matrix<Scalar>& a, Index rows, Index cols) {
  const bool fresh = a.size() != rows * cols;
  // If Eigen fails to allocate, it keeps the pointer that it has just freed.
  if (fresh) a.resize(0, 0);
  a.resize(rows, cols);
  if (fresh) prefer_huge_pages(a.data(), static_cast<std::size_t>(a.size()));
  return a;
}

}  // namespace polycore::detail
