// The inner loop of `ftbatch.ordering.annealing`, which describes the method.
#pragma once

#include "bdd/circuit.hpp"

namespace ftbatch {

// What each thing adds to the load of the positions that it covers. A position costs 2 ^ (load / 32).
struct Loads {
  uint32_t open, spanning;  // of a gate
  uint32_t waiting;         // of a node that is counted once
  uint32_t once_from;       // a node with this many parents is counted once; 0 for none
  double voting, reused;    // factors for a gate that is not an AND or OR, and for one that has several parents
};

struct Schedule {
  uint64_t passes;
  uint64_t seed;
  double hottest, coolest;  // temperatures, as fractions of the cost of the positions that a move changes
};

struct Annealed {
  std::vector<uint32_t> order;  // the cheapest met
  double cost;
};

// Throws TimeOut.
Annealed anneal(const Circuit& circuit, std::vector<uint32_t> order, const Loads& loads, const Schedule& schedule,
                double seconds);

}  // namespace ftbatch
