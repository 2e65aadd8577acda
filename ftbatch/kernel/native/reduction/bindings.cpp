#include "support/bindings.hpp"

#include <algorithm>
#include <numeric>

#include "ordering/ranks.hpp"
#include "reduction/modules.hpp"
#include "reduction/rules.hpp"

namespace ftbatch {
namespace {

using namespace reduction;

template <class T>
nb::tuple to_tuple(const std::vector<T>& values) {
  return nb::tuple(nb::cast(values));
}

template <class Work>
auto without_gil(Work work) {
  const nb::gil_scoped_release released;
  return work();
}

nb::tuple gates_of(const Circuit& circuit) {
  nb::list gates;
  for (const auto& [op, k, inputs] : circuit.gates) gates.append(nb::make_tuple(uint32_t(op), k, to_tuple(inputs)));
  return nb::tuple(gates);
}

nb::tuple logic_of(const Node& node) { return nb::make_tuple(uint32_t(node.op), node.k, to_tuple(node.inputs)); }

nb::tuple parts_of(Graph& graph, int32_t original_top, bool modular) {
  if (original_top < 0 || size_t(original_top) >= graph.size()) throw std::invalid_argument("the top must be a node");
  const Parts parts = without_gil([&] { return cut(graph, original_top, modular); });
  nb::list events, modules;
  for (const auto& [origin, op, inputs] : parts.complex_events)
    events.append(nb::make_tuple(origin.gate, origin.whole, uint32_t(op), to_tuple(inputs)));
  for (const auto& [origin, circuit, variables] : parts.modules)
    modules.append(nb::make_tuple(origin.gate, origin.whole, gates_of(circuit), to_tuple(variables)));
  return nb::make_tuple(events, modules);
}

nb::tuple gates_over_same_variables(const Graph& graph) {
  if (!graph.is_gate(graph.top) || !graph.complex_events.empty()) throw std::logic_error("the graph has been reduced");
  Walk walk = graph.walk();
  walk.leaves.resize(graph.variables);
  std::iota(walk.leaves.begin(), walk.leaves.end(), 0);
  Words number(graph.size());
  return gates_of(graph.circuit_of(walk, number));
}

// The circuit with each gate's inputs sorted by rank, and the former number of each of its variables.
std::pair<Circuit, std::vector<int32_t>> sorted_by_rank(const Circuit& circuit, const Words& colours) {
  const Words ranks = canonical_ranks(circuit, colours);
  const auto rank = [&](Input input) { return 2 * ranks[node_of(input)] + is_negated(input); };
  Graph graph(circuit, {});
  for (int32_t gate : graph.gates)
    std::sort(graph[gate].inputs.begin(), graph[gate].inputs.end(),
              [&](Input a, Input b) { return rank(a) < rank(b); });
  const Walk walk = graph.walk();
  Words number(graph.size());
  return {graph.circuit_of(walk, number), walk.leaves};
}

nb::tuple canonical_form(const Circuit& circuit, const Words& colours) {
  const auto [sorted, leaves] = without_gil([&] { return sorted_by_rank(circuit, colours); });
  return nb::make_tuple(gates_of(sorted), leaves);
}

}  // namespace

void bind_reduction(nb::module_& m) {
  nb::class_<Graph>(m, "Graph")
      .def(nb::init<const Circuit&, Groups>(), "circuit"_a, "groups"_a)
      .def_ro("top", &Graph::top)
      .def_prop_ro("gate_count", [](const Graph& self) { return self.gates.size(); })
      .def_ro("node_count", &Graph::nodes_in_use)
      .def("logic_of",
           [](const Graph& self, size_t node) {
             if (node < self.variables || node >= self.size()) throw std::out_of_range("no such gate");
             return logic_of(self[node]);
           })
      .def("simplify", &simplify, WithoutGil())
      .def("contract", &contract, WithoutGil())
      .def("absorb", &absorb, WithoutGil())
      .def("factorise", &factorise, WithoutGil())
      .def("extract", &extract, WithoutGil())
      .def("regroup_commonest", &regroup_commonest, WithoutGil())
      .def("gates_over_same_variables", &gates_over_same_variables)
      .def("find_modules", &find_modules, WithoutGil())
      .def("cut", &parts_of, "original_top"_a, "modular"_a);
  m.def("canonical_form", &canonical_form, "circuit"_a, "colours"_a);
  m.def("simplified", [](uint32_t op, uint32_t k, Inputs inputs) -> nb::object {
    Node gate{Kind::Gate, static_cast<Op>(op), k, std::move(inputs)};
    const std::optional<Input> equal = simplified(gate);
    return equal ? nb::cast(*equal) : logic_of(gate);
  });
}

}  // namespace ftbatch
