#include "bdd/branch_pairs.hpp"

#include "bdd/requests.hpp"
#include "sets/module_sets.hpp"

namespace ftbatch {
namespace {

// A pair's terminals say which of its two functions holds without the other.
enum Terminal : uint32_t { kNeither, kFirst, kSecond, kTerminals };

constexpr size_t kMostSteps = size_t{1} << 31;
constexpr size_t kAhead = 8;  // how far prefetching runs ahead

// The probabilities that a pair's first function holds and its second does not, and the reverse.
struct Alone {
  Vector first, second;
};

struct Variable {
  Vector failed, working;
};

// Finds the pairs of a diagram, from the top. Each takes the next step, and the steps that asked for it are told which.
class PairFinder {
 public:
  PairFinder(const Diagram& diagram, Growing<Slots>& steps, Meter& meter)
      : diagram_(diagram),
        opposite_(diagram.high.size()),
        steps_(steps),
        level_of_(opposite_ + 1, diagram.levels(), meter),
        requests_(diagram.levels(), meter),
        seen_(meter) {
    diagram.upward([&](uint32_t node, uint32_t level) { level_of_[node] = level; });
  }

  void add_probe(uint32_t node, bool needs_pair) {
    const uint32_t step = add_step(), high = diagram_.high[node], low = diagram_.low[node];
    if (needs_pair) return request(high, low, 2 * step);
    request(high, opposite_, 2 * step);
    request(low, opposite_, 2 * step + 1);
  }

  void expand(uint32_t level, const Deadline& deadline) {
    seen_.assign(requests_.count(level) * 3 / 2 + 1, Seen{});
    for (; requests_.count(level) != 0; requests_.pop()) {
      if (deadline.passed()) throw TimeOut();
      const Requests::Block& block = requests_.front();
      for (uint32_t i = 0; i < block.size; ++i) __builtin_prefetch(&seen_[home(block.requests[i])]);
      for (uint32_t i = 0; i < block.size; ++i) answer(block.requests[i].answer, step_of(block.requests[i], level));
    }
  }

 private:
  struct Seen {
    uint32_t f, g, step;  // step 0 marks an empty place
  };

  uint32_t add_step() {
    if (steps_.size() >= kMostSteps) throw OutOfRoom();
    steps_.make_room(1);
    steps_.push_back({kNeither, kNeither, 0});
    return steps_.size() - 1;
  }

  // A branch is twice a step's number, plus one for its low side.
  void answer(uint32_t branch, uint32_t step) {
    (branch & 1 ? steps_[branch / 2].low : steps_[branch / 2].high) = step;
  }

  void request(uint32_t f, uint32_t g, uint32_t branch) {
    const uint32_t level = std::min(level_of_[f], level_of_[g]);
    if (f == g || level == diagram_.levels()) return answer(branch, f == g ? kNeither : f == 1 ? kFirst : kSecond);
    requests_.push(level, {f, g, branch});
  }

  size_t home(const Request& asked) const { return (hash_pair(asked.f, asked.g) >> 32) * seen_.size() >> 32; }

  uint32_t step_of(const Request& asked, uint32_t level) {
    const uint32_t f = asked.f, g = asked.g;
    size_t place = home(asked);
    for (; seen_[place].step != 0; place = place + 1 == seen_.size() ? 0 : place + 1)
      if (seen_[place].f == f && seen_[place].g == g) return seen_[place].step;
    const uint32_t step = add_step();
    seen_[place] = {f, g, step};
    const bool splits_f = level_of_[f] == level, splits_g = level_of_[g] == level;
    request(splits_f ? diagram_.high[f] : f, splits_g ? diagram_.high[g] : g, 2 * step);
    request(splits_f ? diagram_.low[f] : f, splits_g ? diagram_.low[g] : g, 2 * step + 1);
    return step;
  }

