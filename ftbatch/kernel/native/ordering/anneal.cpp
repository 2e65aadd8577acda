// Rearranging a window of the order moves only the ends of stretches that lie inside the window, and leaves them
// inside. So moves in windows that do not overlap are independent, and one pass over the gates judges many of them.
#include "ordering/anneal.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "support/deadline.hpp"
#include "support/splitmix.hpp"

namespace ftbatch {
namespace {

constexpr double kLoadOfABit = 32;
constexpr double kMostBits = 40;  // far wider than any BDD that can be built
constexpr uint32_t kShortestGap = 6;
constexpr double kHopeless = 20;  // temperatures

// Past `kMostBits` the load must be counting gates that are not independent, and the cost goes on as a power of it.
double cost_of_load(int64_t load) {
  const double bits = load / kLoadOfABit;
  return std::exp2(bits <= kMostBits ? bits : kMostBits * (1 + std::log(bits / kMostBits)));
}

// Works out the cost of each position of any order.
class Costs {
 public:
  Costs(const Circuit& circuit, const Loads& loads)
      : ends_(circuit.size()), awaited_until_(circuit.size()), change_(circuit.variables), waiting_(loads.waiting) {
    const std::vector<uint32_t> parents = circuit.uses();
    const auto is_once = [&](uint32_t node) { return loads.once_from && parents[node] >= loads.once_from; };
    for (uint32_t node = 0; node < circuit.size(); ++node)
      if (is_once(node)) counted_once_.push_back(node);

    int64_t most = int64_t{waiting_} * counted_once_.size();
    for (const Gate& gate : circuit.gates) {
      const bool is_reused = parents[circuit.variables + gates_.size()] > 1;
      const double factor = (gate.op > Op::Or ? loads.voting : 1) * (is_reused ? loads.reused : 1);
      LoadedGate own{0, 0, int32_t(std::lround(factor * loads.open)), int32_t(std::lround(factor * loads.spanning))};
      for (Literal input : gate.inputs)
        if (!is_once(input / 2)) inputs_.push_back(input / 2), ++own.plain_inputs;
      for (Literal input : gate.inputs)
        if (is_once(input / 2)) inputs_.push_back(input / 2), ++own.once_inputs;
      gates_.push_back(own);
      most += own.open + own.spanning;
    }
    for (int64_t load = 0; load <= most; ++load) cost_of_.push_back(cost_of_load(load));
  }

  void of(const std::vector<uint32_t>& order, std::vector<double>& costs) {
    const uint32_t size = order.size();
    for (uint32_t position = 0; position < size; ++position) ends_[order[position]] = {position, position};
    std::fill(change_.begin(), change_.end(), 0);
    add_gates(size);
    for (uint32_t node : counted_once_) {
      change_[ends_[node].last] += waiting_;
      change_[std::max(ends_[node].last, std::exchange(awaited_until_[node], 0))] -= waiting_;
    }
    int64_t load = 0;
    for (uint32_t position = 0; position < size; ++position) {
      load += change_[position];
      costs[position] = cost_of_[load];
    }
  }

 private:
  struct Ends {
    uint32_t first, last;  // the positions of a node's first and last variables
  };
  struct LoadedGate {
    uint32_t plain_inputs, once_inputs;  // they follow each other in `inputs_`
    int32_t open, spanning;
  };

  void add_gates(uint32_t variables) {
    const uint32_t* input = inputs_.data();
    Ends* own = &ends_[variables];
    for (const LoadedGate gate : gates_) {
      uint32_t first = UINT32_MAX, opens = UINT32_MAX, last = 0;
      for (const uint32_t* end = input + gate.plain_inputs; input < end; ++input) {
        const Ends ends = ends_[*input];
        first = std::min(first, ends.first), opens = std::min(opens, ends.last), last = std::max(last, ends.last);
      }
      const uint32_t* once = input;
      for (const uint32_t* end = input + gate.once_inputs; input < end; ++input)
        first = std::min(first, ends_[*input].first), last = std::max(last, ends_[*input].last);
      first = std::min(first, last), opens = std::min(opens, last);
      for (; once < input; ++once) awaited_until_[*once] = std::max(awaited_until_[*once], opens);
      *own++ = {first, last};
      change_[first] += gate.spanning;
      change_[opens] += gate.open;
      change_[last] -= gate.spanning + gate.open;
    }
  }

  std::vector<LoadedGate> gates_;
  std::vector<uint32_t> inputs_, counted_once_;
  std::vector<Ends> ends_;
  std::vector<uint32_t> awaited_until_;  // by node that is counted once: where its last parent opens
  std::vector<int64_t> change_;          // by position: its load less that of the one before
  std::vector<double> cost_of_;          // by load
  int32_t waiting_;
};

struct Window {
  uint32_t begin, end;
};

// Swaps two neighbouring blocks anywhere in the order, then two in each gap that this leaves, and so on.
void propose(const std::vector<uint32_t>& order, SplitMix& random, std::vector<uint32_t>& proposal,
             std::vector<Window>& windows) {
  windows.assign(1, {0, uint32_t(order.size())});
  for (size_t next = 0; next < windows.size(); ++next) {
    const Window gap = windows[next];
    const uint32_t room = gap.end - gap.begin, left = random.length(room - 1), right = random.length(room - left);
    const uint32_t begin = gap.begin + random.below(room - left - right + 1), end = begin + left + right;
    for (uint32_t at = begin; at < end; ++at) proposal[at] = order[at < begin + right ? at + left : at - right];
    windows[next] = {begin, end};
    if (begin - gap.begin >= kShortestGap) windows.push_back({gap.begin, begin});
    if (gap.end - end >= kShortestGap) windows.push_back({end, gap.end});
  }
}

}  // namespace

Annealed anneal(const Circuit& circuit, std::vector<uint32_t> order, const Loads& loads, const Schedule& schedule,
                double seconds) {
  circuit.positions(order);
  if (order.size() < 2) return {order, static_cast<double>(order.size())};
  const Deadline deadline(seconds);
  SplitMix random(schedule.seed);
  Costs costs(circuit, loads);
  std::vector<double> current(order.size()), proposed(order.size());
  costs.of(order, current);
  Annealed best{order, std::accumulate(current.begin(), current.end(), 0.0)};

  std::vector<uint32_t> proposal = order;
  std::vector<Window> windows;
  const double cooling = std::pow(schedule.coolest / schedule.hottest, 1.0 / std::max<uint64_t>(schedule.passes, 1));
  double temperature = schedule.hottest;
  for (uint64_t pass = 0; pass < schedule.passes; ++pass, temperature *= cooling) {
    if (pass % 16 == 0 && deadline.passed()) throw TimeOut();
    propose(order, random, proposal, windows);
    costs.of(proposal, proposed);
    for (const auto [begin, end] : windows) {
      // A move is judged against its own window's cost, or it would be taken blindly wherever the order is narrow.
      double rise = 0, before = 0;
      for (uint32_t at = begin; at < end; ++at) rise += proposed[at] - current[at], before += current[at];
      const double usual = temperature * before;
      if (rise > 0 && (rise > kHopeless * usual || rise > -std::log(1 - random.unit()) * usual)) continue;
      for (uint32_t at = begin; at < end; ++at) order[at] = proposal[at], current[at] = proposed[at];
    }
    proposal = order;
    const double cost = std::accumulate(current.begin(), current.end(), 0.0);
    if (cost <= best.cost) best.order = order, best.cost = cost;
  }
  return best;
}

}  // namespace ftbatch
