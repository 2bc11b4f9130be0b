"""Random diagrams, run by imcblocks and by a plain simulator that shares no code with it.

From the folder tests/:

    python -m random_diagrams 0 499 --jobs 2      judge the seeds 0 to 499
    python -m random_diagrams --show 17 --shrink  print one diagram, cut down to what makes it fail

| File        | Its job                                                        |
| ----------- | -------------------------------------------------------------- |
| description | A diagram as plain data, and as YAML                           |
| families    | Seed -> description. Each range of seeds has its own kinds     |
| generator   | The first family, from draws, parts, processes, controllers    |
| vectors     | The family that is widened to vectors                          |
| equations   | Each block type, from its documented equations, in elements    |
| coupled     | The blocks that mix the elements of a vector                   |
| wiring      | Joins those equations as the description says                  |
| euler       | Runs those equations in fixed steps                            |
| reference   | Extrapolates over step sizes, and estimates its own error      |
| variants    | Changes to a diagram, most of which must not change the answer |
| package     | Runs imcblocks, with a time limit. No other file imports it    |
| verdict     | Right, refused, wrong or undecided                             |
| shrinking   | Cuts a failing diagram down to its fault                       |
"""
