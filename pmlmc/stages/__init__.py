"""The thin layer between the mathematics and the disk. Only this package knows where results lie.

The *cache* holds intermediates at paths that hash what they depend on. *Products* are the files
that users open, under results/STUDY. `wiring` tells the rules what each job needs.
"""
