// Each variable's criticalities, F = P(f1 and not f0) and R = P(f0 and not f1), at many points.
//
// Each is a sum over the nodes of the variable's level: the probability of reaching the node, times that of one of its
// branches holding and the other not. Where a variable has one form alone, one branch implies the other, and that is a
// difference. Elsewhere the two branches are followed down together, as a pair. The pairs are found once, breadth first
// as in apply. No BDD is made of them, so one pair serves both F and R.
#pragma once

#include "bdd/diagram.hpp"
#include "bdd/lanes.hpp"
#include "bdd/points.hpp"
#include "support/deadline.hpp"

namespace ftbatch {

class BranchPairs {
 public:
  // `forms` are by level. The diagram must outlive this.
  BranchPairs(const Diagram& diagram, std::vector<uint32_t> forms, const Limits& limits);
  BranchPairs(const BranchPairs&) = delete;

  std::pair<Grid, Grid> criticalities(const Points& points, const Limits& limits) const;
  size_t bytes() const { return meter_.used; }

 private:
  void find_pairs(const Deadline& deadline);
  void put_children_first();

  const Diagram& diagram_;
  std::vector<uint32_t> forms_;
  Meter meter_;
  // After the terminals, for each level from the bottom: a probe for each of the diagram's nodes, whose children are
  // what that node needs to know, and then the level's pairs.
  Growing<Slots> steps_;
  std::vector<uint32_t> pair_counts_;  // by level
  uint32_t slot_count_ = 0;
};

}  // namespace ftbatch
