// The Python face of cut sets, prime implicants and the measures that need derived diagrams.
#include "support/bindings.hpp"

#include "bdd/branch_pairs.hpp"
#include "bdd/criticality.hpp"
#include "sets/module_sets.hpp"
#include "sets/tree_sets.hpp"

namespace ftbatch {
namespace {

using Pair = std::pair<double, double>;

Sets::Weights weights_of(const std::vector<Pair>& pairs) {
  Sets::Weights weights;
  for (auto [head, tail] : pairs) weights.push_back({head, tail});
  return weights;
}

std::vector<Mode> modes_of(const Words& numbers) {
  std::vector<Mode> modes;
  for (uint32_t number : numbers) modes.push_back(static_cast<Mode>(number & 3));
  return modes;
}

// Which terminals can be reached: bit 0 for false and bit 1 for true.
uint32_t outcomes(const Diagram& diagram, const Words& modes) {
  std::vector<uint8_t> reached{1, 2};
  diagram.upward([&](uint32_t node, uint32_t level) {
    const auto mode = static_cast<Mode>(modes.at(level));
    reached.push_back((mode != Mode::Working ? reached[diagram.high[node]] : 0) |
                      (mode != Mode::Failed ? reached[diagram.low[node]] : 0));
  });
  return reached[diagram.root];
}

}  // namespace

void bind_sets(nb::module_& m) {
  m.def("outcomes", &outcomes, WithoutGil());
  m.def(
      "minimal_sets",
      [](const Diagram& function, const Words& modes, bool complement, bool monotone, Limits limits) {
        return minimal_sets(function, modes_of(modes), complement, monotone, limits);
      },
      WithoutGil());

  nb::enum_<Method>(m, "Method")
      .value("ZBDD", Method::Zbdd)
      .value("TDD", Method::Tdd)
      .value("META_PRODUCTS", Method::MetaProducts)
      .value("LABELLED", Method::Labelled);
  m.def(
      "prime_implicants",
      [](Method method, const Circuit& circuit, const Words& order, const Diagram& function, const Words& modes,
         const Words& forms, bool complement, const std::vector<double>& chances, Limits limits) {
        Implicants found =
            prime_implicants(method, {circuit, order, function, modes_of(modes), forms, complement, chances}, limits);
        return std::tuple(std::move(found.family), found.nodes, found.probability);
      },
      WithoutGil());

  nb::class_<Listing>(m, "Listing")
      .def_prop_ro("leaves", [](const Listing& self) { return to_bytes(self.leaves); })
      .def_prop_ro("sizes", [](const Listing& self) { return to_bytes(self.sizes); })
      .def_ro("probabilities", &Listing::probabilities)
      .def(
          "sum_over_pairs",
          [](const Listing& self, const std::vector<Pair>& weights) {
            return sum_over_pairs(self, weights_of(weights));
          },
          WithoutGil());

  nb::class_<Sets>(m, "Sets")
      .def("__init__",
           [](Sets* self, uint32_t leaves, std::vector<std::pair<const Diagram*, Words>> parts) {
             std::vector<Family> families;
             for (auto& [zbdd, items] : parts) families.push_back({zbdd, std::move(items)});
             new (self) Sets(leaves, families);
           })
      .def("up_to_order", &Sets::up_to_order, WithoutGil())
      .def(
          "sum",
          [](const Sets& self, const std::vector<Pair>& weights, const std::vector<double>& rates) {
            const auto [total, rate] = self.sum(weights_of(weights), rates);
            return std::tuple(total.head, total.tail, rate);
          },
          WithoutGil())
      .def(
          "likeliest",
          [](const Sets& self, const std::vector<Pair>& weights, uint64_t most, double cut_off, Limits limits) {
            return self.likeliest(weights_of(weights), most, cut_off, limits);
          },
          WithoutGil())
      .def(
          "tally",
          [](const Sets& self, const std::vector<Pair>& weights, double cut_off, Limits limits) {
            const auto [count, probability] = self.tally(weights_of(weights), cut_off, limits);
            return std::pair(Pair(count.head, count.tail), Pair(probability.head, probability.tail));
          },
          WithoutGil());

  nb::class_<Points>(m, "Points").def("__init__", [](Points* self, Grid failed, Grid working) {
    new (self) Points{std::move(failed), std::move(working)};
  });
  nb::class_<BranchPairs>(m, "BranchPairs")
      .def(nb::init<const Diagram&, std::vector<uint32_t>, const Limits&>(), nb::keep_alive<1, 2>(), WithoutGil())
      .def("criticalities", &BranchPairs::criticalities, WithoutGil())
      .def_prop_ro("memory", &BranchPairs::bytes);
  m.def("joint_criticalities", &joint_criticalities, WithoutGil());
  m.def("set_criticalities", &set_criticalities, WithoutGil());
  m.def(
      "cut_set_unions",
      [](const Diagram& f, const Words& modes, const Points& points, Limits limits) {
        return cut_set_unions(f, modes_of(modes), points, limits);
      },
      WithoutGil());
}

}  // namespace ftbatch
