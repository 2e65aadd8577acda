// What a pass over a diagram needs to work on eight points at once.
#pragma once

#include "support/growing.hpp"

// Wider vectors give the same bits, since no operation is fused or reordered.
#if defined(__x86_64__) && defined(__GLIBC__)
#define FTBATCH_IN_LANES [[gnu::target_clones("avx512f", "avx2", "default")]]
#else
#define FTBATCH_IN_LANES
#endif

namespace ftbatch {

constexpr size_t kLanes = 8;

typedef double Vector __attribute__((vector_size(kLanes * sizeof(double)), aligned(sizeof(double))));

// Where a node's children have their values, and where its own goes.
struct Slots {
  uint32_t high, low, own;
};

// Gives each node a slot for its value, which passes to another once its last parent is done. So far fewer values are
// alive at once than there are nodes. The terminals come first and keep their numbers, and a node comes after its
// children, whose numbers are replaced by their slots. `kept` keeps its slot to the end. Returns the number of slots.
uint32_t assign_slots(Growing<Slots>& nodes, uint32_t terminals, uint32_t kept, Meter& meter);

}  // namespace ftbatch
