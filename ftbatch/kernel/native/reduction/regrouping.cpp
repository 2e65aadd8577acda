// One round of `ftbatch.reduction.regrouping`, which describes the method.
#include <algorithm>
#include <iterator>
#include <unordered_map>

#include "reduction/rules.hpp"

namespace ftbatch::reduction {
namespace {

constexpr size_t kMostPaired = 32;  // of a gate's inputs; the most shared are taken
constexpr double kNearlyCommonest = 0.7;

// Two inputs, and the gates of one type that have both.
struct Pair {
  Input first, second;
  std::vector<int32_t> holders;
};

Inputs as_set(Inputs inputs) {
  std::sort(inputs.begin(), inputs.end());
  inputs.erase(std::unique(inputs.begin(), inputs.end()), inputs.end());
  return inputs;
}

bool has(const Inputs& set, Input input) { return std::binary_search(set.begin(), set.end(), input); }

// The pairs that nearly as many gates have as have any, the commonest first.
std::vector<Pair> commonest_pairs(const Graph& graph) {
  const auto key = [&](int32_t gate, Input input) { return uint64_t{2} * input + (graph[gate].op == Op::Or); };
  std::vector<std::pair<int32_t, Inputs>> shared_inputs;
  std::vector<uint32_t> uses(4 * graph.size());
  for (int32_t gate : graph.gates) {
    if (!is_and_or(graph[gate].op)) continue;
    for (Input input : shared_inputs.emplace_back(gate, as_set(graph[gate].inputs)).second) ++uses[key(gate, input)];
  }
  for (auto& each : shared_inputs) {
    const auto uses_of = [&](Input input) { return uses[key(each.first, input)]; };
    Inputs& inputs = each.second;
    inputs.erase(std::remove_if(inputs.begin(), inputs.end(), [&](Input x) { return uses_of(x) < 2; }), inputs.end());
    if (inputs.size() <= kMostPaired) continue;
    std::stable_sort(inputs.begin(), inputs.end(), [&](Input a, Input b) { return uses_of(a) > uses_of(b); });
    inputs = as_set({inputs.begin(), inputs.begin() + kMostPaired});
  }

  std::vector<Pair> pairs;
  std::unordered_map<uint64_t, size_t> place;
  size_t most = 0;
  for (const auto& [gate, inputs] : shared_inputs) {
    for (auto a = inputs.begin(); a != inputs.end(); ++a) {
      for (auto b = a + 1; b != inputs.end(); ++b) {
        const auto [found, is_new] = place.try_emplace(key(gate, *a) << 32 | *b, pairs.size());
        if (is_new) pairs.push_back({*a, *b, {}});
        pairs[found->second].holders.push_back(gate);
        most = std::max(most, pairs[found->second].holders.size());
      }
    }
  }
  const auto is_rare = [&](const Pair& pair) { return pair.holders.size() < std::max(2.0, kNearlyCommonest * most); };
  pairs.erase(std::remove_if(pairs.begin(), pairs.end(), is_rare), pairs.end());
  std::stable_sort(pairs.begin(), pairs.end(), [](auto& a, auto& b) { return a.holders.size() > b.holders.size(); });
  return pairs;
}

Inputs common_inputs(const Graph& graph, const std::vector<int32_t>& gates) {
  Inputs common = as_set(graph[gates[0]].inputs);
  for (int32_t gate : gates) {
    Inputs kept;
    for (Input input : graph[gate].inputs)
      if (has(common, input)) kept.push_back(input);
    common = as_set(std::move(kept));
  }
  return common;
}

// One of the gates if it has only the common inputs, and otherwise a new gate of those.
int32_t gate_of(Graph& graph, const Inputs& common, const std::vector<int32_t>& gates) {
  const auto is_common = [&](Input input) { return has(common, input); };
  for (int32_t gate : gates)
    if (std::all_of(graph[gate].inputs.begin(), graph[gate].inputs.end(), is_common)) return gate;
  const Node& example = graph[gates[0]];
  Inputs inputs;
  std::copy_if(example.inputs.begin(), example.inputs.end(), std::back_inserter(inputs), is_common);
  drop_repeats(inputs);
  return node_of(graph.add(Kind::Gate, example.op, std::move(inputs), gates[0]));
}

}  // namespace

bool regroup_commonest(Graph& graph) {
  const std::vector<Pair> pairs = commonest_pairs(graph);
  for (const Pair& pair : pairs) {
    const Inputs common = common_inputs(graph, pair.holders);
    if (!has(common, pair.first) || !has(common, pair.second)) continue;  // an earlier pair has taken one of them
    const int32_t head = gate_of(graph, common, pair.holders);
    for (int32_t gate : pair.holders) {
      if (gate == head) continue;
      Inputs& inputs = graph[gate].inputs;
      std::replace_if(inputs.begin(), inputs.end(), [&](Input input) { return has(common, input); }, 2 * head);
      drop_repeats(inputs);
    }
  }
  return !pairs.empty();
}

}  // namespace ftbatch::reduction
