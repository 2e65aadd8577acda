// The Python face of the kernel; `_native.pyi` has its types. Every long call releases the GIL.
#include "support/bindings.hpp"

#include <nanobind/ndarray.h>

#include <cstring>

#include "bdd/builder.hpp"
#include "bdd/network.hpp"
#include "bdd/residues.hpp"
#include "ordering/anneal.hpp"
#include "ordering/depth_first.hpp"

using namespace ftbatch;

namespace {

using Parts = std::vector<std::pair<const Diagram*, Words>>;
using Floats = std::array<double, 4>;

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

std::vector<Part> parts_of(Parts diagrams) {
  std::vector<Part> parts;
  for (auto& [diagram, inputs] : diagrams) parts.push_back({diagram, std::move(inputs)});
  return parts;
}

Chance as_chance(const Floats& event) { return {{event[0], event[1]}, {event[2], event[3]}}; }

std::vector<Chance> chances_of(const std::vector<Floats>& events) {
  std::vector<Chance> chances;
  for (const Floats& event : events) chances.push_back(as_chance(event));
  return chances;
}

Quantities quantify_lists(Parts parts, const std::vector<Floats>& events, bool importance) {
  return quantify(parts_of(std::move(parts)), chances_of(events), importance);
}

void raise_limit(const char* name) { PyErr_SetNone(nb::module_::import_("ftbatch.errors").attr(name).ptr()); }

}  // namespace

NB_MODULE(_native, m) {
  nb::set_leak_warnings(false);
  nb::register_exception_translator([](const std::exception_ptr& error, void*) {
    try {
      std::rethrow_exception(error);
    } catch (const TimeOut&) {
      raise_limit("TimeLimitError");
    } catch (const OutOfRoom&) {
      raise_limit("MemoryLimitError");
    }
  });

  nb::class_<Limits>(m, "Limits").def("__init__", [](Limits* self, double seconds, size_t bytes) {
    new (self) Limits{seconds, bytes};
  });

  nb::class_<Circuit>(m, "Circuit")
      .def("__init__", &make_circuit, "variables"_a, "gates"_a)
      .def("heights", &Circuit::heights)
      .def("uses", &Circuit::uses)
      .def("depth_first", &depth_first);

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
      .def("truncate", &Builder::truncate, "chances"_a, "tolerances"_a)
      .def_prop_ro("dropped", &Builder::dropped)
      .def("advance", &Builder::advance, "steps"_a, "seconds"_a, "memory"_a, WithoutGil())
      .def("finish", &Builder::finish, WithoutGil())
      .def_prop_ro("steps", &Builder::steps)
      .def_prop_ro("nodes", &Builder::nodes)
      .def_prop_ro("node_memory", &Builder::node_bytes)
      .def_prop_ro("memory", &Builder::bytes)
      .def_prop_ro("progress", &Builder::progress);

  nb::class_<Quantities>(m, "Quantities")
      .def_ro("probability", &Quantities::probability)
      .def_ro("birnbaum", &Quantities::birnbaum)
      .def_ro("if_failed", &Quantities::if_failed)
      .def_ro("if_working", &Quantities::if_working)
      .def_ro("underflow", &Quantities::underflow);
  m.def("quantify", &quantify_lists, "parts"_a, "events"_a, "importance"_a, WithoutGil());
  nb::class_<ModularPasses>(m, "ModularPasses")
      .def(nb::init<const Diagram&>(), nb::keep_alive<1, 2>())
      .def("residues", &ModularPasses::residues, "primes"_a, "chances"_a, "importance"_a, WithoutGil());

  nb::class_<Network>(m, "Network")
      .def(
          "__init__",
          [](Network* self, Parts parts, const std::vector<Floats>& events) {
            new (self) Network(parts_of(std::move(parts)), chances_of(events));
          },
          nb::keep_alive<1, 2>())
      .def("prepare", &Network::prepare, WithoutGil())
      .def(
          "probability",
          [](const Network& self, const std::vector<std::pair<uint32_t, Floats>>& changes) {
            std::vector<std::pair<uint32_t, Chance>> chances;
            for (const auto& [event, floats] : changes) chances.emplace_back(event, as_chance(floats));
            return self.probability(chances);
          },
          WithoutGil())
      .def(
          "sweep",
          [](const Network& self, nb::ndarray<double, nb::shape<-1, 3, -1>, nb::c_contig> values, Limits limits) {
            if (values.shape(0) != self.nodes()) throw std::invalid_argument("each node must have its rows");
            const nb::gil_scoped_release released;
            self.sweep(values.data(), values.shape(2), limits);
          },
          "values"_a.noconvert(), "limits"_a);

  bind_reduction(m);
  bind_bounds(m);
  bind_sets(m);
  bind_sampling(m);
  bind_dependence(m);
  bind_dynamic(m);

  m.def(
      "anneal",
      [](const Circuit& circuit, Words order, std::tuple<uint32_t, uint32_t, uint32_t, uint32_t, double, double> loads,
         uint64_t passes, uint64_t seed, double hottest, double coolest, double seconds) {
        const auto [open, spanning, waiting, once_from, voting, reused] = loads;
        const Annealed best = anneal(circuit, std::move(order), {open, spanning, waiting, once_from, voting, reused},
                                     {passes, seed, hottest, coolest}, seconds);
        return std::pair(best.order, best.cost);
      },
      "circuit"_a, "order"_a, "loads"_a, nb::kw_only(), "passes"_a, "seed"_a, "hottest"_a, "coolest"_a, "seconds"_a,
      WithoutGil());
}