  const Diagram& diagram_;
  // As a pair's second it stands for the first's negation, so that the pair has the first's own probabilities.
  const uint32_t opposite_;
  Growing<Slots>& steps_;
  Array<uint32_t> level_of_;
  Requests requests_;
  Array<Seen> seen_;  // the pairs met on the level being expanded
};

// A vector keeps its loose alignment in a container only inside a struct.
struct Reach {
  Vector chance;
};

FTBATCH_IN_LANES
void find_reach(const Diagram& diagram, const std::vector<Variable>& variables, Array<Reach>& reach) {
  reach.assign(diagram.high.size(), Reach{});
  reach[diagram.root].chance += 1.0;
  size_t node = reach.size();
  for (uint32_t level = 0; level < diagram.levels(); ++level) {
    for (const size_t first = node - diagram.widths[level]; node > first;) {
      const Vector chance = reach[--node].chance;
      reach[diagram.high[node]].chance += chance * variables[level].failed;
      reach[diagram.low[node]].chance += chance * variables[level].working;
    }
  }
}

// Adds up a level's F, as `first`, and its R.
FTBATCH_IN_LANES
void sum_probes(uint32_t form, const Slots* probe, const Slots* end, const Reach* reach, const Alone* values,
                Alone& sum) {
  const Vector zero{};
  Vector failure{}, repair{};
  for (; probe < end; ++probe, ++reach) {
    const Alone &high = values[probe->high], &low = values[probe->low];
    if (form == kBothForms) {
      failure += reach->chance * high.first;
      repair += reach->chance * high.second;
      continue;
    }
    // Q(high) - Q(low), in a form that keeps its digits near 1 as well as near 0.
    const Vector gap = high.first * low.second - high.second * low.first;
    if (form == kFailedForm) failure += reach->chance * (gap > zero ? gap : zero);
    if (form == kWorkingForm) repair += reach->chance * (gap < zero ? -gap : zero);
  }
  sum.first = failure, sum.second = repair;
}

FTBATCH_IN_LANES
void sweep_pairs(const Variable& variable, const Slots* pair, const Slots* end, Alone* values) {
  const Vector failed = variable.failed, working = variable.working;
  for (; pair < end; ++pair) {
    if (pair + kAhead < end)
      for (uint32_t slot : {pair[kAhead].high, pair[kAhead].low, pair[kAhead].own})
        __builtin_prefetch(&values[slot].first), __builtin_prefetch(&values[slot].second);
    const Alone &high = values[pair->high], &low = values[pair->low];
    const Vector first = failed * high.first + working * low.first,
                 second = failed * high.second + working * low.second;
    values[pair->own].first = first, values[pair->own].second = second;
  }
}

}  // namespace

BranchPairs::BranchPairs(const Diagram& diagram, std::vector<uint32_t> forms, const Limits& limits)
    : diagram_(diagram), forms_(std::move(forms)), meter_{0, limits.bytes}, steps_(meter_) {
  if (forms_.size() != diagram.levels()) throw std::invalid_argument("each level must have its forms");
  steps_.make_room(kTerminals);
  steps_.resize(kTerminals);
  find_pairs(Deadline(limits.seconds));
  put_children_first();
  slot_count_ = assign_slots(steps_, kTerminals, kNeither, meter_);
}

void BranchPairs::find_pairs(const Deadline& deadline) {
  PairFinder finder(diagram_, steps_, meter_);
  uint32_t node = diagram_.high.size();
  for (uint32_t level = 0; level < diagram_.levels(); ++level) {
    const size_t before = steps_.size();
    finder.expand(level, deadline);
    pair_counts_.push_back(steps_.size() - before);
    for (uint32_t i = 0; i < diagram_.widths[level]; ++i) finder.add_probe(--node, forms_[level] == kBothForms);
  }
}

void BranchPairs::put_children_first() {
  Slots *begin = &steps_[0] + kTerminals, *end = &steps_[0] + steps_.size();
  const auto mirrored = [&](uint32_t step) -> uint32_t {
    return step < kTerminals ? step : steps_.size() - 1 - step + kTerminals;
  };
  std::reverse(begin, end);
  for (Slots* step = begin; step < end; ++step) *step = {mirrored(step->high), mirrored(step->low), 0};
}

std::pair<Grid, Grid> BranchPairs::criticalities(const Points& points, const Limits& limits) const {
  const uint32_t levels = diagram_.levels();
  points.check(levels);
  const Deadline deadline(limits.seconds);
  Meter meter{0, limits.bytes};
  Array<Alone> values(slot_count_, Alone{}, meter);
  values[kFirst].first += 1.0;
  values[kSecond].second += 1.0;
  Array<Reach> reach(meter);
  std::vector<Variable> variables(levels);
  Grid failure = points.zeros(levels), repair = failure;

  for (size_t start = 0; start < points.count(); start += kLanes) {
    if (deadline.passed()) throw TimeOut();
    const size_t lanes = std::min(kLanes, points.count() - start);
    for (uint32_t level = 0; level < levels; ++level) {
      for (size_t i = 0; i < lanes; ++i) {
        variables[level].failed[i] = points.failed[start + i][level];
        variables[level].working[i] = points.working[start + i][level];
      }
    }
    find_reach(diagram_, variables, reach);
    const Slots* step = &steps_[0] + kTerminals;
    const Reach* reach_of_level = reach.data() + 2;
    for (uint32_t level = levels; level-- > 0;) {
      const Slots* pairs = step + diagram_.widths[level];
      Alone sum;
      sum_probes(forms_[level], step, pairs, reach_of_level, values.data(), sum);
      for (size_t i = 0; i < lanes; ++i)
        failure[start + i][level] = sum.first[i], repair[start + i][level] = sum.second[i];
      step = pairs + pair_counts_[level];
      sweep_pairs(variables[level], pairs, step, values.data());
      reach_of_level += diagram_.widths[level];
    }
  }
  return {std::move(failure), std::move(repair)};
}

}  // namespace ftbatch
