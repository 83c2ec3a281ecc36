/// The reflectors of recent sweeps, which a basis has yet to meet.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "polycore/reductions/elementary/lagging_basis.hpp"
#include "polycore/reductions/elementary/reflector_chain.hpp"

namespace polycore::detail {

template <class Scalar>
class PendingChains {
 public:
  using Chain = ReflectorChain<Scalar>;
  using Link = typename Chain::Link;

  /// How many sweeps the basis may fall behind.
  static constexpr std::size_t capacity = 16;

  /// Starts on a basis of this order.
  void reset(Index order) {
    order_ = static_cast<std::size_t>(order);
    links_.resize(capacity * order_);
    count_ = 0;
  }

  [[nodiscard]] bool is_full() const { return count_ == capacity; }

  /// Adds a sweep from row `first` to row `last`. @return Its links, with a place for each row.
  Link* add(Index first, Index last) {
    spans_[count_] = {first, last};
    return &links_[count_++ * order_];
  }

  /// Applies the chains and forgets them: all to one strip, while it is in cache.
  void apply_to(LaggingBasis<Scalar> basis) {
    if (count_ == 0) return;
    basis.update(&reflect, std::span<const Link>(links_.data(), count_ * order_),
                 std::span<const Span>(spans_.data(), count_));
    count_ = 0;
  }

 private:
  struct Span {
    Index first, last;
  };

  static void reflect(PaddedMatrix<Scalar>& basis, std::span<const Link> links,
                      std::span<const Span> spans) {
    const Index n = basis.rows();
    for (Index top = 0; top < n; top += Chain::strip) {
      const Index bottom = std::min(top + Chain::strip, simd::round_up(n, Chain::lanes));
      for (Index k = 0; k < std::ssize(spans); ++k) {
        const auto [first, last] = spans[k];
        Chain{&links[k * n + first], first, last}.reflect_columns(basis, top, bottom);
      }
    }
  }

  std::vector<Link> links_;
  std::array<Span, capacity> spans_{};
  std::size_t order_ = 0, count_ = 0;
};

}  // namespace polycore::detail
