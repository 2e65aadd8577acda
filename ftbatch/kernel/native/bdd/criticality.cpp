#include "bdd/criticality.hpp"

#include <algorithm>

#include "bdd/branch_pairs.hpp"
#include "sets/module_sets.hpp"

namespace ftbatch {
namespace {

// Each derived function gets a forest of its own, so memory is that of the largest and not of all.
class Work {
 public:
  Work(const Diagram& f, const Points& points, const Limits& limits)
      : levels(f.levels()), points_(points), limits_(limits), deadline_(limits.seconds) {
    points.check(levels);
  }

  void in_forest(const std::function<void(Forest&)>& work) const {
    if (deadline_.passed()) throw TimeOut();
    with_stack_for(levels, [&] {
      Forest forest({deadline_.left(), limits_.bytes});
      work(forest);
    });
  }

  void probability(Forest& forest, Ref root, Grid& result, size_t column) const {
    const std::vector<Ref> vertices = forest.beneath(root);
    Array<double> below(forest.size(), 0.0, forest.meter());
    below[1] = 1;
    for (size_t point = 0; point < points_.count(); ++point) {
      if (deadline_.passed()) throw TimeOut();
      const double *q = points_.failed[point].data(), *p = points_.working[point].data();
      for (Ref f : vertices) {
        const Vertex v = forest[f];
        below[f] = q[v.level] * below[v.high] + p[v.level] * below[v.low];
      }
      result[point][column] = below[root];
    }
  }

  Limits limits_left(size_t bytes_held) const {
    return {deadline_.left(), limits_.bytes - std::min(bytes_held, limits_.bytes)};
  }

  const uint32_t levels;

 private:
  const Points& points_;
  Limits limits_;
  Deadline deadline_;
};

// The BDD that is true where some set of a family that has the given level is, that level aside.
Ref union_of(Forest& forest, const Diagram& family, uint32_t with) {
  Array<Ref> made(family.high.size(), 0, forest.meter());
  made[1] = 1;
  std::vector<bool> needed(family.high.size(), false);
  std::vector<uint32_t> level_of(family.high.size(), family.levels());
  family.upward([&](uint32_t node, uint32_t level) { level_of[node] = level; });
  // Above that level only the branches that lead to it count, and on it only the high ones.
  const auto counts = [&](uint32_t child, uint32_t level) { return level > with || level_of[child] <= with; };
  needed[family.root] = level_of[family.root] <= with;
  for (uint32_t node = family.root; node > 1; --node) {
    if (!needed[node]) continue;
    const uint32_t level = level_of[node], high = family.high[node], low = family.low[node];
    if (level == with || counts(high, level)) needed[high] = true;
    if (counts(low, level)) needed[low] = true;
  }
  family.upward([&](uint32_t node, uint32_t level) {
    if (!needed[node]) return;
    const auto branch = [&](uint32_t child) { return counts(child, level) ? made[child] : 0; };
    const Ref low = branch(family.low[node]);
    made[node] = level == with ? made[family.high[node]]
                               : forest.bdd(level, forest.apply(Tag::Or, branch(family.high[node]), low), low);
  });
  return needed[family.root] ? made[family.root] : 0;
}

}  // namespace

Grid joint_criticalities(const Diagram& f, const Points& points, const Grid& rates, const Limits& limits) {
  const Work work(f, points, limits);
  points.check(rates, work.levels);
  Grid result = points.zeros(work.levels);
  for (uint32_t a = 0; a < work.levels; ++a) {
    Diagram critical;
    work.in_forest([&](Forest& forest) {
      const Ref root = forest.load(f), failed = forest.cofactor(root, a, true);
      critical = forest.extract(forest.apply(Tag::AndNot, failed, forest.cofactor(root, a, false)), work.levels);
    });
    // The probability wanted is that b's failure makes a critical.
    const BranchPairs pairs(critical, std::vector<uint32_t>(work.levels, kBothForms), work.limits_left(0));
    const Grid joint = pairs.criticalities(points, work.limits_left(pairs.bytes())).first;
    for (size_t point = 0; point < points.count(); ++point)
      for (uint32_t b = 0; b < work.levels; ++b) result[point][a] += joint[point][b] * rates[point][b];
  }
  return result;
}

Grid set_criticalities(const Diagram& f, const std::vector<std::vector<uint32_t>>& sets, const Points& points,
                       const Limits& limits) {
  const Work work(f, points, limits);
  Grid result = points.zeros(sets.size());
  for (size_t index = 0; index < sets.size(); ++index) {
    work.in_forest([&](Forest& forest) {
      std::vector<Mode> modes(work.levels, Mode::Plain);
      for (uint32_t level : sets[index]) modes.at(level) = Mode::Failed;
      Ref works = 1;
      for (uint32_t repaired : sets[index]) {
        modes[repaired] = Mode::Working;
        works = forest.apply(Tag::AndNot, works, forest.load(f, modes));
        modes[repaired] = Mode::Failed;
      }
      work.probability(forest, works, result, index);
    });
  }
  return result;
}

Grid cut_set_unions(const Diagram& f, const std::vector<Mode>& modes, const Points& points, const Limits& limits) {
  const Work work(f, points, limits);
  const Diagram family = minimal_sets(f, modes, false, true, limits);
  Grid result = points.zeros(work.levels);
  for (uint32_t level = 0; level < work.levels; ++level)
    work.in_forest([&](Forest& forest) { work.probability(forest, union_of(forest, family, level), result, level); });
  return result;
}

}  // namespace ftbatch
