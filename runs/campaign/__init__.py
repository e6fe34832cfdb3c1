"""Running points on workers until each meets a stop rule.

A `Campaign` (`links`, `curves`) makes a `Job` of each point. The `Schedule` says whose turn it is, a `Pool`
runs the tasks, and the `coordinator` is the loop between them.
"""
