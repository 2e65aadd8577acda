// The tidying that follows every rule: constants, repeated inputs, gates of one input and equal gates.
#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "reduction/rules.hpp"

namespace ftbatch::reduction {
namespace {

void remove(Inputs& inputs, Input unwanted) {
  inputs.erase(std::remove(inputs.begin(), inputs.end(), unwanted), inputs.end());
}

void sort_inputs(Node& gate) {
  gate.sorted = gate.inputs;
  std::sort(gate.sorted.begin(), gate.sorted.end());
}

std::optional<Input> simplified_and_or(Node& gate) {
  const Input decided = decisive(gate.op);
  remove(gate.inputs, decided ^ 1);
  sort_inputs(gate);
  Inputs& sorted = gate.sorted;
  if (const auto end = std::unique(sorted.begin(), sorted.end()); end != sorted.end()) {
    sorted.erase(end, sorted.end());
    drop_repeats(gate.inputs);
  }
  if (sorted.empty()) return decided ^ 1;
  const auto are_opposite = [](Input a, Input b) { return (a ^ b) == 1; };
  if (sorted[0] == decided || std::adjacent_find(sorted.begin(), sorted.end(), are_opposite) != sorted.end())
    return decided;
  if (sorted.size() == 1) return sorted[0];
  return {};
}

std::optional<Input> simplified_vote(Node& gate) {
  const int64_t k = int64_t{gate.k} - std::count(gate.inputs.begin(), gate.inputs.end(), kTrue);
  remove(gate.inputs, kTrue);
  remove(gate.inputs, kFalse);
  const int64_t count = gate.inputs.size();
  if (k < 1) return kTrue;
  if (k > count) return kFalse;
  if (k == 1 || k == count) {
    gate.op = k == 1 ? Op::Or : Op::And, gate.k = 0;
    return simplified_and_or(gate);
  }
  gate.k = k;
  sort_inputs(gate);
  return {};
}

// Inputs cancel in pairs, and all the negations gather on the first that is left.
std::optional<Input> simplified_parity(Node& gate) {
  bool negated = false;
  std::unordered_map<Input, bool> is_odd;
  for (Input& input : gate.inputs) {
    negated ^= is_negated(input);
    input &= ~1;
    is_odd[input] = !is_odd[input];
  }
  drop_repeats(gate.inputs);
  const auto cancels = [&](Input input) { return input == kFalse || !is_odd[input]; };
  gate.inputs.erase(std::remove_if(gate.inputs.begin(), gate.inputs.end(), cancels), gate.inputs.end());
  if (gate.inputs.size() < 2) return (gate.inputs.empty() ? kFalse : gate.inputs[0]) ^ negated;
  gate.inputs[0] ^= negated;
  sort_inputs(gate);
  return {};
}

// Hashes and compares simplified gates, whatever the order of their inputs.
struct ByLogic {
  const Graph& graph;

  size_t operator()(int32_t node) const {
    uint64_t hash = static_cast<uint64_t>(graph[node].op);
    for (Input input : graph[node].sorted) hash = (hash + input) * 0x9E3779B97F4A7C15;
    return hash;
  }
  bool operator()(int32_t a, int32_t b) const {
    return graph[a].op == graph[b].op && graph[a].k == graph[b].k && graph[a].sorted == graph[b].sorted;
  }
};

}  // namespace

std::optional<Input> simplified(Node& gate) {
  if (gate.op == Op::Xor) return simplified_parity(gate);
  return gate.op == Op::AtLeast ? simplified_vote(gate) : simplified_and_or(gate);
}

void simplify(Graph& graph) {
  Inputs becomes(graph.size());
  for (size_t node = 0; node < graph.size(); ++node) becomes[node] = 2 * node;
  const auto replace = [&](Input& input) {
    if (input >= 0) input = becomes[node_of(input)] ^ is_negated(input);
  };
  std::unordered_set<int32_t, ByLogic, ByLogic> distinct(graph.gates.size(), ByLogic{graph}, ByLogic{graph});
  for (int32_t node : graph.gates) {
    for (Input& input : graph[node].inputs) replace(input);
    const std::optional<Input> equal = simplified(graph[node]);
    becomes[node] = equal ? *equal : 2 * *distinct.insert(node).first;
    if (becomes[node] != 2 * node) graph.succeed(node, becomes[node]);
  }
  replace(graph.top);
  graph.prune();
}

}  // namespace ftbatch::reduction
