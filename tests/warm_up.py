"""Compiles the kernels once, so that parallel test workers do not each do it."""

import planner
from hardware import emulator
from planner import navigation

if __name__ == "__main__":
    for package in (planner, navigation, emulator):
        package.warm_up(print)
