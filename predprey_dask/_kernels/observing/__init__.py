"""Observing: the outputs that are measured along a run, with a file for each family of them.

The spec's table of outputs names each output's file. That file fills in `interface.Observer` under
the name OBSERVER. The other files here hold what several observers share.
"""
