"""The tables of a benchmark."""

from ftbatch.tables.run import TREES
from ftbatch.tables.schema import RUN_KEYS, Schema, count, real, text

_REDUCTION = text("reduction", "extended, faunet or none.")
_WAY = (
    _REDUCTION,
    text("ordering", "As it was asked for: a scheme, auto or learned."),
)
_MODULE = (text("module", "Its head gate."), text("structure", "A digest of its logic."))
_COST = (
    text("status", "ok, limit or failed."),
    text("limit", "For limit: time, memory or steps."),
    count("nodes", "Non-terminal BDD nodes, without complement edges. Null unless it finished, as are the next two."),
    real("unshared_nodes", "The same if no node were shared."),
    count("ite_calls", "Steps of apply in the order that was used."),
    count("race_ite_calls", "Steps of apply in all the orders that were tried, finished or not."),
    real("order_seconds", "CPU time of working out orders.", "second"),
    real("build_seconds", "CPU time of building.", "second"),
)

BUILDS = Schema(
    "builds",
    "run",
    "one build of a tree in a benchmark",
    (
        *RUN_KEYS,
        text("method", "strategy or direct."),
        *_WAY,
        count("repeat", "From 0."),
        *_COST,
        real("reduce_seconds", "CPU time of reducing and finding modules.", "second"),
        real("quantify_seconds", "CPU time of working out the probability.", "second"),
        real("seconds", "The sum of the four stages, until it finished or reached a limit.", "second"),
        real("time_limit", "The time that it was allowed.", "second"),
        real("probability", "Of the top event."),
        text("probability_exact", "The same as a fraction, under exact arithmetic."),
        text("message", "Why it failed."),
        count("gates_before", "Gates as written."),
        count("events_before", "Basic events as written."),
        count("gates_after", "Gates after reduction."),
        count("events_after", "Basic and complex events that those gates have as inputs."),
        count("module_count", "The number of BDDs."),
        count("contractions", "Gates taken into their parents. Null if the reduction lacks the rule."),
        count("absorptions", "Inputs replaced by constants."),
        count("factorisations", "Complex events made."),
        count("extractions", "Sets of common inputs taken out."),
        text("worker", "The address of the worker that built it."),
    ),
)

MODULE_BUILDS = Schema(
    "module_builds",
    "run",
    "a module under one ordering, in the first repeat of a benchmark's strategy",
    (
        *RUN_KEYS,
        *_MODULE,
        *_WAY,
        *_COST,
        real("open_gates_mean", "Gates open at a position. This and all that follow are log(1 + the figure)."),
        real("open_gates_most", "The most that are open at any."),
        real("open_gates_cost", "The sum over positions of 1.15 to the power of the open gates."),
        real("spanning_gates_mean", "Gates with variables on both sides of a position."),
        real("waiting_inputs_mean", "Inputs that are complete at a position, while a parent is not."),
        real("steps_high", "A forecast of ite_calls, for inputs that share little."),
        real("steps_middle", "A forecast of ite_calls, for inputs that share some."),
        real("steps_low", "A forecast of ite_calls, for inputs that share much."),
        real("nodes_high", "A forecast of nodes, for inputs that share little."),
        real("nodes_middle", "A forecast of nodes, for inputs that share some."),
        real("nodes_low", "A forecast of nodes, for inputs that share much."),
    ),
)

MODULE_FEATURES = Schema(
    "module_features",
    "run",
    "a module of a benchmark's strategy, with the characteristics of Reay's thesis",
    (
        *RUN_KEYS,
        *_MODULE,
        _REDUCTION,
        real("top_is_and", "1 if its head is an AND gate, and otherwise 0."),
        real("top_inputs", "The inputs of its head."),
        real("levels", "Gates on its longest path."),
        real("widest_level", "The most gates on one level."),
        real("events", "Different variables."),
        real("event_occurrences", "Variables in the unfolded tree."),
        real("most_occurrences", "Of any one variable."),
        real("repeated_events_share", "Of the different variables, those that occur more than once."),
        real("repeated_occurrences_share", "Of all occurrences, those of such variables."),
        real("gates", "Different gates."),
        real("gate_occurrences", "Gates in the unfolded tree."),
        real("and_gates_share", "Of the different gates, the AND gates."),
        real("repeated_gates_share", "Of the different gates, those that occur more than once."),
        real("gates_of_gates", "Gates with only gates as inputs."),
        real("gates_of_events", "Gates with only variables as inputs."),
        real("events_per_gate", "The mean number of a gate's inputs that are variables."),
    ),
)

BENCHMARK_TABLES = (TREES, BUILDS, MODULE_BUILDS, MODULE_FEATURES)

# The column of `builds` that counts the applications of each rule of reduction.
RULE_COLUMNS = {
    "contraction": "contractions",
    "absorption": "absorptions",
    "factorisation": "factorisations",
    "extraction": "extractions",
}
SIZES = ("nodes", "unshared_nodes", "ite_calls")  # the columns that measure a BDD
