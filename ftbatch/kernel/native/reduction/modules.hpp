// Cutting a graph into independent parts.
#pragma once

#include "reduction/graph.hpp"

namespace ftbatch::reduction {

// The gates with nothing beneath them that occurs elsewhere, each after the modules within it.
std::vector<int32_t> find_modules(const Graph& graph);

// The parts of a `ftbatch.reduction.decomposition.Decomposition`, with its numbers for the nodes.
struct Parts {
  struct ComplexEvent {
    Origin origin;
    Op op;
    std::vector<Literal> inputs;
  };
  struct Module {
    Origin origin;
    Circuit circuit;
    std::vector<uint32_t> variables;
  };
  std::vector<ComplexEvent> complex_events;
  std::vector<Module> modules;
};

// Cuts a graph into its complex events and its modules, or one module if it is not to be `modular`.
Parts cut(Graph& graph, int32_t original_top, bool modular);

}  // namespace ftbatch::reduction
