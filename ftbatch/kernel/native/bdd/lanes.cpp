#include "bdd/lanes.hpp"

namespace ftbatch {

uint32_t assign_slots(Growing<Slots>& nodes, uint32_t terminals, uint32_t kept, Meter& meter) {
  Array<uint32_t> last_parent(nodes.size(), 0, meter), unused(meter);
  for (size_t node = terminals; node < nodes.size(); ++node)
    last_parent[nodes[node].high] = last_parent[nodes[node].low] = node;
  last_parent[kept] = nodes.size();

  uint32_t count = 0;
  for (; count < terminals; ++count) nodes[count].own = count;
  for (size_t node = terminals; node < nodes.size(); ++node) {
    const uint32_t high = nodes[node].high, low = nodes[node].low;
    if (high >= terminals && last_parent[high] == node) unused.push_back(nodes[high].own);
    if (low >= terminals && last_parent[low] == node && low != high) unused.push_back(nodes[low].own);
    if (unused.empty()) unused.push_back(count++);
    nodes[node] = {nodes[high].own, nodes[low].own, unused.back()};
    if (last_parent[node] != 0) unused.pop_back();
  }
  return count;
}

}  // namespace ftbatch
