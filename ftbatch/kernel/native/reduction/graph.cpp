#include "reduction/graph.hpp"

#include <algorithm>
#include <unordered_set>

namespace ftbatch::reduction {
namespace {

constexpr int64_t kWidestCopy = 32;
constexpr size_t kMostSearched = 64;

}  // namespace

void drop_repeats(Inputs& inputs) {
  std::unordered_set<Input> seen;
  const bool is_short = inputs.size() <= kMostSearched;
  auto end = inputs.begin();
  for (Input input : inputs)
    if (is_short ? std::find(inputs.begin(), end, input) == end : seen.insert(input).second) *end++ = input;
  inputs.erase(end, inputs.end());
}

Graph::Graph(const Circuit& circuit, Groups groups_of_events)
    : variables(circuit.variables),
      groups(std::move(groups_of_events)),
      top(2 * (circuit.size() - 1)),
      nodes_(variables) {
  for (const Gate& gate : circuit.gates) {
    gates.push_back(nodes_.size());
    nodes_.push_back({Kind::Gate, gate.op, gate.k, Inputs(gate.inputs.begin(), gate.inputs.end())});
    allowance_ += gate.inputs.size();
  }
  for (size_t node = 0; node < size(); ++node) nodes_[node].origin = {static_cast<int32_t>(node), true};
  for (const auto& group : groups) {
    for (uint32_t event : group) {
      if (event >= variables) throw std::invalid_argument("a group may have only variables");
      nodes_[event].is_dependent = true;
    }
  }
  prune();
}

bool Graph::acts_as(Input input, Op op) const {
  return is_gate(input) && nodes_[node_of(input)].op == (is_negated(input) ? dual(op) : op);
}

Input Graph::add(Kind kind, Op op, Inputs inputs, int32_t source) {
  const int32_t node = nodes_.size();
  nodes_.push_back({kind, op, 0, std::move(inputs), {}, {nodes_[source].origin.gate, false}, 1});
  (kind == Kind::Gate ? gates : complex_events).push_back(node);
  return 2 * node;
}

void Graph::succeed(int32_t gate, Input heir) {
  if (heir < 0 || is_negated(heir)) return;
  Origin& origin = nodes_[node_of(heir)].origin;
  if (!origin.whole && nodes_[gate].origin.whole) origin = nodes_[gate].origin;
}

std::optional<Inputs> Graph::operands(Input input, Op op) const {
  if (!acts_as(input, op)) return {};
  const Inputs& own = nodes_[node_of(input)].inputs;
  if (is_shared(input) && static_cast<int64_t>(own.size()) > std::min(kWidestCopy, allowance_)) return {};
  Inputs found = own;
  for (Input& each : found) each ^= is_negated(input);
  return found;
}

void Graph::take_apart(Input input) {
  if (is_shared(input)) allowance_ -= nodes_[node_of(input)].inputs.size();
}

void Graph::prune() {
  for (Node& node : nodes_) node.uses = 0;
  nodes_in_use = 1;
  if (top >= 0) nodes_[node_of(top)].uses = 1;
  for (auto gate = gates.rbegin(); gate != gates.rend(); ++gate) {
    Node& node = nodes_[*gate];
    if (node.uses == 0) node.inputs = Inputs(), node.sorted = Inputs();
    for (Input input : node.inputs) nodes_in_use += nodes_[node_of(input)].uses++ == 0;
  }
  gates.erase(std::remove_if(gates.begin(), gates.end(), [&](int32_t gate) { return nodes_[gate].uses == 0; }),
              gates.end());
}

void Graph::sort() { gates = walk().gates; }

Walk Graph::walk() const {
  std::vector<bool> met(size()), closed(size());
  return walk(node_of(top), met, closed);
}

Walk Graph::walk(int32_t head, std::vector<bool>& met, const std::vector<bool>& closed) const {
  Walk found;
  std::vector<std::pair<int32_t, size_t>> path{{head, 0}};  // each gate, with the place of its next input
  while (!path.empty()) {
    auto& [gate, next] = path.back();
    if (next == nodes_[gate].inputs.size()) {
      found.gates.push_back(gate);
      path.pop_back();
      continue;
    }
    const Input input = nodes_[gate].inputs[next++];
    const int32_t node = node_of(input);
    if (met[node]) continue;
    met[node] = true;
    if (is_gate(input) && !closed[node]) {
      path.emplace_back(node, 0);
    } else {
      found.leaves.push_back(node);
    }
  }
  return found;
}

Circuit Graph::circuit_of(const Walk& walk, std::vector<uint32_t>& number) const {
  Circuit circuit{0, {}};
  for (int32_t leaf : walk.leaves) number[leaf] = circuit.variables++;
  for (int32_t node : walk.gates) {
    number[node] = circuit.size();
    Gate& gate = circuit.gates.emplace_back(Gate{nodes_[node].op, nodes_[node].k, {}});
    for (Input input : nodes_[node].inputs) gate.inputs.push_back(2 * number[node_of(input)] + is_negated(input));
  }
  return circuit;
}

}  // namespace ftbatch::reduction
