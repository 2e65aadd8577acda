// The Python face of the kernel; `_native.pyi` has its types. Every long call releases the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <cstring>

#include "anneal.hpp"
#include "builder.hpp"
#include "quantify.hpp"

namespace nb = nanobind;
using namespace nb::literals;
using namespace ftbatch;

namespace {

using Words = std::vector<uint32_t>;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

nb::bytes to_bytes(const Words& words) { return nb::bytes(words.data(), words.size() * sizeof(uint32_t)); }

Words to_words(const nb::bytes& bytes) {
  Words words(bytes.size() / sizeof(uint32_t));
  if (!words.empty()) std::memcpy(words.data(), bytes.data(), words.size() * sizeof(uint32_t));
  return words;
}

void make_circuit(Circuit* self, uint32_t variables, std::vector<std::tuple<uint32_t, uint32_t, Words>> gates) {
  Circuit circuit{variables, {}};
  for (auto& [op, k, inputs] : gates) circuit.gates.push_back({static_cast<Op>(op), k, std::move(inputs)});
  circuit.check();
  new (self) Circuit(std::move(circuit));
}

void make_diagram(Diagram* self, Words widths, const nb::bytes& high, const nb::bytes& low, uint32_t root) {
  Diagram diagram{std::move(widths), to_words(high), to_words(low), root};
  diagram.check();
  new (self) Diagram(std::move(diagram));
}

Quantities quantify_lists(std::vector<std::pair<const Diagram*, Words>> diagrams,
                          const std::vector<std::array<double, 4>>& events, bool importance) {
  std::vector<Part> parts;
  for (auto& [diagram, inputs] : diagrams) parts.push_back({diagram, std::move(inputs)});
  std::vector<Chance> chances;
  for (const auto& event : events) chances.push_back({{event[0], event[1]}, {event[2], event[3]}});
  return quantify(parts, std::move(chances), importance);
}

}  // namespace

NB_MODULE(_native, m) {
  nb::set_leak_warnings(false);

  nb::class_<Circuit>(m, "Circuit").def("__init__", &make_circuit, "variables"_a, "gates"_a);

  nb::class_<Diagram>(m, "Diagram")
      .def("__init__", &make_diagram, "widths"_a, "high"_a, "low"_a, "root"_a)
      .def_ro("widths", &Diagram::widths)
      .def_prop_ro("high", [](const Diagram& self) { return to_bytes(self.high); })
      .def_prop_ro("low", [](const Diagram& self) { return to_bytes(self.low); })
      .def_ro("root", &Diagram::root)
      .def_prop_ro("nodes", &Diagram::nodes)
      .def("unshared_nodes", &Diagram::unshared_nodes, WithoutGil())
      .def("__reduce__", [](const Diagram& self) {
        return nb::make_tuple(nb::type<Diagram>(),
                              nb::make_tuple(self.widths, to_bytes(self.high), to_bytes(self.low), self.root));
      });

  nb::enum_<Stop>(m, "Stop")
      .value("DONE", Stop::Done)
      .value("STEPS", Stop::Steps)
      .value("TIME", Stop::Time)
      .value("MEMORY", Stop::Memory);

  nb::class_<Builder>(m, "Builder")
      .def(nb::init<std::shared_ptr<const Circuit>, const Words&>(), "circuit"_a, "order"_a)
      .def("advance", &Builder::advance, "steps"_a, "seconds"_a, "memory"_a, WithoutGil())
      .def("finish", &Builder::finish, WithoutGil())
      .def_prop_ro("steps", &Builder::steps)
      .def_prop_ro("memory", &Builder::bytes)
      .def_prop_ro("progress", &Builder::progress);

  nb::class_<Quantities>(m, "Quantities")
      .def_ro("probability", &Quantities::probability)
      .def_ro("birnbaum", &Quantities::birnbaum)
      .def_ro("if_failed", &Quantities::if_failed)
      .def_ro("if_working", &Quantities::if_working)
      .def_ro("underflow", &Quantities::underflow);
  m.def("quantify", &quantify_lists, "parts"_a, "events"_a, "importance"_a, WithoutGil());

  nb::class_<Annealed>(m, "Annealed")
      .def_ro("order", &Annealed::order)
      .def_ro("cost", &Annealed::cost)
      .def_ro("work", &Annealed::work)
      .def_ro("finished", &Annealed::finished);
  m.def(
      "anneal",
      [](const Circuit& circuit, Words order, uint64_t moves, uint64_t seed, double base, uint32_t shared_from,
         double hottest, double coolest, double seconds) {
        return anneal(circuit, std::move(order), {moves, seed, base, shared_from, hottest, coolest}, seconds);
      },
      "circuit"_a, "order"_a, nb::kw_only(), "moves"_a, "seed"_a, "base"_a, "shared_from"_a, "hottest"_a, "coolest"_a,
      "seconds"_a, WithoutGil());
}
