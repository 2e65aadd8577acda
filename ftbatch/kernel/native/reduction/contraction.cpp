// Contraction: a gate takes in the inputs of gates of its own type. (a + b) + c becomes a + b + c.
#include <algorithm>

#include "reduction/rules.hpp"

namespace ftbatch::reduction {
namespace {

size_t contract_into(Graph& graph, Node& gate) {
  const auto is_gate = [&](Input input) { return graph.is_gate(input); };
  size_t applied = 0;
  Inputs waiting(gate.inputs.rbegin(), gate.inputs.rend());
  gate.inputs.clear();
  while (!waiting.empty()) {
    const Input input = waiting.back();
    waiting.pop_back();
    const std::optional<Inputs> operands = graph.operands(input, gate.op);
    // A shared gate over other gates stays: its BDD is built once, and annealing finds better orders with it.
    if (!operands || (graph.is_shared(input) && std::any_of(operands->begin(), operands->end(), is_gate))) {
      gate.inputs.push_back(input);
      continue;
    }
    graph.take_apart(input);
    waiting.insert(waiting.end(), operands->rbegin(), operands->rend());
    ++applied;
  }
  return applied;
}

}  // namespace

// It goes from the top down, so that a long chain of one type is copied once and not at every link.
size_t contract(Graph& graph) {
  size_t applied = 0;
  std::vector<bool> is_needed(graph.size());
  for (auto node = graph.gates.rbegin(); node != graph.gates.rend(); ++node) {
    if (*node != node_of(graph.top) && !is_needed[*node]) continue;
    Node& gate = graph[*node];
    const auto is_alike = [&](Input input) { return graph.acts_as(input, gate.op); };
    if (is_and_or(gate.op) && std::any_of(gate.inputs.begin(), gate.inputs.end(), is_alike))
      applied += contract_into(graph, gate);
    for (Input input : gate.inputs) is_needed[node_of(input)] = true;
  }
  return applied;
}

}  // namespace ftbatch::reduction
