"""Find a diagram's loops in its wiring. docs/loops.md has the rules.

`signal_flow` is the graph, with each block's `steady_gains`. `terms` takes apart what one block reads, and
`feedback` tells the output from the set point in that. `inference` picks the blocks that close loops, and
`forward_path` follows each loop from there to its output.
"""
