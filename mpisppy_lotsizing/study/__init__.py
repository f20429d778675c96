"""The paper's computational study, behind the command `lotsizing study`. docs/research/study.md has its findings.

A study is a list of *trials*, each of which is one run of `solve`. Every finished trial becomes a line in a CSV file of
*records*, and all figures are worked out from those. Start with `command`, which goes through these steps.

    what to run     `designs` sets the sizes. `presets` lists the trials behind the paper's tables, `ladder` those that
                    add the extensions one by one, and `grid` those of a study of one's own. `trials` defines a trial.
    running it      `running` starts a process for each trial, in which `measuring` solves it. `records` keeps the
                    outcome, with PH's course as a `trace`. records.csv holds the runs that come with the package.
    showing it      `averages` turns records into figures, and `tables` sets them beside those of the `paper`.
"""
