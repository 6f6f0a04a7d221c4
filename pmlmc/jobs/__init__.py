"""What each rule reads, calls and writes.

*Products* are the files that users open, under results/STUDY. `wiring` tells the rules what each
job needs.
"""
