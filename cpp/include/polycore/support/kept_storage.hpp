/// Storage that a thread keeps from one call to the next. For a small problem, fresh memory costs a
/// tenth of the time or more.
#pragma once

#include <array>
#include <memory>
#include <utility>

#include "polycore/support/tuning.hpp"

namespace polycore::detail {

/// Returns `use(storage)`, for the `Storage` of this thread's last call if that had the same shape,
/// and else for a new one. An exception leaves nothing half built behind.
template <class Storage, class Use>
auto with_kept_storage(std::array<Index, 2> shape, const Use& use) {
  thread_local std::pair<std::array<Index, 2>, std::unique_ptr<Storage>> kept;
  std::unique_ptr<Storage> storage = std::move(kept.second);
  if (!storage || kept.first != shape) storage = std::make_unique<Storage>();
  auto result = use(*storage);
  if (shape[0] <= tuning.kept_storage_to && shape[1] <= tuning.kept_storage_to)
    kept = {shape, std::move(storage)};
  return result;
}

}  // namespace polycore::detail
