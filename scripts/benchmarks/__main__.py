"""Speed and memory, measured on whole processes and reported as ratios within one run."""

import click

import libraries
import nights
import scaling

commands = [libraries.command, nights.command, scaling.scale, scaling.workers, scaling.shapes, scaling.scheduler]
click.Group(help=__doc__, commands=commands)(prog_name="scripts/benchmark")
