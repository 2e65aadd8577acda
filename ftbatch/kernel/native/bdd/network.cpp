#include "bdd/network.hpp"

#include <algorithm>

#include "bdd/lanes.hpp"

namespace ftbatch {
namespace {

struct Lanes {
  Vector failed, working, rate;
};

FTBATCH_IN_LANES
void sweep_level(const Lanes& variable, const Slots* node, const Slots* end, Lanes* values) {
  const Vector x_failed = variable.failed, x_working = variable.working, x_rate = variable.rate;
  for (; node < end; ++node) {
    const Lanes &high = values[node->high], &low = values[node->low];
    // Q(high) - Q(low), in a form that keeps its digits near 1 as well as near 0.
    const Vector gap = high.failed * low.working - high.working * low.failed;
    const Vector failed = x_failed * high.failed + x_working * low.failed;
    const Vector working = x_failed * high.working + x_working * low.working;
    const Vector rate = x_rate * gap + x_failed * high.rate + x_working * low.rate;
    Lanes& own = values[node->own];
    own.failed = failed, own.working = working, own.rate = rate;
  }
}

// Half the work of `pass_up`: nothing above the top needs its chance of working.
FTBATCH_WITH_FMA
double top_probability(const Part& part, const std::vector<Chance>& chances) {
  const Diagram& diagram = *part.diagram;
  std::vector<DoubleDouble> below(diagram.high.size());
  below[1] = {1, 0};
  size_t node = 2;
  for (uint32_t level = diagram.levels(); level-- > 0;) {
    const Chance x = chance_of(part.inputs[level], chances);
    for (const size_t end = node + diagram.widths[level]; node < end; ++node)
      below[node] = x.failed * below[diagram.high[node]] + x.working * below[diagram.low[node]];
  }
  return below[diagram.root].head;
}

}  // namespace

Network::Network(std::vector<Part> parts, std::vector<Chance> events)
    : parts_(std::move(parts)), events_(events.size()), usual_(std::move(events)) {
  check_parts(parts_, events_);
}

void Network::prepare() {
  Meter meter;
  Array<Chance> below(meter);
  usual_.resize(events_);
  for (const Part& part : parts_) usual_.push_back(pass_up(part, usual_, below));
}

double Network::probability(const std::vector<std::pair<uint32_t, Chance>>& changes) const {
  if (usual_.size() != nodes()) throw std::logic_error("the network must be prepared first");
  std::vector<Chance> chances = usual_;
  std::vector<bool> changed(nodes(), false);
  for (const auto& [event, chance] : changes) {
    chances.at(event) = chance;
    changed[event] = true;
  }
  Meter meter;
  Array<Chance> below(meter);
  for (size_t node = events_; node < nodes(); ++node) {
    const Part& part = parts_[node - events_];
    changed[node] =
        std::any_of(part.inputs.begin(), part.inputs.end(), [&](Literal each) { return changed[each / 2]; });
    if (changed[node] && node + 1 == nodes()) return top_probability(part, chances);
    if (changed[node]) chances[node] = pass_up(part, chances, below);
  }
  return chances.back().failed.head;
}

void Network::sweep(double* values, size_t points, const Limits& limits) const {
  const Deadline deadline(limits.seconds);
  Meter meter{0, limits.bytes};
  Array<Lanes> below(2, Lanes{}, meter);
  Growing<Slots> slots(meter);
  below[0].working += 1.0;
  below[1].failed += 1.0;
  for (size_t index = 0; index < parts_.size(); ++index) {
    const Diagram& diagram = *parts_[index].diagram;
    slots.resize(0);
    slots.make_room(diagram.high.size());
    for (size_t node = 0; node < diagram.high.size(); ++node)
      slots.push_back({diagram.high[node], diagram.low[node], 0});
    const uint32_t slot_count = assign_slots(slots, 2, diagram.root, meter);
    if (below.size() < slot_count) below.resize(slot_count);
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
        sweep_level(x, &slots[node], &slots[node] + diagram.widths[level], below.data());
        node += diagram.widths[level];
      }
      const Lanes& root = below[slots[diagram.root].own];
      for (size_t i = 0; i < lanes; ++i) {
        row(events_ + index, 0)[i] = root.failed[i];
        row(events_ + index, 1)[i] = root.working[i];
        row(events_ + index, 2)[i] = root.rate[i];
      }
    }
  }
}

}  // namespace ftbatch
