// The inner loop of the schemes that walk a tree depth-first.
#pragma once

#include "bdd/circuit.hpp"

namespace ftbatch {

// The variables as a walk meets them that enters first the input of the highest priority, and otherwise the leftmost.
inline std::vector<uint32_t> depth_first(const Circuit& circuit, const std::vector<uint32_t>& priorities) {
  if (priorities.size() != circuit.size()) throw std::invalid_argument("each node needs a priority");
  const auto is_later = [&](uint32_t a, uint32_t b) { return priorities[a] < priorities[b]; };
  std::vector<uint32_t> order, waiting{circuit.size() - 1};
  std::vector<bool> met(circuit.size());
  while (!waiting.empty()) {
    const uint32_t node = waiting.back();
    waiting.pop_back();
    if (met[node]) continue;
    met[node] = true;
    if (node < circuit.variables) {
      order.push_back(node);
      continue;
    }
    const std::vector<Literal>& inputs = circuit.gates[node - circuit.variables].inputs;
    for (auto input = inputs.rbegin(); input != inputs.rend(); ++input) waiting.push_back(*input / 2);
    std::stable_sort(waiting.end() - inputs.size(), waiting.end(), is_later);
  }
  return order;
}

}  // namespace ftbatch
