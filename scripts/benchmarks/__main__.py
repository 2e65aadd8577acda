"""Speed and memory, measured on whole processes and reported as ratios within one run."""

import click

import importing
import libraries
import nights
import scaling
import sets

commands = [libraries.command, nights.command, scaling.scale, scaling.workers, scaling.shapes, scaling.scheduler]
commands += [importing.command, sets.cut_sets, sets.implicants, sets.what_if]
click.Group(help=__doc__, commands=commands)(prog_name="scripts/benchmark")
