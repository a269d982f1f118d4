"""From a file that a student handed in to points, in this order:

`intake` finds each student's files, `submission` reads one, `matching` tells its cells apart,
`plan` chooses what to run (by `names`), `marking` runs it (in a `kernel`, through `inside`),
`gradebook` gives the result to nbgrader, and `reports` writes it out.
"""
