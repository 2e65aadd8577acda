// Modules are found in linear time (Dutuit and Rauzy, 1996, as in Reay's section 2.5).
#include "reduction/modules.hpp"

#include <algorithm>

namespace ftbatch::reduction {
namespace {

// When a depth-first walk first reaches a node, leaves it if it is a gate, and last reaches it. They start at 1.
struct Dates {
  uint64_t first = 0, left = 0, last = 0;
};

std::vector<Dates> visit_dates(const Graph& graph) {
  uint64_t date = 1;
  std::vector<Dates> dates(graph.size());
  dates[node_of(graph.top)] = {date, 0, date};
  std::vector<std::pair<int32_t, size_t>> path{{node_of(graph.top), 0}};
  while (!path.empty()) {
    auto& [gate, next] = path.back();
    if (next == graph[gate].inputs.size()) {
      dates[gate].left = ++date;
      path.pop_back();
      continue;
    }
    const Input input = graph[gate].inputs[next++];
    Dates& own = dates[node_of(input)];
    own.last = ++date;
    if (own.first != 0) continue;
    own.first = date;
    if (graph.is_gate(input)) path.emplace_back(node_of(input), 0);
  }
  return dates;
}

// The earliest and latest of some visits.
struct Span {
  uint64_t earliest = UINT64_MAX, latest = 0;
  void include(Span other) { *this = {std::min(earliest, other.earliest), std::max(latest, other.latest)}; }
};

// Makes sure that the top event is a gate, not negated, and bears the original top's name.
void make_top_a_gate(Graph& graph, int32_t original) {
  const Input top = graph.top;
  if (top < 0) {
    graph.top = graph.add(Kind::Gate, top == kTrue ? Op::And : Op::Or, {}, original);
  } else {
    if (is_negated(top) || !graph.is_gate(top)) graph.top = graph.add(Kind::Gate, Op::Or, {top}, original);
    if (Origin& origin = graph[node_of(top)].origin; origin.gate == original) origin.whole = false;
  }
  graph[node_of(graph.top)].origin = {original, true};
  graph.prune();
}

std::vector<int32_t> complex_events_in_use(const Graph& graph) {
  std::vector<int32_t> found;
  std::vector<bool> is_member(graph.size());
  for (auto event = graph.complex_events.rbegin(); event != graph.complex_events.rend(); ++event) {
    if (graph[*event].uses == 0 && !is_member[*event]) continue;
    found.push_back(*event);
    for (Input input : graph[*event].inputs) is_member[node_of(input)] = true;
  }
  return {found.rbegin(), found.rend()};
}

}  // namespace

std::vector<int32_t> find_modules(const Graph& graph) {
  if (graph.gates.empty()) return {};
  const std::vector<Dates> dates = visit_dates(graph);
  std::vector<Span> spans(graph.size());  // of the visits to a node or anything beneath it
  for (size_t node = 0; node < graph.size(); ++node)
    if (dates[node].first != 0) spans[node] = {dates[node].first, dates[node].last};
  // A visit to one event of a group is a visit to all, so no module has only some of them.
  for (const auto& group : graph.groups) {
    Span all;
    for (uint32_t event : group) all.include(spans[event]);
    for (uint32_t event : group) spans[event] = all;
  }
  std::vector<int32_t> modules;
  for (int32_t gate : graph.gates) {
    Span beneath;
    for (Input input : graph[gate].inputs) beneath.include(spans[node_of(input)]);
    if (dates[gate].first < beneath.earliest && beneath.latest < dates[gate].left) modules.push_back(gate);
    spans[gate].include(beneath);
  }
  return modules;
}

Parts cut(Graph& graph, int32_t original_top, bool modular) {
  make_top_a_gate(graph, original_top);
  const std::vector<int32_t> heads = modular ? find_modules(graph) : std::vector{node_of(graph.top)};
  std::vector<uint32_t> number(graph.size()), number_in_module(graph.size());
  uint32_t count = 0;
  for (; count < graph.variables; ++count) number[count] = count;

  Parts parts;
  for (int32_t event : complex_events_in_use(graph)) {
    std::vector<Literal> inputs;
    for (Input input : graph[event].inputs) inputs.push_back(2 * number[node_of(input)] + is_negated(input));
    parts.complex_events.push_back({graph[event].origin, graph[event].op, std::move(inputs)});
    number[event] = count++;
  }
  std::vector<bool> met(graph.size()), is_head(graph.size());
  for (int32_t head : heads) {
    const Walk walk = graph.walk(head, met, is_head);
    std::vector<uint32_t> variables;
    for (int32_t leaf : walk.leaves) variables.push_back(number[leaf]);
    parts.modules.push_back({graph[head].origin, graph.circuit_of(walk, number_in_module), std::move(variables)});
    number[head] = count++;
    is_head[head] = true;
  }
  return parts;
}

}  // namespace ftbatch::reduction
