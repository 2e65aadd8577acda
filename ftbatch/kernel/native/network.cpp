#include "network.hpp"

#include <algorithm>

namespace ftbatch {
namespace {

constexpr size_t kLanes = 4;

struct Lanes {
  double failed[kLanes], working[kLanes], rate[kLanes];
};

}  // namespace

Network::Network(std::vector<Part> parts, std::vector<Chance> events)
    : parts_(std::move(parts)), events_(std::move(events)) {
  check_parts(parts_, events_.size());
}

double Network::probability(const std::vector<std::pair<uint32_t, Chance>>& changes) const {
  std::vector<Chance> chances = events_;
  for (const auto& [event, chance] : changes) chances.at(event) = chance;
  Meter meter;
  Array<Chance> below(meter);
  for (const Part& part : parts_) chances.push_back(pass_up(part, chances, below));
  return chances.back().failed.head;
}

void Network::sweep(double* values, size_t points, const Limits& limits) const {
  const Deadline deadline(limits.seconds);
  Meter meter{0, limits.bytes};
  Array<Lanes> below(2, Lanes{}, meter);
  std::fill_n(below[0].working, kLanes, 1.0);
  std::fill_n(below[1].failed, kLanes, 1.0);
  for (size_t index = 0; index < parts_.size(); ++index) {
    const Diagram& diagram = *parts_[index].diagram;
    if (below.size() < diagram.high.size()) below.resize(diagram.high.size());
    for (size_t start = 0; start < points; start += kLanes) {
      if (diagram.nodes() > 1000 && deadline.passed()) throw TimeOut();
      const size_t lanes = std::min(kLanes, points - start);
      const auto row = [&](size_t node, size_t which) { return values + (3 * node + which) * points + start; };
      size_t node = 2;
      for (uint32_t level = diagram.levels(); level-- > 0;) {
        const Literal input = parts_[index].inputs[level];
        Lanes x{};
        for (size_t i = 0; i < lanes; ++i) {
          x.failed[i] = row(input / 2, input & 1)[i];
          x.working[i] = row(input / 2, ~input & 1)[i];
          x.rate[i] = (input & 1 ? -1 : 1) * row(input / 2, 2)[i];
        }
        for (const size_t end = node + diagram.widths[level]; node < end; ++node) {
          const Lanes high = below[diagram.high[node]], low = below[diagram.low[node]];
          Lanes own;
          for (size_t i = 0; i < kLanes; ++i) {
            own.failed[i] = x.failed[i] * high.failed[i] + x.working[i] * low.failed[i];
            own.working[i] = x.failed[i] * high.working[i] + x.working[i] * low.working[i];
            // Q(high) - Q(low), in a form that keeps its digits near 1 as well as near 0.
            const double gap = high.failed[i] * low.working[i] - high.working[i] * low.failed[i];
            own.rate[i] = x.rate[i] * gap + x.failed[i] * high.rate[i] + x.working[i] * low.rate[i];
          }
          below[node] = own;
        }
      }
      const Lanes& root = below[diagram.root];
      std::copy_n(root.failed, lanes, row(events() + index, 0));
      std::copy_n(root.working, lanes, row(events() + index, 1));
      std::copy_n(root.rate, lanes, row(events() + index, 2));
    }
  }
}

}  // namespace ftbatch
