/// Searches in the graph of a matrix, where `edge(i, j)` says that node j leads to node i.
///
/// The objects keep their storage, so one that is reused on one size allocates only once.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// Marks every node to which a marked one leads.
template <class Edge>
void spread_marks(std::vector<char>& marks, const Edge& edge) {
  const Index n = std::ssize(marks);
  std::vector<Index> found;
  found.reserve(marks.size());
  for (Index i = 0; i < n; ++i) {
    if (marks[i] != 0) found.push_back(i);
  }
  for (Index k = 0; k < std::ssize(found) && std::ssize(found) < n; ++k) {
    for (Index i = 0; i < n; ++i) {
      if (marks[i] != 0 || !edge(i, found[k])) continue;
      marks[i] = 1;
      found.push_back(i);
    }
  }
}

/// Gives as many columns as possible a row of their own, by augmenting paths (Duff, 1981).
class Matching {
 public:
  static constexpr Index none = -1;

  void reserve(Index size) {
    for (auto* list : {&row_of_, &column_of_, &visitor_}) list->reserve(size);
  }

  /// @return Whether every column has a row.
  template <class Edge>
  bool compute(Index rows, Index cols, const Edge& edge) {
    row_of_.assign(cols, none);
    column_of_.assign(rows, none);
    visitor_.assign(rows, none);
    for (Index k = 0; k < std::min(rows, cols); ++k) {
      if (edge(k, k)) row_of_[k] = column_of_[k] = k;
    }
    bool complete = true;
    for (Index j = 0; j < cols; ++j) complete &= row_of_[j] != none || augment(j, j, edge);
    return complete;
  }

  [[nodiscard]] Index row_of(Index column) const { return row_of_[column]; }

 private:
  template <class Edge>
  bool augment(Index j, Index root, const Edge& edge) {  // NOLINT(misc-no-recursion)
    for (const bool displaces : {false, true}) {
      for (Index i = 0; i < std::ssize(column_of_); ++i) {
        if ((column_of_[i] != none) != displaces || visitor_[i] == root || !edge(i, j)) continue;
        visitor_[i] = root;
        if (displaces && !augment(column_of_[i], root, edge)) continue;
        column_of_[i] = j;
        row_of_[j] = i;
        return true;
      }
    }
    return false;
  }

  std::vector<Index> row_of_, column_of_, visitor_;
};

/// The strongly connected components (Tarjan, 1972), each listed after all that it leads to.
class StrongComponents {
 public:
  void reserve(Index size) {
    for (auto* list : {&nodes_, &ends_, &stack_, &low_}) list->reserve(size);
  }

  template <class Edge>
  void compute(Index n, const Edge& edge) {
    nodes_.clear();
    ends_.clear();
    low_.assign(n, unseen);
    for (Index j = 0; j < n; ++j) {
      if (low_[j] == unseen) visit(j, edge);
    }
  }

  /// Component by component, and ascending within each.
  [[nodiscard]] const std::vector<Index>& nodes() const { return nodes_; }
  /// Where each component ends in that list.
  [[nodiscard]] const std::vector<Index>& ends() const { return ends_; }

 private:
  static constexpr Index unseen = -1;

  template <class Edge>
  void visit(Index j, const Edge& edge) {  // NOLINT(misc-no-recursion)
    const Index n = std::ssize(low_);
    const Index depth = low_[j] = std::ssize(stack_);
    stack_.push_back(j);
    for (Index i = 0; i < n; ++i) {
      if (!edge(i, j)) continue;
      if (low_[i] == unseen) visit(i, edge);
      low_[j] = std::min(low_[j], low_[i]);
    }
    if (low_[j] < depth) return;
    std::sort(stack_.begin() + depth, stack_.end());
    for (Index k = depth; k < std::ssize(stack_); ++k) {
      nodes_.push_back(stack_[k]);
      low_[stack_[k]] = n;
    }
    stack_.resize(depth);
    ends_.push_back(std::ssize(nodes_));
  }

  std::vector<Index> nodes_, ends_, stack_;
  std::vector<Index> low_;  ///< The lowest place in the stack that a node leads to; n once listed.
};

}  // namespace polycore::detail
