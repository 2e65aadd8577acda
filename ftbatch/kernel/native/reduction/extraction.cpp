// Extraction: what sibling gates have in common is taken out. a.b + a.c becomes a.(b + c), and its dual.
#include <algorithm>
#include <unordered_map>

#include "reduction/rules.hpp"

namespace ftbatch::reduction {
namespace {

// An input of the primary gate that is a gate of the other type.
struct Secondary {
  size_t place;  // among the primary's inputs
  Inputs operands;
  bool is_replaced = false;
};
using Secondaries = std::vector<Secondary*>;

// For each operand that several secondaries have, those that have it. The commonest comes first.
std::vector<Secondaries> holders_of_operands(std::vector<Secondary>& secondaries) {
  Inputs all, repeated;
  for (const Secondary& each : secondaries) all.insert(all.end(), each.operands.begin(), each.operands.end());
  std::sort(all.begin(), all.end());
  for (size_t i = 1; i < all.size(); ++i)
    if (all[i] == all[i - 1]) repeated.push_back(all[i]);

  std::vector<Secondaries> holders;
  std::unordered_map<Input, size_t> place;
  for (Secondary& secondary : secondaries) {
    for (Input operand : secondary.operands) {
      if (!std::binary_search(repeated.begin(), repeated.end(), operand)) continue;
      if (place.try_emplace(operand, holders.size()).second) holders.emplace_back();
      holders[place[operand]].push_back(&secondary);
    }
  }
  std::stable_sort(holders.begin(), holders.end(), [](const auto& a, const auto& b) { return a.size() > b.size(); });
  return holders;
}

// Replaces some secondaries by one gate of what they all have and of a remainder. Returns the remainder's gate.
int32_t take_out_common(Graph& graph, int32_t primary, const Secondaries& group) {
  const Op op = graph[primary].op;
  std::unordered_map<Input, size_t> count;
  for (const Secondary* secondary : group) {
    graph.take_apart(graph[primary].inputs[secondary->place]);
    for (Input operand : secondary->operands) ++count[operand];
  }
  Inputs common, rests;
  for (const Secondary* secondary : group) {
    Inputs rest;
    for (Input operand : secondary->operands) {
      if (count[operand] < group.size()) rest.push_back(operand);
      if (count[operand] == group.size() && secondary == group[0]) common.push_back(operand);
    }
    rests.push_back(graph.add(Kind::Gate, dual(op), std::move(rest), primary));
  }
  const Input remainder = graph.add(Kind::Gate, op, std::move(rests), primary);
  common.push_back(remainder);
  const Input whole = graph.add(Kind::Gate, dual(op), std::move(common), primary);
  for (Secondary* secondary : group) graph[primary].inputs[secondary->place] = whole, secondary->is_replaced = true;
  return node_of(remainder);
}

// Extracts among the inputs of one gate. Returns the gates of the remainders.
std::vector<int32_t> extract_under(Graph& graph, int32_t primary) {
  std::vector<Secondary> secondaries;
  for (size_t place = 0; is_and_or(graph[primary].op) && place < graph[primary].inputs.size(); ++place)
    if (auto operands = graph.operands(graph[primary].inputs[place], dual(graph[primary].op)))
      secondaries.push_back({place, std::move(*operands)});
  if (secondaries.size() < 2) return {};

  std::vector<int32_t> remainders;
  for (Secondaries& group : holders_of_operands(secondaries)) {
    group.erase(std::remove_if(group.begin(), group.end(), [](auto* each) { return each->is_replaced; }), group.end());
    if (group.size() > 1) remainders.push_back(take_out_common(graph, primary, group));
  }
  if (!remainders.empty()) drop_repeats(graph[primary].inputs);
  return remainders;
}

}  // namespace

size_t extract(Graph& graph) {
  size_t applied = 0;
  std::vector<int32_t> waiting = graph.gates;
  while (!waiting.empty()) {
    const int32_t primary = waiting.back();
    waiting.pop_back();
    for (int32_t remainder : extract_under(graph, primary)) waiting.push_back(remainder), ++applied;
  }
  if (applied) graph.sort();
  return applied;
}

}  // namespace ftbatch::reduction
