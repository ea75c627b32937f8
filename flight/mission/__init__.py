"""Flies steps, for missions and the API alike.

A new step needs its keys in `config.schema.mission`, and a method and a line in `steps.StepRunner.fly`.
"""
