// The store of BDD nodes: unique, with complement edges (Brace, Rudell and Bryant, 1990).
#pragma once

#include <cstdint>
#include <vector>

#include "bdd/diagram.hpp"
#include "support/growing.hpp"

namespace ftbatch {

using Edge = uint32_t;  // twice a node's index, plus one for the complement
constexpr Edge kFalse = 0, kTrue = 1;

struct Node {
  uint32_t level;
  Edge high, low;  // `low` is never complemented
};

inline uint64_t hash_pair(Edge a, Edge b) {
  const uint64_t h = (uint64_t{a} << 32 | b) * 0x9E3779B97F4A7C15;
  return (h ^ h >> 32) * 0xD6E8FEB86659FD93;
}

class Nodes {
 public:
  Nodes(uint32_t levels, Meter& meter);

  const Node& operator[](Edge f) const { return nodes_[f / 2]; }
  size_t size() const { return nodes_.size(); }

  size_t bytes() const;  // with the unique tables

  // The function of the variable on a level. Valid until garbage is first collected.
  Edge variable(uint32_t level) const { return 2 * (level + 1); }

  // Must come before each batch of at most `count` calls of `make` on a level. If its table must grow, it
  // makes room for all the calls that are `foreseen`, these among them.
  void reserve(uint32_t level, size_t count, size_t foreseen);

  // Unless it is inlined first, GCC takes a function that only prefetches for dead code.
  [[gnu::always_inline]] void prefetch(uint32_t level, Edge high, Edge low) const {
    const Table& table = tables_[level];
    __builtin_prefetch(&table.slots[table.home(hash_pair(high ^ (low & 1), low & ~1u))]);
  }

  Edge make(uint32_t level, Edge high, Edge low) {
    if (high == low) return low;
    const Edge complement = low & 1;
    high ^= complement;
    low ^= complement;
    Table& table = tables_[level];
    const uint64_t hash = hash_pair(high, low);
    size_t slot = table.home(hash);
    for (; table.slots[slot] != 0; slot = table.next(slot)) {
      const uint32_t index = table.slots[slot] ^ tag(hash);
      if (index < index_limit_ && nodes_[index].high == high && nodes_[index].low == low) return 2 * index + complement;
    }
    const uint32_t index = nodes_.size();
    nodes_.push_back({level, high, low});
    table.slots[slot] = tag(hash) | index;
    ++table.count;
    return 2 * index + complement;
  }

  // Frees what the roots do not need, and renumbers them.
  void collect_garbage(std::vector<Edge>& roots);

  // Copies out one function, and frees everything.
  Diagram extract(Edge root);

 private:
  // The bits that an index leaves free hold part of its hash, which saves most looks at other nodes.
  uint32_t tag(uint64_t hash) const { return static_cast<uint32_t>(hash) & ~(index_limit_ - 1); }

  // One for each level, with open addressing. Apply works on a level at a time, so its table stays in cache.
  struct Table {
    Array<uint32_t> slots;
    size_t count = 0;
    size_t home(uint64_t hash) const { return (hash >> 32) & (slots.size() - 1); }
    size_t next(size_t slot) const { return (slot + 1) & (slots.size() - 1); }
  };

  void widen_indices();
  void index_all();
  void insert(uint32_t index);

  Meter& meter_;
  Growing<Node> nodes_;  // a node comes after its children; node 0 is the terminal, beneath every level
  std::vector<Table> tables_;
  uint32_t index_limit_ = 1 << 22;  // a power of two
};

}  // namespace ftbatch
