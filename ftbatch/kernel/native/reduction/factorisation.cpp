// Factorisation: events that always occur together, under one type of gate, become one complex event.
#include <algorithm>
#include <map>

#include "reduction/rules.hpp"

namespace ftbatch::reduction {
namespace {

// `a` under OR and `not a` under AND are the same by De Morgan's laws. This turns either into the other.
Input as_under_or(Input input, Op op) { return op == Op::Or ? input : input ^ 1; }

bool may_join(const Graph& graph, Input input) { return !graph.is_gate(input) && !graph[node_of(input)].is_dependent; }

// Groups the repeated events by their lists of parents, so that no pairs are compared.
void factorise_repeated(Graph& graph) {
  struct Occurrences {
    std::vector<int32_t> parents;
    std::optional<Input> form;  // as under OR, if all its occurrences agree on that
  };
  std::vector<Occurrences> of_event(graph.size());
  std::vector<int32_t> events;
  for (int32_t node : graph.gates) {
    const Node& gate = graph[node];
    for (Input input : gate.inputs) {
      if (!may_join(graph, input) || !graph.is_shared(input)) continue;
      auto& [parents, form] = of_event[node_of(input)];
      if (parents.empty()) events.push_back(node_of(input)), form = as_under_or(input, gate.op);
      if (!is_and_or(gate.op) || form != as_under_or(input, gate.op)) form.reset();
      parents.push_back(node);
    }
  }

  std::map<std::vector<int32_t>, Inputs> forms_under;
  for (int32_t event : events)
    if (const auto& [parents, form] = of_event[event]; form) forms_under[parents].push_back(*form);

  std::vector<std::optional<Input>> becomes(graph.size());  // by event
  std::vector<bool> is_touched(graph.size());
  for (int32_t event : events) {
    const auto& [parents, form] = of_event[event];
    if (!form || becomes[event] || forms_under[parents].size() < 2) continue;
    const Op op = graph[parents[0]].op;
    Inputs members = forms_under[parents];
    for (Input& member : members) member = as_under_or(member, op);
    const Input whole = graph.add(Kind::ComplexEvent, op, members, parents[0]);
    graph[node_of(whole)].uses = parents.size();
    for (Input member : members) becomes[node_of(member)] = whole ^ is_negated(member);
    for (int32_t parent : parents) is_touched[parent] = true;
  }
  for (int32_t node : graph.gates) {
    if (!is_touched[node]) continue;
    for (Input& input : graph[node].inputs)
      if (const auto whole = becomes[node_of(input)]) input = *whole ^ is_negated(input);
    drop_repeats(graph[node].inputs);
  }
}

// Groups the events that occur only once. It goes bottom up, so a subtree without repeats folds in one pass.
void factorise_unrepeated(Graph& graph) {
  const auto is_member = [&](Input input) { return may_join(graph, input) && graph[node_of(input)].uses == 1; };
  std::vector<std::optional<Input>> folded(graph.size());  // by gate: the complex event that is all of it
  for (int32_t node : graph.gates) {
    Inputs members;
    for (Input& input : graph[node].inputs) {
      if (const auto whole = folded[node_of(input)]) input = *whole ^ is_negated(input);
      if (is_member(input)) members.push_back(input);
    }
    if (!is_and_or(graph[node].op) || members.size() < 2) continue;
    const Input whole = graph.add(Kind::ComplexEvent, graph[node].op, std::move(members), node);
    Node& gate = graph[node];
    std::replace_if(gate.inputs.begin(), gate.inputs.end(), is_member, whole);
    drop_repeats(gate.inputs);
    if (gate.inputs.size() > 1) continue;
    folded[node] = whole;
    graph[node_of(whole)].uses = gate.uses;
    graph.succeed(node, whole);
  }
}

}  // namespace

size_t factorise(Graph& graph) {
  const size_t before = graph.complex_events.size();
  factorise_repeated(graph);
  factorise_unrepeated(graph);
  return graph.complex_events.size() - before;
}

}  // namespace ftbatch::reduction
