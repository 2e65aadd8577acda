// The rules of reduction, one to a file. `ftbatch.reduction.rewriting` chooses them and applies them in turn.
#pragma once

#include "reduction/graph.hpp"

namespace ftbatch::reduction {

// A rule makes one pass over a simplified graph, and returns the number of times that it applied.
size_t contract(Graph& graph);
size_t absorb(Graph& graph);
size_t factorise(Graph& graph);
size_t extract(Graph& graph);

// Tidies every gate in one pass from the bottom. It must follow a rule that applied.
void simplify(Graph& graph);
// Simplifies one gate in place, or returns the literal that it equals.
std::optional<Input> simplified(Node& gate);

// Makes a gate of what the gates with a common pair of inputs share, for each of the commonest pairs, if there are any.
bool regroup_commonest(Graph& graph);

}  // namespace ftbatch::reduction
