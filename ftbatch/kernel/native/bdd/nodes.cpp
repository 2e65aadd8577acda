#include "bdd/nodes.hpp"

namespace ftbatch {
namespace {

constexpr uint32_t kMostNodes = 1 << 30;
constexpr size_t kCheapSlots = 1 << 16;  // a smaller table starts emptier, which spares probes and regrowth
constexpr size_t kAhead = 12;            // how far prefetching runs ahead

size_t slots_for(size_t count) {
  size_t slots = 4;
  while (slots / 8 * (slots < kCheapSlots ? 2 : 5) < count) slots *= 2;
  return slots;
}

}  // namespace

Nodes::Nodes(uint32_t levels, Meter& meter) : meter_(meter), nodes_(meter), tables_(levels, {Array<uint32_t>(meter)}) {
  nodes_.make_room(levels + 1);
  nodes_.push_back({levels, kFalse, kFalse});
  for (uint32_t level = 0; level < levels; ++level) nodes_.push_back({level, kTrue, kFalse});
  index_all();
}

size_t Nodes::bytes() const {
  size_t total = nodes_.capacity() * sizeof(Node);
  for (const Table& table : tables_) total += table.slots.capacity() * sizeof(uint32_t);
  return total;
}

void Nodes::insert(uint32_t index) {
  const Node& node = nodes_[index];
  Table& table = tables_[node.level];
  const uint64_t hash = hash_pair(node.high, node.low);
  size_t slot = table.home(hash);
  while (table.slots[slot] != 0) slot = table.next(slot);
  table.slots[slot] = tag(hash) | index;
}

void Nodes::reserve(uint32_t level, size_t count, size_t foreseen) {
  if (nodes_.size() + count > index_limit_) widen_indices();
  nodes_.make_room(count);
  Table& table = tables_[level];
  if (table.count + count <= table.slots.size() / 8 * 5) return;
  Array<uint32_t> old(slots_for(table.count + foreseen), 0, meter_);
  old.swap(table.slots);
  size_t kept = 0;
  for (uint32_t slot : old) {
    old[kept] = slot & (index_limit_ - 1);
    kept += slot != 0;
  }
  for (size_t i = 0; i < kept; ++i) {
    if (i + 3 * kAhead < kept) __builtin_prefetch(&nodes_[old[i + 3 * kAhead]]);
    insert(old[i]);
  }
}

void Nodes::widen_indices() {
  if (index_limit_ == kMostNodes) throw OutOfRoom();
  for (Table& table : tables_)
    for (uint32_t& slot : table.slots) slot &= ~index_limit_;
  index_limit_ *= 2;
}

void Nodes::index_all() {
  while (nodes_.size() > index_limit_) widen_indices();
  for (Table& table : tables_) table.count = 0;
  for (size_t index = 1; index < nodes_.size(); ++index) ++tables_[nodes_[index].level].count;
  for (Table& table : tables_) table.slots.assign(slots_for(table.count + table.count / 2), 0);
  for (uint32_t index = 1; index < nodes_.size(); ++index) {
    if (index + kAhead < nodes_.size()) {
      const Node& ahead = nodes_[index + kAhead];
      prefetch(ahead.level, ahead.high, ahead.low);
    }
    insert(index);
  }
}

void Nodes::collect_garbage(std::vector<Edge>& roots) {
  for (Table& table : tables_) release(table.slots);
  {
    Array<uint32_t> moved(nodes_.size(), 0, meter_);  // first a mark, then the node's new index
    for (Edge root : roots) moved[root / 2] = 1;
    for (size_t index = nodes_.size(); index-- > 1;)
      if (moved[index]) moved[nodes_[index].high / 2] = moved[nodes_[index].low / 2] = 1;
    moved[0] = 0;

    const auto renumber = [&](Edge edge) { return 2 * moved[edge / 2] + (edge & 1); };
    uint32_t kept = 1;
    for (size_t index = 1; index < nodes_.size(); ++index) {
      if (!moved[index]) continue;
      const Node node = nodes_[index];
      nodes_[kept] = {node.level, renumber(node.high), renumber(node.low)};
      moved[index] = kept++;
    }
    nodes_.resize(kept);
    for (Edge& root : roots) root = renumber(root);
  }
  index_all();
}

Diagram Nodes::extract(Edge root) {
  Diagram diagram;
  diagram.widths.assign(tables_.size(), 0);
  tables_.clear();

  // A node reached both plain and complemented is two nodes of the plain diagram.
  Array<uint32_t> number(size_t{root} + 2, 0, meter_);  // by edge: first a mark, then its node in the diagram
  number[root] = 1;
  for (Edge edge = root; edge > kTrue; --edge) {
    if (!number[edge]) continue;
    const Node& node = nodes_[edge / 2];
    ++diagram.widths[node.level];
    number[node.high ^ (edge & 1)] = number[node.low ^ (edge & 1)] = 1;
  }

  std::vector<uint32_t> next(diagram.levels());
  uint32_t total = 2;
  for (uint32_t level = diagram.levels(); level-- > 0; total += diagram.widths[level]) next[level] = total;
  if (meter_.used + size_t{total} * 2 * sizeof(uint32_t) > meter_.limit) throw OutOfRoom();
  diagram.high.assign(total, 0);
  diagram.low.assign(total, 0);
  number[kFalse] = 0;
  number[kTrue] = 1;
  for (Edge edge = 2; edge <= root; ++edge) {
    if (!number[edge]) continue;
    const Node& node = nodes_[edge / 2];
    const uint32_t plain = number[edge] = next[node.level]++;
    diagram.high[plain] = number[node.high ^ (edge & 1)];
    diagram.low[plain] = number[node.low ^ (edge & 1)];
  }
  diagram.root = number[root];
  nodes_.release();
  return diagram;
}

}  // namespace ftbatch
